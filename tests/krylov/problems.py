"""Matrices with known spectra, built without kronket, and maps that watch or spread their products."""

import functools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.sparse

from kronket.matrices import LinearMap
from kronket.matrices.linear_map import Layout

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def on_sites(n, *factors):
    matrices = [dict(factors).get(site, np.eye(2)) for site in range(n)]
    return functools.reduce(functools.partial(scipy.sparse.kron, format="csr"), map(scipy.sparse.csr_array, matrices))


@functools.cache
def ring(n, field=0):
    bonds = sum(on_sites(n, (i, P), ((i + 1) % n, P)) for i in range(n) for P in (X, Y, Z)).real / 4
    return bonds - field * sum(on_sites(n, (i, Z)) for i in range(n)) / 2


def random_hermitian(n, dtype=float, seed=0):
    a = random_vector(n * n, dtype, seed).reshape(n, n) * n**0.5
    return a + a.conj().T


def random_vector(n, dtype=float, seed=1):
    rng = np.random.default_rng(seed)
    v = rng.normal(size=n) + (1j * rng.normal(size=n) if dtype is complex else 0)
    return v / np.linalg.norm(v)


def diagonal(levels):
    return scipy.sparse.diags_array(np.asarray(levels, float), format="csr")


def assert_eigenpairs(A, result, expected, tol=1e-10):
    scale = max(abs(A).sum(axis=0).max(), 1e-300)
    V = result.vectors
    assert result.converged
    np.testing.assert_allclose(result.values, expected, rtol=0, atol=tol * scale)
    assert np.all(np.diff(result.values) >= 0)
    np.testing.assert_allclose(V.conj().T @ V, np.eye(len(expected)), atol=1e-12)
    residuals = np.linalg.norm((A @ V - V * result.values) / scale, axis=0)
    assert residuals.max() <= tol
    np.testing.assert_allclose(result.residuals / scale, residuals, atol=1e-14)


class Counted(LinearMap):
    """Records the dtype of each vector that it multiplies."""

    def __init__(self, A):
        super().__init__(A.dtype, A.shape)
        self.matrix, self.products = A, []

    def is_hermitian(self):
        return True

    def multiply_add(self, x, y, alpha=1.0, beta=0.0):
        assert x.dtype == y.dtype and x.flags.c_contiguous and y.flags.c_contiguous and not np.shares_memory(x, y)
        self.products.append(x.dtype)
        y[:] = alpha * (self.matrix @ x) + (beta * y if beta else 0)
        return np.vdot(x, y).real


class InPlaceDiagonal(LinearMap):
    """Its product allocates next to nothing, so that a solver's own memory can be measured."""

    def __init__(self, levels):
        super().__init__(float, (len(levels), len(levels)))
        self.levels = levels

    def multiply_add(self, x, y, alpha=1.0, beta=0.0):
        for start in range(0, len(x), 4096):
            piece = slice(start, start + 4096)
            y[piece] = alpha * self.levels[piece] * x[piece] + (beta * y[piece] if beta else 0)
        return np.vdot(x, y).real


class ThreadLayout(Layout):
    """One rank's share, where the ranks are threads that meet at a barrier."""

    def __init__(self, cuts, rank, board, barrier):
        self.size, self.start, self.stop = cuts[-1], cuts[rank], cuts[rank + 1]
        self.rank, self.board, self.barrier = rank, board, barrier

    def gather(self, value):
        self.board[self.rank] = np.copy(value)
        self.barrier.wait()
        values = list(self.board)
        self.barrier.wait()
        return values

    def total(self, partial):
        return sum(self.gather(partial))

    def least(self, value):
        return int(min(self.gather(value)))


class SpreadMap(LinearMap):
    def __init__(self, A, layout):
        super().__init__(A.dtype, A.shape)
        self.rows, self._layout = A[layout.start : layout.stop], layout

    @property
    def layout(self):
        return self._layout

    def multiply_add(self, x, y, alpha=1.0, beta=0.0):
        y[:] = alpha * (self.rows @ np.concatenate(self.layout.gather(x))) + (beta * y if beta else 0)
        return float(self.layout.total(np.vdot(x, y).real))


def on_ranks(cuts, job):
    """`job(layout)` on each rank. If their collective calls do not match, the barrier breaks."""
    ranks = len(cuts) - 1
    board, barrier = [None] * ranks, threading.Barrier(ranks, timeout=60)

    def run(rank):
        try:
            return job(ThreadLayout(cuts, rank, board, barrier))
        except BaseException:
            barrier.abort()
            raise

    with ThreadPoolExecutor(ranks) as pool:
        return list(pool.map(run, range(ranks)))


class MemoryCheckpoint:
    """Keeps every state that it is given, and resumes from the one that it was made with."""

    def __init__(self, state=None, every=1):
        self.state, self.every, self.calls, self.saved = state, every, 0, []

    def load(self):
        return self.state

    def is_due(self):
        self.calls += 1
        return self.calls % self.every == 0

    def save(self, state):
        assert all(array.dtype.kind in "biufc" for array in state.values())
        self.saved.append({name: array.copy() for name, array in state.items()})
