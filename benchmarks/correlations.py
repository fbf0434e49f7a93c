"""Whole correlation matrices of the Heisenberg ring of 24 sites, in units of one product with H.

python benchmarks/correlations.py
"""

import numpy as np
from timing import best_seconds, print_header, print_row

import kronket as kk

LENGTH = 24


def measure(title: str, H: kk.Operator, sector: kk.Sector) -> None:
    s, sites = kk.operators(H.space), range(LENGTH)
    state = kk.State(sector, np.random.default_rng(0).normal(size=sector.dimension))
    A, image = kk.linear_operator(H, sector, memory=0), np.empty(sector.dimension)
    product = best_seconds(lambda: A.multiply_add(state.amplitudes, image), 15)
    jobs = {
        "⟨Sz(i)·Sz(j)⟩": lambda: kk.correlation_matrix(s.Sz, s.Sz, state),
        "⟨Sp(i)·Sm(j)⟩": lambda: kk.correlation_matrix(s.Sp, s.Sm, state),
        "⟨S_i·S_j⟩": lambda: kk.expect([[s.dot(i, j) for j in sites] for i in sites], state),
    }
    for name, job in jobs.items():
        seconds = best_seconds(job, 3)
        print_row([title, name, round(1e3 * seconds), 1e3 * product, seconds / product])


def main() -> None:
    ring = kk.lattices.chain(LENGTH, periodic=True)
    H = kk.models.heisenberg(ring)
    print_header("Sector", "All 576 of", "Time, ms", "Matrix-free product, ms", "In products")
    measure("Sz = 0", H, kk.Sector(H.space, Sz=0))
    measure("Sz = 0, k = 0", H, kk.Sector(H.space, ring.momentum(0), Sz=0))


if __name__ == "__main__":
    main()
