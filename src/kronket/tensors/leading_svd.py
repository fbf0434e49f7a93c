"""The largest singular values of a matrix, for less than the full SVD costs.

Block Golub-Kahan bidiagonalization serves a spectrum that falls. A block is wider than the number of values wanted, so
a repeated value is found as often as it occurs. On a flat spectrum it is slow, but there the eigenvectors of A†A lose
no digits. Either result is accepted only if its residuals are rounding errors. Otherwise the full SVD takes over.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from kronket.linalg.drivers import length
from kronket.runtime.memory import require_memory
from kronket.tensors.matrix_factors import as_array, thin_svd

_SMALLEST_MATRIX = 256
_SPARE_COLUMNS = 4
_FEWEST_STEPS = 4
_TOLERANCE = 2e-14
_ENTRIES_AT_ONCE = 1 << 20


class Triplets(NamedTuple):
    u: np.ndarray
    s: np.ndarray
    vh: np.ndarray
    rest: float = 0.0
    """‖A - u·s·vh‖."""


def leading_svd(matrix: Any, count: int | None) -> Triplets:
    """At least the `count` largest singular triplets, or all."""
    if count is not None and may_iterate(matrix, count) and (triplets := _iterate(matrix, count)) is not None:
        return triplets
    require_memory(svd_bytes(matrix), f"The SVD of a {matrix.shape[0]}×{matrix.shape[1]} matrix")
    array = as_array(matrix)
    if count is not None and min(array.shape) >= max(_SMALLEST_MATRIX, 8 * count):
        return _through_gram_matrix(array, count) or Triplets(*thin_svd(array))
    return Triplets(*thin_svd(array))


def may_iterate(matrix: Any, count: int) -> bool:
    return min(matrix.shape) >= _SMALLEST_MATRIX and _FEWEST_STEPS * (count + _SPARE_COLUMNS) <= _widest_basis(matrix)


def svd_bytes(matrix: Any) -> int:
    return (3 * math.prod(matrix.shape) + 6 * min(matrix.shape) ** 2) * matrix.dtype.itemsize


def _widest_basis(matrix: Any) -> int:
    return min(matrix.shape) // 3


def _iterate(matrix: Any, count: int) -> Triplets | None:
    norm = length(matrix if isinstance(matrix, np.ndarray) else matrix.data)
    (height, width), block = matrix.shape, count + _SPARE_COLUMNS
    random = np.random.default_rng(0)
    # The bases are kept as rows, which makes the products with them contiguous. `projected` is U†AV.
    us, vs, projected = np.empty((0, height), matrix.dtype), np.empty((0, width), matrix.dtype), np.empty((0, 0))
    v = _orthonormalized(np.zeros((block, width), matrix.dtype), vs, random)
    next_check = 2 * block
    while len(us) + block <= _widest_basis(matrix):
        require_memory(2 * (len(us) + 4 * block) * (height + width) * us.itemsize, "The Krylov basis of a partial SVD")
        image = v @ matrix.T / (norm or 1)
        u = _orthonormalized(image, us, random)
        us, vs = np.vstack([us, u]), np.vstack([vs, v])
        projected = np.hstack([np.pad(projected, ((0, block), (0, 0))), (us @ image.conj().T).conj()])
        back = (u.conj() @ matrix).conj() / (norm or 1)
        v = _orthonormalized(back, vs, random)
        if len(us) < next_check and len(us) + block <= _widest_basis(matrix):
            continue
        next_check = int(1.25 * len(us))
        x, s, yh = thin_svd(projected)
        residual = np.linalg.norm((v.conj() @ back.T) @ x[-block:, :count], axis=0).max()
        if residual <= _TOLERANCE * s[0]:
            left, values, right = us.T @ x[:, :count], norm * s[:count], yh[:count] @ vs.conj()
            return Triplets(left, values, right, _remainder(matrix, norm, left * values, right))
        is_too_slow = residual / s[0] > _TOLERANCE ** (len(us) / _widest_basis(matrix))
        if is_too_slow and len(us) >= _FEWEST_STEPS * block and isinstance(matrix, np.ndarray):
            break
    return None


def _through_gram_matrix(array: np.ndarray, count: int) -> Triplets | None:
    if array.shape[0] < array.shape[1]:
        found = _through_gram_matrix(array.T, count)
        return found and Triplets(found.vh.T, found.s, found.u.T, found.rest)
    norm, size = length(array), array.shape[1]
    unit = array / (norm or 1)
    adjoint = unit.conj().T if unit.dtype.kind == "c" else unit.T
    try:
        basis = scipy.linalg.eigh(adjoint @ unit, subset_by_index=(size - count, size - 1), check_finite=False)[1]
    except np.linalg.LinAlgError:
        return None
    basis = np.linalg.qr(basis)[0]  # LAPACK's vectors for close eigenvalues are not orthogonal to the last digit.
    if basis.shape[1] < count:
        return None
    u, s, rotation = thin_svd(unit @ basis)
    vh = rotation @ basis.conj().T
    if np.linalg.norm(adjoint @ u - vh.conj().T * s, axis=0).max() > _TOLERANCE * s[0]:
        return None
    return Triplets(u, norm * s, vh, _remainder(array, norm, u * (norm * s), vh))


def _orthonormalized(rows: np.ndarray, basis: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Orthonormal rows that, with the basis, span `rows`, which have norms of at most 1."""
    # Noise below the rounding errors supplies new directions when the Krylov space runs out.
    rows = rows + 1e-17 / math.sqrt(rows.shape[1]) * random.standard_normal(rows.shape)
    is_unit = False
    while True:
        q, r = np.linalg.qr((rows - (rows.conj() @ basis.T).conj() @ basis).T)
        if is_unit and np.linalg.norm(r, -2) > 0.5:
            return q.T
        rows, is_unit = q.T, True


def _remainder(matrix: Any, norm: float, left: np.ndarray, right: np.ndarray) -> float:
    """‖matrix - left·right‖. Pythagoras would lose the digits of a small one."""
    if not norm:
        return 0.0
    if (weight := 1 - (length(left) / norm) ** 2) > 1e-3:
        return norm * math.sqrt(weight)
    step = max(1, _ENTRIES_AT_ONCE // matrix.shape[1])
    strips = (slice(start, start + step) for start in range(0, matrix.shape[0], step))
    return math.hypot(*(length(np.asarray(matrix[strip] - left[strip] @ right)) for strip in strips))
