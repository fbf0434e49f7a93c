import pytest
from distributed.launching import needs_mpi, run


@needs_mpi
@pytest.mark.parametrize(
    ("way", "ranks", "status", "message"),
    [
        ("all", 2, 1, "kronket: rank 0: InputError:"),
        ("some", 3, 1, "ValueError: the culprit"),
        ("last", 2, 7, "kronket: rank 1: SystemExit: 7"),
        ("interrupt", 2, 130, "kronket: rank 1: interrupted"),
        ("uncaught", 2, 1, "ValueError: the culprit"),
    ],
)
def test_an_error_ends_all_ranks_and_is_told_once(way, ranks, status, message):
    code, output, errors = run(ranks, "failures.py", way)
    assert (code, errors.count(message), errors.count("kronket: rank")) == (status, 1, way != "uncaught"), errors
    assert output.count("begun") == (way != "uncaught")
    assert "went on" not in output
