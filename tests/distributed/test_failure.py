import importlib
from unittest import mock

import pytest
from distributed.launching import needs_mpi, run

import kronket as kk
from kronket.distributed import ranks


def test_mpi4py_without_an_mpi_library_names_the_way_out():
    with (
        mock.patch.object(importlib, "import_module", side_effect=RuntimeError("cannot load MPI library")),
        pytest.raises(kk.KronketError, match="pip install mpich"),
    ):
        ranks.mpi.__wrapped__()


@pytest.mark.parametrize("path", ["", "folder/", 3])
def test_a_checkpoint_needs_the_name_of_a_file(path):
    with pytest.raises(kk.KronketError, match="of a file"):
        kk.distributed.RankCheckpoint(kk.Checkpoint, path)


@needs_mpi
@pytest.mark.parametrize(
    ("way", "size", "status", "message"),
    [
        ("some", 3, 1, "ValueError: the culprit"),
        ("last", 2, 7, "kronket: rank 1: SystemExit: 7"),
        ("interrupt", 2, 130, "kronket: rank 1: interrupted"),
        ("uncaught", 2, 1, "ValueError: the culprit"),
    ],
)
def test_an_error_ends_all_ranks_and_is_told_once(way, size, status, message):
    code, output, errors = run(size, "failures.py", way)
    assert (code, errors.count(message), errors.count("kronket: rank")) == (status, 1, way != "uncaught"), errors
    assert output.count("begun") == (way != "uncaught")
    assert "went on" not in output
