"""The time to start, with and without compiled kernels, and one product's time per state as the ring grows."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import best_seconds, print_header, print_row

import kronket as kk

SMALL_SOLVE = """
import kronket as kk
H = kk.models.heisenberg(kk.lattices.chain(12, periodic=True))
kk.ground_state(H, kk.Sector(H.space, Sz=0))
"""


def seconds_to_start(cache: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", SMALL_SOLVE], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    return time.perf_counter() - start


def seconds_per_state(n: int) -> float:
    H = kk.models.heisenberg(kk.lattices.chain(n, periodic=True))
    A = kk.linear_operator(H, kk.Sector(H.space, Sz=0))
    x, y = np.ones(A.shape[0]), np.ones(A.shape[0])
    return best_seconds(lambda: A.multiply_add(x, y, 1.0, 0.5), 10) / len(x)


def main() -> None:
    print_header("Import and a 12-site solve", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        print_row(["the first time", seconds_to_start(cache)])
        print_row(["with compiled kernels", min(seconds_to_start(cache) for _ in range(3))])
    kk.set_thread_count(2)
    rates = {n: seconds_per_state(n) for n in (24, 26, 28, 30)}
    print_header("Ring", "ns per state and product", "Relative to 24")
    for n, rate in rates.items():
        print_row([n, 1e9 * rate, rate / rates[24]])


if __name__ == "__main__":
    main()
