"""All eigenvalues of a Hermitian matrix."""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from kronket.errors import IndefiniteMatrixError, InputError, NotHermitianError
from kronket.linalg.bands import band_storage, bandwidths
from kronket.linalg.drivers import EPSILON, first_to_converge, require_copies, warn_if_ill_conditioned
from kronket.linalg.eigensystem import Eigensystem
from kronket.matrices.adapters import as_array, as_linear_map, as_matrix
from kronket.matrices.banded import BandedMatrix
from kronket.matrices.block import BlockMatrix
from kronket.matrices.dense import DenseMatrix
from kronket.matrices.indexing import require_square
from kronket.matrices.linear_map import LinearMap, dense_zeros
from kronket.matrices.matrix import Matrix

Pairs = tuple[np.ndarray, np.ndarray | None]
_ADVICE = "For a few levels, use lanczos or linalg.eigh_near."


def eigh(A: Any, *, vectors: bool = True, overlap: Any = None) -> Eigensystem:
    """A·V = S·V·diag(values) and V†SV = 1, for a Hermitian A and a positive definite `overlap` S, by default 1.

    A block-diagonal `BlockMatrix` is solved block by block: `labels` tells where each value is from, and the vectors
    are in the Kronecker order. Without vectors, `residuals` holds an estimate of LAPACK's error, √n·ε·max|λ|.
    """
    A = as_linear_map(A)
    size = require_square(A.shape, "eigh")
    S = None if overlap is None else as_linear_map(overlap)
    if S is not None and S.shape != A.shape:
        raise InputError(f"The overlap matrix has the shape {S.shape}, and the matrix {A.shape}.")
    if not isinstance(A, Matrix):
        require_copies(4 if vectors else 2, A.shape, A.dtype, "eigh", _ADVICE)
    A = hermitian_matrix(A, "The matrix", "For a general matrix, use linalg.eig.")
    S = None if S is None else hermitian_matrix(S, "The overlap matrix")
    labels = None
    if isinstance(A, BlockMatrix) and A.is_block_diagonal() and (S is None or _has_same_blocks(S, A)):
        (values, columns), labels = _by_blocks(A, S, vectors)
    else:
        values, columns = _pairs(A, S, vectors)
    if columns is None:
        estimate = np.sqrt(size) * EPSILON * np.abs(values).max(initial=0)
        return Eigensystem(values, None, np.full(size, estimate), labels=labels)
    return Eigensystem(
        values, columns, partial(residual_norms, snapshot(A), values, columns, snapshot(S)), labels=labels
    )


def hermitian_matrix(A: LinearMap, name: str, advice: str = "") -> Matrix:
    """`A` with its entries at hand, unless it is not Hermitian."""
    if (verdict := A.is_hermitian()) is None and isinstance(A, BlockMatrix):
        A = BlockMatrix({(p, q): as_matrix(block) for p, q, block in A.placed_blocks()}, A.rows, A.columns)
    if verdict is not False:
        A = as_matrix(A)
        if verdict or A.is_hermitian():
            return A
    raise NotHermitianError(
        f"{name} is not Hermitian: it differs from its adjoint by more than rounding. {advice}".strip()
    )


def snapshot(A: Any) -> Any:
    """`A` as it is now: a user may write to their array before they read the residuals."""
    return DenseMatrix(A.array.copy("K")) if isinstance(A, DenseMatrix) else A


def residual_norms(A: LinearMap, values: np.ndarray, vectors: np.ndarray, S: LinearMap | None = None) -> np.ndarray:
    """‖Av - λSv‖ for each column v."""
    norms = np.empty(len(values))
    for start in range(0, len(values), 256):
        span = slice(start, start + 256)
        block = vectors[:, span]
        defects = np.abs(A @ block - (block if S is None else S @ block) * values[span])
        scale = defects.max(initial=0) or 1.0  # Squares would leave the range of a double in extreme units.
        norms[span] = scale * np.linalg.norm(defects / scale, axis=0)
    return norms


def _has_same_blocks(S: Matrix, A: BlockMatrix) -> bool:
    return isinstance(S, BlockMatrix) and S.is_block_diagonal() and S.rows == A.rows


def _by_blocks(A: BlockMatrix, S: Any, vectors: bool) -> tuple[Pairs, tuple[Any, ...]]:
    dtype = A.dtype if S is None else np.result_type(A.dtype, S.dtype)
    if vectors:
        require_copies(1.5, A.shape, dtype, "Holding the eigenvectors", "Pass vectors=False, or solve one block.")
    sizes = A.rows.sizes
    blocks, overlaps = A.blocks, None if S is None else S.blocks
    solved = {}
    for label in sorted(sizes, key=sizes.__getitem__, reverse=True):  # What does not fit is refused first.
        zero = BandedMatrix({}, (sizes[label], sizes[label]))
        block_overlap = None if overlaps is None else as_matrix(overlaps.get(label, zero))
        solved[label] = _pairs(as_matrix(blocks.get(label, zero)), block_overlap, vectors)
    values = np.concatenate([np.empty(0), *(solved[label][0] for label in sizes)])
    order = np.argsort(values, kind="stable")
    labels = [label for label, size in sizes.items() for _ in range(size)]
    columns = None
    if vectors:
        columns, ranks = dense_zeros(A.shape, dtype, "F"), np.argsort(order)
        for label, span in A.rows.slices.items():
            columns[np.ix_(A.rows.indices(label), ranks[span])] = solved.pop(label)[1]
    return (values[order], columns), tuple(labels[position] for position in order)


def _pairs(A: Matrix, S: Matrix | None, vectors: bool) -> Pairs:
    size = A.shape[0]
    if size == 0:
        return np.empty(0), np.empty((0, 0), A.dtype) if vectors else None
    if S is not None:
        return _generalized_pairs(A, S, vectors)
    if vectors:
        require_copies(2, A.shape, A.dtype, "eigh", _ADVICE)
    width = bandwidths(A)[0]
    if width <= 1:
        return _tridiagonal_pairs(band_storage(A, 1, 0), vectors)
    # With vectors, the band reduction's rotations are slower than the dense one's matrix products.
    if not vectors and width <= size // 32:
        band = band_storage(A, width, 0)
        solve = partial(scipy.linalg.eig_banded, band, lower=True, eigvals_only=True, check_finite=False)
        return first_to_converge("eigh", solve, partial(solve, select="i", select_range=(0, size - 1))), None
    require_copies((3 if vectors else 1) + (not isinstance(A, DenseMatrix)), A.shape, A.dtype, "eigh", _ADVICE)
    # Not "evr": its vectors lose their orthogonality in large multiplets.
    solve = partial(scipy.linalg.eigh, as_array(A), eigvals_only=not vectors, check_finite=False)
    result = first_to_converge("eigh", partial(solve, driver="evd"), partial(solve, driver="ev"))
    return result if vectors else (result, None)


def _tridiagonal_pairs(band: np.ndarray, vectors: bool) -> Pairs:
    diagonal, below = band[0].real, band[1, :-1]
    is_complex = band.dtype.kind == "c"
    solve = partial(
        scipy.linalg.eigh_tridiagonal, diagonal, np.abs(below) if is_complex else below, not vectors, check_finite=False
    )
    drivers = ["stevd", "stev"] if hasattr(scipy.linalg.lapack, "dstevd") else ["stev"]
    result = first_to_converge("eigh", *(partial(solve, lapack_driver=driver) for driver in drivers))
    if not vectors:
        return result, None
    if not is_complex:
        return result
    # A diagonal unitary made the matrix real.
    phases = np.cumprod(np.concatenate([[1], np.exp(1j * np.angle(below))]))
    return result[0], (phases / np.abs(phases))[:, None] * result[1]


def _generalized_pairs(A: Matrix, S: Matrix, vectors: bool) -> Pairs:
    require_copies(6 if vectors else 4, A.shape, np.result_type(A.dtype, S.dtype), "eigh")
    overlap = as_array(S)
    _require_definite(overlap)
    solve = partial(scipy.linalg.eigh, as_array(A), overlap, eigvals_only=not vectors, check_finite=False)
    result = first_to_converge("eigh", partial(solve, driver="gvd"), partial(solve, driver="gv"))
    return result if vectors else (result, None)


def _require_definite(overlap: np.ndarray) -> None:
    potrf, pocon = scipy.linalg.get_lapack_funcs(("potrf", "pocon"), (overlap,))
    factor, failed = potrf(overlap)
    if failed:
        raise IndefiniteMatrixError(
            f"The overlap matrix is not positive definite in its first {failed} rows and columns. "
            "Remove the basis states that depend on the others."
        )
    # The lengths of the basis states do no harm, so the condition is that of the normalized basis.
    lengths = np.sqrt(overlap.diagonal().real)
    reciprocal, _ = pocon(factor / lengths, (np.abs(overlap) @ (1 / lengths) / lengths).max())
    warn_if_ill_conditioned(1 / reciprocal if reciprocal else np.inf, "The overlap matrix")
