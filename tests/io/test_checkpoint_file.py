import os
import pickle
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

import kronket as kk
from kronket.errors import ConvergenceError, FileAccessError, FileFormatError, InputError
from kronket.io import atomic, checkpoint

RUN = """
import os, signal, sys
import kronket as kk
from kronket.io import archive, atomic

path, k, fatal_save, has_nameless_files = sys.argv[1], *map(int, sys.argv[2:])
if not has_nameless_files:
    atomic._nameless_file = lambda folder: None
write, saves = archive._write, 0

def write_until_killed(group, name, *rest):
    global saves
    saves += name == "index"
    write(group, name, *rest)
    if saves == fatal_save and name == "1":
        group.file.flush()
        os.kill(os.getpid(), signal.SIGKILL)

archive._write = write_until_killed
kk.Checkpoint.is_due = lambda self: True
H = kk.models.heisenberg(kk.lattices.chain(12, periodic=True))
kk.lanczos(kk.linear_operator(H, kk.Sector(H.space, Sz=0)), k, memory=0, checkpoint=kk.Checkpoint(path))
"""


def ring(n=12):
    H = kk.models.heisenberg(kk.lattices.chain(n, periodic=True))
    return H, kk.Sector(H.space, Sz=0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.mark.parametrize(("k", "name"), [(1, "one_level"), (3, "several_levels")])
def test_a_checkpoint_of_format_version_1_resumes(path, k, name):
    shutil.copy(Path(__file__).with_name(f"checkpoint_1_{name}.h5"), path)
    A = kk.linear_operator(*ring(8))
    resumed = kk.lanczos(A, k, checkpoint=kk.Checkpoint(path))
    np.testing.assert_allclose(resumed.values, np.linalg.eigvalsh(A.to_dense())[:k])
    assert kk.Checkpoint(path).load()["matvecs"] > 0


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize(("k", "has_nameless_files"), [(1, True), (3, False)])
def test_a_run_that_is_killed_while_saving_resumes_to_the_same_bits(path, k, has_nameless_files):
    arguments = [str(path), str(k), "20", str(int(has_nameless_files))]
    assert subprocess.run([sys.executable, "-c", RUN, *arguments]).returncode == -signal.SIGKILL
    if has_nameless_files and (descriptor := atomic._nameless_file(path.parent)) is not None:
        os.close(descriptor)
        assert list(path.parent.iterdir()) == [path]
    else:
        assert len(list(path.parent.iterdir())) == 2

    A = kk.linear_operator(*ring())
    products, multiply_add = [], A.multiply_add
    A.multiply_add = lambda *arguments: products.append(1) or multiply_add(*arguments)
    whole = kk.lanczos(A, k, memory=0)
    unbroken = len(products)
    resumed = kk.lanczos(A, k, memory=0, checkpoint=kk.Checkpoint(path))
    assert len(products) - unbroken < unbroken - 10
    np.testing.assert_array_equal(resumed.values, whole.values)
    np.testing.assert_array_equal(resumed.vectors, whole.vectors)
    assert resumed.values[0] == pytest.approx(-5.387390917445, abs=1e-10)
    assert list(path.parent.iterdir()) == [path]


def test_ground_state_resumes_and_refuses_another_problem(path):
    H, sector = ring()
    with pytest.raises(ConvergenceError):
        kk.ground_state(H, sector, max_matvecs=15, checkpoint=kk.Checkpoint(path, interval=0))
    saved = path.read_bytes()
    with pytest.raises(InputError, match="another problem"):
        kk.ground_state(1.001 * H, sector, checkpoint=kk.Checkpoint(path, interval=0))
    assert path.read_bytes() == saved
    for _ in range(2):
        resumed = kk.ground_state(H, sector, checkpoint=kk.Checkpoint(path, interval=0))
        assert resumed.energy == pytest.approx(-5.387390917445, abs=1e-10)


@pytest.mark.parametrize(("interval", "cost", "saves"), [(100, 1, 99), (0, 10, 50), (100, 50, 10)])
def test_saves_keep_to_the_interval_and_to_a_twentieth_of_the_time(path, monkeypatch, interval, cost, saves):
    now, count = [0], 0
    monkeypatch.setattr(checkpoint, "monotonic", lambda: now[0])
    monkeypatch.setattr(checkpoint, "write_archive", lambda *_: now.insert(0, now[0] + cost))
    place = kk.Checkpoint(path, interval=interval)
    while now[0] < 10_000:
        now[0] += 1
        if place.is_due():
            place.save({})
            count += 1
    assert count == saves


def test_long_vectors_are_never_copied_whole(path):
    rows, place = np.arange(6e6).reshape(2, -1), kk.Checkpoint(path)
    tracemalloc.start()
    place.save({"vector_rows": rows, "steps": np.array(3)})
    state = place.load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 2
    assert state["steps"] == 3
    np.testing.assert_array_equal(state["vector_rows"][1, -5:], rows[1, -5:])


def write_foreign_hdf5(path):
    with h5py.File(path, "w") as file:
        file["data"] = [1, 2]


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_text("a thesis"),
        lambda path: path.touch(),
        write_foreign_hdf5,
        lambda path: kk.save(path, 1),
    ],
)
def test_another_file_is_never_overwritten(path, write):
    early = kk.Checkpoint(path)
    write(path)
    before = path.read_bytes()
    for attempt in (lambda: kk.Checkpoint(path), early.load, lambda: early.save({"steps": np.array(1)})):
        with pytest.raises(FileFormatError, match="another path"):
            attempt()
    assert path.read_bytes() == before


def test_a_damaged_vector_is_refused(path):
    vector = np.linspace(1, 2, 100)
    kk.Checkpoint(path).save({"vector_current": vector})
    path.write_bytes(path.read_bytes().replace(vector[50].tobytes(), vector[51].tobytes()))
    with pytest.raises(FileFormatError, match=r"checksum.*delete"):
        kk.Checkpoint(path).load()
    with pytest.raises(FileFormatError, match="holds a checkpoint"):
        kk.load(path)


def test_bad_arguments_are_refused_at_the_start(path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        kk.Checkpoint(path / "deeper" / "run.h5")
    with pytest.raises(FileAccessError, match="is a folder"):
        kk.Checkpoint(path.parent)
    with pytest.raises(FileAccessError, match="too long"):
        kk.Checkpoint(path.with_name("x" * 300))
    for interval in (-1, np.nan, "60"):
        with pytest.raises(kk.KronketError, match="interval"):
            kk.Checkpoint(path, interval=interval)
    assert kk.Checkpoint(path).load() is None
    assert not list(path.parent.iterdir())


def test_the_path_outlasts_a_change_of_folder_and_a_pickle(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    place = kk.Checkpoint(path.name)
    monkeypatch.chdir(path.parent.parent)
    pickle.loads(pickle.dumps(place)).save({"steps": np.array(1)})
    assert kk.Checkpoint(path).load() == {"steps": 1}
