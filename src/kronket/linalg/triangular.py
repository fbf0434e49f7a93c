"""Factorizations with a triangular factor.

Factors are arrays, and permutations are `CSRMatrix`es. A block-diagonal `BlockMatrix` has `BlockMatrix` factors.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import splu

from kronket.errors import IndefiniteMatrixError
from kronket.linalg.blockwise import factor_blocks, is_block_diagonal
from kronket.linalg.drivers import dense_input
from kronket.linalg.hermitian import hermitian_matrix
from kronket.matrices.adapters import as_linear_map, as_matrix
from kronket.matrices.banded import BandedMatrix
from kronket.matrices.bands import band_storage
from kronket.matrices.csr import CSRMatrix, require_csr_memory


class QR(NamedTuple):
    Q: Any
    R: Any


class LU(NamedTuple):
    P: Any
    L: Any
    U: Any


class LDL(NamedTuple):
    P: Any
    L: Any
    D: Any


def qr(A: Any) -> QR:
    """A = Q·R. Q has min(m, n) orthonormal columns, and R is upper triangular with a real diagonal that is ≥ 0."""
    A = as_matrix(A)
    if is_block_diagonal(A):
        return QR(*factor_blocks(A, qr))
    Q, R = scipy.linalg.qr(dense_input(A, 3, "qr"), mode="economic", check_finite=False)
    signs = np.where(R.diagonal().real < 0, -1.0, 1.0)  # LAPACK's diagonal is real.
    Q *= signs
    R *= signs[:, None]
    return QR(Q, R)


def lu(A: Any) -> LU:
    """A = P·L·U by partial pivoting. L has ones on its diagonal. A `BandedMatrix` has CSR factors."""
    A = as_matrix(A)
    if is_block_diagonal(A):
        return LU(*factor_blocks(A, lu))
    size = A.shape[0]
    if isinstance(A, BandedMatrix) and size == A.shape[1] > 0:
        require_csr_memory(A.shape, 4 * size * min(size, 2 * A.lower_bandwidth + A.upper_bandwidth + 1), A.dtype)
        with suppress(RuntimeError):  # SuperLU stops at a zero pivot, and LAPACK does not.
            factors = splu(A.to_scipy().tocsc(), permc_spec="NATURAL", diag_pivot_thresh=1)
            if np.array_equal(factors.perm_c, np.arange(size)):
                return LU(_permutation(factors.perm_r), *map(CSRMatrix.from_scipy, (factors.L, factors.U)))
    rows, L, U = scipy.linalg.lu(dense_input(A, 3, "lu", _band_advice(A)), p_indices=True, check_finite=False)
    P = _permutation(rows if len(rows) == size else np.arange(size))
    return LU(P, *map(CSRMatrix.from_dense, (L, U))) if isinstance(A, BandedMatrix) else LU(P, L, U)


def ldl(A: Any) -> LDL:
    """A = P·L·D·L†·Pᵀ for a Hermitian A. L has ones on its diagonal, and D has 1×1 and 2×2 blocks on its own."""
    A = hermitian_matrix(as_linear_map(A), "The matrix", "For a general matrix, use linalg.lu.")
    if is_block_diagonal(A):
        return LDL(*factor_blocks(A, ldl))
    array = dense_input(A, 5, "ldl")
    if A.dtype.kind == "c" and array.diagonal().imag.any():  # Rounding, which SciPy would warn of.
        array = array.copy()
        np.fill_diagonal(array, array.diagonal().real)
    outer, D, order = scipy.linalg.ldl(array, check_finite=False)
    return LDL(_permutation(np.argsort(order)), outer[order], D)


def cholesky(A: Any) -> Any:
    """The lower triangular L with A = L·L†, for a positive definite A. A `BandedMatrix` has a banded factor."""
    A = hermitian_matrix(as_linear_map(A), "The matrix", "For a general matrix, use linalg.lu.")
    if is_block_diagonal(A):
        return factor_blocks(A, lambda block: [cholesky(block)])[0]
    size = A.shape[0]
    if isinstance(A, BandedMatrix):
        pbtrf = scipy.linalg.get_lapack_funcs("pbtrf", dtype=A.dtype)
        band, failed = pbtrf(band_storage(A, A.lower_bandwidth, 0), lower=True, overwrite_ab=True)
        if not failed:
            return BandedMatrix({-k: row[: size - k] for k, row in enumerate(band)}, A.shape)
    else:
        array = dense_input(A, 1, "cholesky", _band_advice(A))
        potrf = scipy.linalg.get_lapack_funcs("potrf", dtype=A.dtype)
        # A is its own adjoint, so an array in C order needs no transposing copy.
        L, failed = potrf(array if array.flags.f_contiguous else array.conj().T, lower=True)
        if not failed:
            return L
    raise IndefiniteMatrixError(
        f"The matrix is not positive definite: its leading {failed}×{failed} part is indefinite, negative or singular. "
        "linalg.ldl factorizes any Hermitian matrix."
    )


def _permutation(sources: np.ndarray) -> CSRMatrix:
    """P·x = x[sources]."""
    size = len(sources)
    return CSRMatrix.adopt(np.ones(size), np.array(sources), np.arange(size + 1), (size, size))


def _band_advice(A: Any) -> str:
    return "" if isinstance(A, BandedMatrix) else "If its band is narrow, pass A.to_banded()."
