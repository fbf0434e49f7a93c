"""Factorize a square matrix in the way that suits its structure, in order to solve with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import splu

from kronket.errors import SingularMatrixError, TooLargeError
from kronket.linalg.blockwise import diagonal_blocks, is_block_diagonal
from kronket.linalg.drivers import dense_input
from kronket.linalg.frontal import FrontalLU, entry_count, plan_fronts
from kronket.matrices.adapters import as_matrix
from kronket.matrices.bands import band_storage, bandwidths, narrowing_order, with_entries
from kronket.matrices.block import BlockMatrix
from kronket.matrices.csr import CSRMatrix
from kronket.matrices.dense import DenseMatrix
from kronket.matrices.kronecker import KroneckerProduct
from kronket.matrices.matrix import Matrix
from kronket.runtime.memory import require_memory

Solve = Callable[[np.ndarray, bool], np.ndarray]
"""(b, adjoint) ↦ A⁻¹b or A⁻†b, for columns b of A's dtype."""


@dataclass(frozen=True)
class Factorization:
    size: int
    dtype: np.dtype
    norm: float
    """‖A‖₁"""
    substitute: Solve

    def solve(self, b: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """A⁻¹b or A⁻†b, for real or complex columns b."""
        if b.dtype.kind == "c" and self.dtype.kind != "c":
            pairs = self.substitute(np.ascontiguousarray(b).view(float), adjoint)
            return np.ascontiguousarray(pairs).view(complex)
        return self.substitute(b.astype(self.dtype, copy=False), adjoint)

    def condition(self) -> float:
        """A lower bound of ‖A‖₁·‖A⁻¹‖₁ that is rarely off by more than a factor of 3, by Hager's ascent."""
        # A random start, as symmetry makes many null vectors orthogonal to the usual constant one.
        x = np.random.default_rng(0).standard_normal((self.size, 1))
        best, x = 0.0, x / np.abs(x).sum()
        with np.errstate(all="ignore"):
            for step in range(3):
                image = self.solve(self.norm * x)
                sizes = np.abs(image)
                if not np.isfinite(estimate := float(sizes.sum())):
                    return np.inf
                if estimate < 1.5 * best or step == 2:
                    break
                gradient = self.solve(np.where(sizes > 0, image / sizes, 1), adjoint=True)
                best, x = estimate, np.zeros_like(x)
                x[np.argmax(np.abs(gradient))] = 1
        return max(best, estimate)


def factorize(A: Matrix, advice: str = "") -> Factorization:
    """Raises `SingularMatrixError` only for a pivot that is exactly zero. `advice` is for factors that do not fit."""
    if is_block_diagonal(A):
        return _by_blocks(A, advice)
    if isinstance(A, KroneckerProduct) and all(factor.shape[0] == factor.shape[1] for factor in A.factors):
        return _by_factors(A, advice)
    size = A.shape[0]
    try:
        stored = with_entries(A)
    except TooLargeError:
        raise TooLargeError(f"The entries of {A!r} are too many to factorize. {advice}".strip()) from None
    lower, upper = bandwidths(stored)
    if isinstance(stored, DenseMatrix):
        transposed = not stored.array.flags.f_contiguous
        lange = scipy.linalg.get_lapack_funcs("lange", dtype=A.dtype)
        norm = lange("I", stored.array.T) if transposed else lange("1", stored.array)
        is_narrow, is_full = lower + upper < size // 8, True
    else:
        require_memory(2 * stored.nbytes, "The factorization", advice)
        norm = np.bincount(stored.indices, np.abs(stored.data), 1).max()
        is_narrow, is_full = size * (lower + upper) <= 8 * stored.nnz, stored.nnz > size * size // 8
    if is_full and not is_narrow:
        array = dense_input(stored, 1, "The factorization", advice)
        substitute = _triangular(array, upper == 0) if 0 in (lower, upper) else _dense(array)
    elif isinstance(stored, CSRMatrix) and not is_narrow:
        substitute = _sparse(stored.to_scipy(), 0 in (lower, upper), advice)
    else:
        substitute = _banded(band_storage(A, lower, upper, spare=lower), lower, upper)
    return Factorization(size, A.dtype, float(norm), substitute)


def _by_blocks(A: BlockMatrix, advice: str) -> Factorization:
    parts = [(A.rows.indices(label), factorize(block, advice)) for label, block in diagonal_blocks(A)]

    def substitute(b: np.ndarray, adjoint: bool) -> np.ndarray:
        x = np.empty_like(b)
        for indices, part in parts:
            x[indices] = part.solve(b[indices], adjoint)
        return x

    return Factorization(A.shape[0], A.dtype, max(part.norm for _, part in parts), substitute)


def _by_factors(A: KroneckerProduct, advice: str) -> Factorization:
    """(A ⊗ B)⁻¹ = A⁻¹ ⊗ B⁻¹"""
    parts = [factorize(as_matrix(factor), advice) for factor in A.factors]

    def substitute(b: np.ndarray, adjoint: bool) -> np.ndarray:
        x = b
        for part in parts:  # Each solve is on the first axis, which then moves to the end.
            x = part.solve(x.reshape(part.size, -1), adjoint).T
        return x.reshape(b.shape[::-1]).T

    return Factorization(A.shape[0], A.dtype, math.prod(part.norm for part in parts), substitute)


def _require_pivots(has_zero: object) -> None:
    if has_zero:
        raise SingularMatrixError("The matrix is singular.")


def _triangular(array: np.ndarray, is_lower: bool) -> Solve:
    _require_pivots(not array.diagonal().all())
    solve = partial(scipy.linalg.solve_triangular, array, lower=is_lower, check_finite=False)
    return lambda b, adjoint: solve(b.conj(), trans=1).conj() if adjoint else solve(b)


def _dense(array: np.ndarray) -> Solve:
    getrf, getrs = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (array,))
    is_transposed = array.dtype.kind != "c" and array.flags.c_contiguous  # That spares a transposing copy.
    factors, pivots, zero_pivot = getrf(array.T if is_transposed else array)
    _require_pivots(zero_pivot)
    return lambda b, adjoint: getrs(factors, pivots, b, trans=2 * (adjoint != is_transposed))[0]


def _banded(band: np.ndarray, lower: int, upper: int) -> Solve:
    if lower == upper == 1 and band.shape[1] > 2:
        gttrf, gttrs = scipy.linalg.get_lapack_funcs(("gttrf", "gttrs"), (band,))
        *diagonals, zero_pivot = gttrf(band[3, :-1], band[2], band[1, 1:])
        _require_pivots(zero_pivot)
        return lambda b, adjoint: gttrs(*diagonals, b, trans="C" if adjoint else "N")[0]
    gbtrf, gbtrs = scipy.linalg.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, zero_pivot = gbtrf(band, lower, upper, overwrite_ab=True)
    _require_pivots(zero_pivot)
    return lambda b, adjoint: gbtrs(factors, lower, upper, b, pivots, trans=2 * adjoint)[0]


def _sparse(A: scipy.sparse.csr_array, is_triangular: bool, advice: str) -> Solve:
    size, purpose = A.shape[0], f"Factorizing a sparse {A.shape[0]}×{A.shape[0]} matrix"
    _require_pivots(not np.diff(A.indptr).all() or not np.bincount(A.indices, minlength=size).all())
    if is_triangular:
        _require_pivots(not A.diagonal().all())
        require_memory(6 * A.data.nbytes, purpose, advice)
        return _superlu(A, purpose, permc_spec="NATURAL", diag_pivot_thresh=0)
    if _has_small_separators(A):
        require_memory(int(2 * np.log2(size) * A.nnz * (A.dtype.itemsize + 4)), purpose, advice)
        return _superlu(A, purpose)
    order = narrowing_order(A)
    narrow = A[order][:, order]
    fronts = plan_fronts(narrow)
    require_memory(entry_count(fronts) * A.dtype.itemsize, purpose, advice)
    factors, inverse = FrontalLU(narrow, fronts), np.argsort(order)
    return lambda b, adjoint: factors.solve(b[order], adjoint)[inverse]


def _has_small_separators(A: scipy.sparse.csr_array) -> bool:
    """Whether the graph is like a tree or a planar grid, apart from a few hubs. SuperLU's factors then stay sparse."""
    degrees = np.maximum(np.diff(A.indptr), np.bincount(A.indices, minlength=A.shape[0]))
    ordinary = np.flatnonzero(degrees < 10 * np.sqrt(A.shape[0]))
    if A.shape[0] - 32 <= len(ordinary) < A.shape[0]:
        A = A[ordinary][:, ordinary]
    if A.nnz - np.count_nonzero(A.diagonal()) <= 2 * A.shape[0]:
        return True
    positions, entries = np.argsort(narrowing_order(A)), A.tocoo()
    return bool(np.abs(positions[entries.row] - positions[entries.col]).mean() ** 2 <= A.nnz / 4)


def _superlu(A: scipy.sparse.csr_array, purpose: str, **options: object) -> Solve:
    try:
        factors = splu(A.tocsc(), **options)
    except (MemoryError, RuntimeError) as error:
        _require_pivots("singular" in str(error))
        raise TooLargeError(f"{purpose} ran out of memory in SuperLU.") from error
    return lambda b, adjoint: factors.solve(b, "H" if adjoint else "N")
