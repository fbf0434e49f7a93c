import pytest
from distributed.checks import CHECKS
from distributed.launching import needs_mpi, run


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_spread_vectors_give_the_serial_results(ranks, tmp_path):
    status, output, errors = run(ranks, "checks.py", tmp_path)
    assert (status, errors) == (0, ""), errors
    assert output.split() == list(CHECKS)
