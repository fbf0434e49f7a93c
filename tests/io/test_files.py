"""Bad files get a clear error, and a save that fails loses nothing."""

import os
import pickle
import signal
import subprocess
import sys
from collections import namedtuple

import h5py
import numpy as np
import pytest
import scipy.sparse

import kronket as kk
from kronket.errors import (
    FileAccessError,
    FileFormatError,
    InputError,
    InputTypeError,
    MissingDependencyError,
    MissingFileError,
    TooLargeError,
)
from kronket.io import archive, atomic

SPACE = kk.Space(kk.Spin(), 2)
VALUE = {"a/b": np.array([1.5, 2.5]), "energy": -0.75}


@pytest.fixture
def path(tmp_path):
    kk.save(tmp_path / "old.h5", VALUE)
    return tmp_path / "old.h5"


def assert_intact(path):
    np.testing.assert_equal(kk.load(path), VALUE)
    assert list(path.parent.iterdir()) == [path]


def test_a_flipped_bit_is_an_error_or_changes_nothing(path):
    whole, errors = path.read_bytes(), 0
    places = [place for place in range(len(whole)) if any(whole[place : place + 8])]
    for place in places:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :])
        try:
            np.testing.assert_equal(kk.load(path), VALUE)
        except FileFormatError:
            errors += 1
    assert errors > 0.9 * len(places)


def test_a_truncated_file(path):
    whole = path.read_bytes()
    for size in [0, 4, 8, 20, *range(48, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with pytest.raises(FileFormatError, match="cut short" if size not in (8, 20) else "old.h5"):
            kk.load(path)


def test_a_foreign_file(path):
    path.write_bytes(pickle.dumps(VALUE))
    with pytest.raises(FileFormatError, match="not an HDF5 file"):
        kk.load(path)
    with h5py.File(path, "w") as file:
        file.attrs["format"] = [1, 2]
    with pytest.raises(FileFormatError, match="another program"):
        kk.load(path)


def test_a_newer_file(path):
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(FileFormatError, match=r"version 2.*newer kronket"):
        kk.load(path)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ({"kind": "collections.Counter"}, "newer kronket"),
        ({"kind": "Fermion", "flavours": 3}, "newer kronket"),
        ({"kind": "Spin"}, "follow the format"),
        ({"kind": "Spin", "s": -1}, "follow the format"),
        ({"kind": "reference", "to": 4}, "follow the format"),
        ({"kind": "array", "number": 0, "shape": [], "transposed": False}, "damaged"),
    ],
)
def test_an_index_that_makes_no_sense(path, tree, message):
    archive.write_archive(path, archive.OBJECTS, tree, [])
    with pytest.raises(FileFormatError, match=message):
        kk.load(path)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"runs": [1, {"f": print}]}, r"at \['runs'\]\[1\]\['f'\]"),
        (kk.linear_operator(kk.operators(SPACE).X(0)), "save the operator and the sector"),
        (scipy.sparse.eye_array(2), "from_scipy"),
        (np.array([None]), "object"),
        (np.ma.masked_array([1, 2], [True, False]), "MaskedArray"),
        (np.datetime64("2020-01-01T00:00:00", "ns"), "datetime64"),
        (namedtuple("Point", "x")(1), "Point"),
    ],
)
def test_what_cannot_be_saved_is_named(path, value, message):
    with pytest.raises(InputTypeError, match=message):
        kk.save(path, value)
    assert_intact(path)


def test_a_cycle_and_a_distributed_state_are_refused(path):
    cycle = []
    cycle.append({"again": cycle})
    with pytest.raises(InputError, match="contains itself"):
        kk.save(path, cycle)
    state = kk.product_state(SPACE, [0, 1])
    state.sector.is_distributed = True
    with pytest.raises(InputError, match="gather"):
        kk.save(path, [state])
    assert_intact(path)


FULL_DISK = """
import resource, sys
import numpy as np
import kronket as kk

for has_nameless_files in (True, False):
    if not has_nameless_files:
        kk.io.atomic._nameless_file = lambda folder: None
    for value in (np.ones(10**5), [np.ones(3) for _ in range(100)]):
        for limit in (0, 100, 3000, 20_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
            try:
                kk.save(sys.argv[1], value)
            except kk.errors.FileAccessError as error:
                print(error)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_disk_that_fills_up(path):
    run = subprocess.run([sys.executable, "-B", "-c", FULL_DISK, path], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.splitlines() == [f"Cannot write {path}: File too large."] * 16
    assert_intact(path)


@pytest.mark.parametrize("has_nameless_files", [True, False])
def test_an_interrupt_leaves_the_old_file_and_a_save_keeps_links_and_permissions(path, monkeypatch, has_nameless_files):
    def interrupt(*_):
        raise KeyboardInterrupt

    if not has_nameless_files:
        monkeypatch.setattr(atomic, "_nameless_file", lambda folder: None)
    for module, name in ((archive, "_write"), (os, "fsync"), (os, "replace")):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(module, name, interrupt)
            kk.save(path, 1)
        assert_intact(path)
    path.chmod(0o640)
    (link := path.with_name("ψ" * 120)).symlink_to(path)
    kk.save(str(link), 2)
    assert (kk.load(path), link.is_symlink(), path.stat().st_mode & 0o777) == (2, True, 0o640)


def test_ctrl_c_within_a_finalizer_is_not_lost(path, monkeypatch):
    class Finalized:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    write = archive._write
    monkeypatch.setattr(archive, "_write", lambda *arguments: Finalized() and write(*arguments))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        kk.save(path, 1)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert_intact(path)


def test_a_file_that_may_not_be_written_stays(path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(FileAccessError, match="Permission denied"):
        kk.save(path, 1)
    assert_intact(path)


def test_bad_paths(path):
    with pytest.raises(MissingFileError, match=r"Cannot read .*new\.h5"):
        kk.load(path.with_name("new.h5"))
    with pytest.raises(MissingFileError, match="no folder"):
        kk.save(path.parent / "results" / "new.h5", 1)
    for attempt in (lambda: kk.save(path.parent, 1), lambda: kk.load(path.parent)):
        with pytest.raises(FileAccessError, match="is a folder"):
            attempt()
    with pytest.raises(InputTypeError, match="first argument is the path"):
        kk.save(VALUE, path)
    for name in ("", f"{path.parent}/results/"):
        with pytest.raises(InputError, match="not the name of a file"):
            kk.save(name, 1)
    assert_intact(path)


def test_an_array_that_does_not_fit_is_not_read(path):
    kk.save(path, np.ones(10**5))
    kk.set_memory_limit(10**5)
    with pytest.raises(TooLargeError, match="800 kB"):
        kk.load(path)


def test_without_h5py(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    for attempt in (lambda: kk.load(path), lambda: kk.save(path, 1), lambda: kk.Checkpoint(path)):
        with pytest.raises(MissingDependencyError, match="pip install h5py"):
            attempt()
