"""Stored products against SciPy's, the wrappers against LAPACK, and shift-invert against SciPy's.

python benchmarks/matrices.py [products] [wrappers] [interior]
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from timing import print_header, print_row

import kronket as kk
from kronket import linalg


def heisenberg_ring(sites: int, disorder: float = 0.0) -> tuple[kk.Space, kk.Operator]:
    space = kk.Space(kk.Spin(1 / 2), sites)
    s, fields = kk.operators(space), np.random.default_rng(0).uniform(-disorder, disorder, sites)
    return space, sum(s.dot(i, (i + 1) % sites) + field * s.Sz(i) for i, field in enumerate(fields))


def seconds(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def race(ours: Callable[[], Any], theirs: Callable[[], Any], repeats: int) -> tuple[float, float]:
    """The best time of each. They take turns, so a slow spell of the machine falls on both."""
    times = [(seconds(ours)[0], seconds(theirs)[0]) for _ in range(repeats)]
    return min(first for first, _ in times), min(second for _, second in times)


def products() -> None:
    print_header("Product", "Dimension", "kronket (ms)", "SciPy (ms)", "Speed-up")
    space, H = heisenberg_ring(24)
    csr = kk.matrix(H, kk.Sector(space, Sz=0))
    space, H = heisenberg_ring(20)
    ring = kk.matrix(H, kk.Sector(space)).to_banded()
    line = kk.matrices.Grid((-10, 10, 4_000_000)).hamiltonian(lambda x: x**2 / 2)
    for name, A in [("CSR, ring 24 at Sz=0", csr), ("Banded, ring 20", ring), ("Banded, tridiagonal", line)]:
        if isinstance(A, kk.BandedMatrix):
            peer = scipy.sparse.diags_array(list(A.diagonals.values()), offsets=list(A.diagonals))
        else:
            peer = A.to_scipy()
        x = np.random.default_rng(0).normal(size=A.shape[1])
        assert np.linalg.norm(A @ x - peer @ x) < 1e-13 * np.linalg.norm(peer @ x)
        ours, theirs = race(partial(A.dot, x), partial(peer.dot, x), 15)
        print_row([name, f"{len(x):,}", 1e3 * ours, 1e3 * theirs, theirs / ours])


def wrappers() -> None:
    print_header("Size 1,000", "kronket (ms)", "LAPACK through SciPy (ms)", "Ratio")
    A = np.random.default_rng(0).normal(size=(1000, 1000))
    hermitian, b = A + A.T, A[0].copy()
    definite = hermitian + 100 * np.eye(1000)
    cases = [
        ("eigh", (hermitian,), partial(scipy.linalg.eigh, driver="evd"), 9),
        ("svd", (A,), scipy.linalg.svd, 5),
        ("eig", (A,), scipy.linalg.eig, 4),
        ("schur", (A,), scipy.linalg.schur, 4),
        ("hessenberg", (A,), partial(scipy.linalg.hessenberg, calc_q=True), 5),
        ("qr", (A,), partial(scipy.linalg.qr, mode="economic"), 15),
        ("lu", (A,), partial(scipy.linalg.lu, p_indices=True), 25),
        ("ldl", (hermitian,), scipy.linalg.ldl, 15),
        ("cholesky", (definite,), partial(scipy.linalg.cholesky, lower=True), 25),
        ("solve", (A, b), scipy.linalg.solve, 25),
        ("inverse", (A,), scipy.linalg.inv, 15),
    ]
    for name, arguments, peer, repeats in cases:
        ours, theirs = race(
            partial(getattr(linalg, name), *arguments), partial(peer, *arguments, check_finite=False), repeats
        )
        print_row([name, 1e3 * ours, 1e3 * theirs, ours / theirs])


def interior() -> None:
    print_header(
        "50 levels in the middle of the disordered ring 16", "Seconds", "Largest residual", "Sum of the levels"
    )
    space, H = heisenberg_ring(16, disorder=3.0)
    A = kk.matrix(H, kk.Sector(space, Sz=0))
    target = A.trace() / A.shape[0]

    def ours() -> tuple[np.ndarray, np.ndarray | None]:
        system = linalg.eigh_near(A, target, 50)
        return system.values, system.vectors

    def superlu() -> tuple[np.ndarray, np.ndarray]:
        shifted = (A.to_scipy() - target * scipy.sparse.eye_array(A.shape[0])).tocsc()
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
        return eigsh(A.to_scipy(), 50, sigma=target, OPinv=LinearOperator(A.shape, factors.solve, dtype=float))

    for name, job in [("eigh_near", ours), ("eigsh, with SuperLU in symmetric mode", superlu)]:
        duration, (values, vectors) = seconds(job)
        print_row([name, duration, np.linalg.norm(A @ vectors - vectors * values, axis=0).max(), f"{values.sum():.9f}"])


if __name__ == "__main__":
    PARTS = {"products": products, "wrappers": wrappers, "interior": interior}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
