import pytest
from distributed.checks import CHECKS
from distributed.launching import needs_mpi, run


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_spread_vectors_give_the_serial_results(ranks, tmp_path):
    status, output, errors = run(ranks, "checks.py", tmp_path)
    assert (status, errors) == (0, ""), errors
    assert output.split() == list(CHECKS)


@needs_mpi
def test_a_job_that_is_killed_between_two_writes_resumes(tmp_path):
    assert run(2, "killed.py", tmp_path / "run", "killed")[0] != 0
    status, output, errors = run(2, "killed.py", tmp_path / "run", "spared")
    assert (status, sorted(output.splitlines())) == (0, ["-5.3873909174", "found 7", "found 8"]), errors
