"""The largest singular values of a matrix, by block Golub-Kahan bidiagonalization.

A block is at least as wide as the number of values wanted, so a repeated value is found as often as it occurs. A†A is
never formed, so small values keep the accuracy that LAPACK gives them. The result is accepted only when its residuals
are rounding errors; if that takes too long, the full SVD takes over.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kronket.runtime.memory import require_memory
from kronket.tensors.matrix_factors import frobenius_norm, thin_svd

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
    return Triplets(*thin_svd(matrix))


def may_iterate(matrix: Any, count: int) -> bool:
    return min(matrix.shape) >= _SMALLEST_MATRIX and _FEWEST_STEPS * (count + _SPARE_COLUMNS) <= _widest_basis(matrix)


def svd_bytes(matrix: Any) -> int:
    return (3 * math.prod(matrix.shape) + 6 * min(matrix.shape) ** 2) * matrix.dtype.itemsize


def _widest_basis(matrix: Any) -> int:
    return min(matrix.shape) // 3


def _iterate(matrix: Any, count: int) -> Triplets | None:
    norm = frobenius_norm(matrix if isinstance(matrix, np.ndarray) else matrix.data)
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
        residuals = np.linalg.norm((v.conj() @ back.T) @ x[-block:, :count], axis=0)
        if residuals.max() <= _TOLERANCE * s[0]:
            left, values, right = us.T @ x[:, :count], norm * s[:count], yh[:count] @ vs.conj()
            return Triplets(left, values, right, _remainder(matrix, norm, left * values, right))
    return None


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
    if (weight := 1 - (frobenius_norm(left) / norm) ** 2) > 1e-3:
        return norm * math.sqrt(weight)
    step = max(1, _ENTRIES_AT_ONCE // matrix.shape[1])
    strips = (slice(start, start + step) for start in range(0, matrix.shape[0], step))
    return math.hypot(*(frobenius_norm(np.asarray(matrix[strip] - left[strip] @ right)) for strip in strips))
