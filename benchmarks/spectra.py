"""Searches over all sectors, against Lanczos in the one charge sector that an expert would choose."""

import sys
import time
from collections.abc import Callable
from typing import Any

from timing import print_header, print_row

import kronket as kk


def seconds(job: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    job(*arguments, **options)
    return time.perf_counter() - start


def cases(length: int) -> dict[str, kk.Operator]:
    ring, torus = kk.lattices.chain(4 * length, periodic=True), kk.lattices.square(4, length, periodic=True)
    return {
        f"Heisenberg ring {4 * length}": kk.models.heisenberg(ring),
        f"Heisenberg square 4×{length}": kk.models.heisenberg(torus),
        f"XXZ ring {4 * length}, Jz = 0.5": kk.models.xxz(ring, Jz=0.5),
    }


def measure(H: kk.Operator, k: int) -> list[float]:
    sector = kk.Sector(H.space, Sz=0)
    return [
        seconds(kk.ground_state, H, sector),
        seconds(kk.ground_state, H),
        seconds(lambda: kk.lanczos(kk.linear_operator(H, sector), k, vectors=False)),
        seconds(kk.spectrum, H, k),
    ]


def main(length: int = 6, k: int = 4) -> None:
    for H in cases(4).values():  # Loads the kernels.
        measure(H, k)
    print_header("Seconds", "ground_state, Sz=0", "ground_state(H)", f"lanczos, {k} levels, Sz=0", f"spectrum(H, {k})")
    for name, H in cases(length).items():
        print_row([name, *measure(H, k)])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
