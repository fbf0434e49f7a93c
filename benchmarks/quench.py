"""A Néel quench of the Heisenberg ring to t = 10 at Sz = 0, set-up included: kronket beside QuSpin, on two threads.

    python benchmarks/quench.py [--sites N] [WAY ...]

Each way gets a fresh process, and first evolves a small ring, so that no import is timed. QuSpin's `evolve` is the
slowest, and runs only if it is named. Errors are distances from the state that kronket finds at tol=1e-12.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import CASES, NO_CHECKS
from timing import in_fresh_process, print_header, print_row

from kronket.runtime.memory import format_bytes, peak_memory

END, ERROR = 10.0, 1e-8


def kronket(sites: int, tol: float = ERROR) -> np.ndarray:
    import kronket as kk

    H, _ = CASES["ring"].kronket(sites)
    return kk.evolve(H, kk.product_state(H.space, [0, 1] * (sites // 2)), END, tol=tol).amplitudes


def quspin_problem(sites: int) -> tuple[Any, np.ndarray]:
    from quspin.operators import hamiltonian

    static, basis = CASES["ring"].quspin(sites)
    neel = np.zeros(basis.Ns)
    neel[basis.index("10" * (sites // 2))] = 1
    return hamiltonian(static, [], basis=basis, **NO_CHECKS), neel


def taylor(sites: int) -> np.ndarray:
    """`expm_multiply_parallel`. In one call, it would spend longer on estimating norms than on the series."""
    from quspin.tools.evolution import expm_multiply_parallel

    H, neel = quspin_problem(sites)
    steps = int(np.ceil(END * sites / 2 / 9))  # The 1-norm of each step stays within one series.
    step = expm_multiply_parallel(H.tocsr(), a=-1j * END / steps, dtype=complex)
    state, work = neel.astype(complex), np.empty(2 * len(neel), complex)
    for _ in range(steps):
        step.dot(state, work_array=work, overwrite_v=True, tol=ERROR / 2)
    return state


def lanczos(sites: int, stored: bool) -> np.ndarray:
    """One real Lanczos run. `lanczos_full` stores its vectors, and `lanczos_iter` makes them twice."""
    from quspin.tools.lanczos import expm_lanczos, lanczos_full, lanczos_iter

    H, neel = quspin_problem(sites)
    steps = int(4.25 * sites + 3)  # The fewest that reach the error, on rings of 20 and 24.
    values, vectors, basis = lanczos_full(H, neel, steps) if stored else lanczos_iter(H, neel, steps)
    return expm_lanczos(values, vectors, basis, a=-1j * END)


def runge_kutta(sites: int) -> np.ndarray:
    H, neel = quspin_problem(sites)
    return H.evolve(neel.astype(complex), 0, END, atol=1e-12, rtol=1e-10)


WAYS: dict[str, Callable[[int], np.ndarray]] = {
    "kronket": kronket,
    "lanczos_iter": partial(lanczos, stored=False),
    "lanczos_full": partial(lanczos, stored=True),
    "expm_multiply_parallel": taylor,
    "evolve": runge_kutta,
}


def job(way: str, sites: int, path: str) -> dict[str, float]:
    for size in (12, sites):
        start = time.perf_counter()
        state = WAYS[way](size)
    figures = {"seconds": time.perf_counter() - start, "peak": peak_memory()}
    np.save(path, state)
    return figures


def main(sites: int, ways: list[str]) -> None:
    reference, runs = kronket(sites, 1e-12), {}
    print_header(f"Ring {sites}", "Time, s", "Ratio", "Peak", "Ratio", "Error")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "state.npy"
        for way in ["kronket", *ways]:
            runs[way] = run = in_fresh_process(__file__, "--job", way, sites, path)
            seconds, peak = (run[name] / runs["kronket"][name] for name in ("seconds", "peak"))
            # Both libraries put the state with the most spins up on the left first.
            error = float(np.linalg.norm(np.load(path) - reference))
            print_row([way, run["seconds"], seconds, format_bytes(run["peak"]), peak, error])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(job(sys.argv[2], int(sys.argv[3]), sys.argv[4])))
    else:
        parser = argparse.ArgumentParser()
        parser.add_argument("--sites", type=int, default=24)
        parser.add_argument("ways", nargs="*", default=list(WAYS)[1:-1], help=", ".join(list(WAYS)[1:]))
        main(**vars(parser.parse_args()))
