import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import kronket as kk
from kronket.runtime.threads import parallel_map

RING_18 = -8.022749087034


def ring_energy(seed):
    H = kk.models.heisenberg(kk.lattices.chain(18, periodic=True))
    return kk.lanczos(kk.linear_operator(H, kk.Sector(H.space, Sz=0)), vectors=False, seed=seed).values[0]


def test_calls_from_several_threads_repeat_exactly():
    kk.set_thread_count(3)
    with ThreadPoolExecutor(3) as pool:
        (energy,) = set(pool.map(ring_energy, [1] * 3))
    assert energy == pytest.approx(RING_18, rel=1e-10)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes(method):
    H = kk.models.heisenberg(kk.lattices.chain(18, periodic=True))
    sector = kk.Sector(H.space, Sz=0)
    kk.ground_state(H, sector)  # So that the parent has threads.
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(kk.ground_state, (H, sector)).get(100).energy == pytest.approx(RING_18)


def test_the_thread_count(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    for setting, expected in [("", 6), ("4", 4), ("2,1", 2), ("64", 6), ("many", 6)]:
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert kk.thread_count() == expected
    kk.set_thread_count(9)
    assert kk.thread_count() == 9


def test_an_error_in_a_worker_reaches_the_caller():
    kk.set_thread_count(2)
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda x: 1 / x, range(-50, 50))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_a_bar_on_a_terminal_and_stops_on_ctrl_c():
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "kronket", "solve", "heisenberg", "--set", "n=24", "-k", "20"]
    with subprocess.Popen(
        command, stderr=terminal, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    ) as process:
        os.close(terminal)
        shown = b""
        while b"/s" not in shown and b"s/" not in shown:
            shown += os.read(screen, 1000)
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    os.close(screen)
