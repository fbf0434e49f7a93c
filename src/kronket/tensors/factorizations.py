"""Factorize a tensor across any split of its legs.

The factors keep the tensor's storage, and share a new leg: the bond. It is named "bond", or "bond2" and so on if that
is taken. In block storage the left factor has no total charge, and its bond has the direction -1.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kronket.errors import InputError, NotHermitianError
from kronket.linalg.drivers import length
from kronket.runtime.memory import require_memory
from kronket.tensors.blocks.storage import BlockStorage
from kronket.tensors.blockwise import map_blocks
from kronket.tensors.contraction import contract
from kronket.tensors.leading_svd import leading_svd, may_iterate, svd_bytes
from kronket.tensors.legs import Frame, Leg, fused_leg, leg_names
from kronket.tensors.matrix_factors import (
    as_array,
    factorization_cost,
    hermitian_eigenpairs,
    positive_qr,
    thin_svd,
)
from kronket.tensors.tensor import Names, Tensor, frame_of, tensor_of
from kronket.tensors.truncation import Truncation

_NOT_HERMITIAN = 1e-12


class QR(NamedTuple):
    Q: Tensor
    R: Tensor


class LQ(NamedTuple):
    L: Tensor
    Q: Tensor


class SVD(NamedTuple):
    U: Tensor
    S: np.ndarray
    Vh: Tensor
    truncation_error: float


class Eigh(NamedTuple):
    values: np.ndarray
    vectors: Tensor
    truncation_error: float


class Polar(NamedTuple):
    U: Tensor
    P: Tensor


def qr(tensor: Tensor, rows: Names, *, bond: str | None = None) -> QR:
    """T = contract(Q, R), where Q has the legs `rows` and the bond, and Q†Q = 1.

    R is upper triangular with a diagonal that is not negative, which makes both unique if the rank is full. In block
    storage that holds within each charge.
    """
    cut = _Cut(*frame_of(tensor).sides(rows), bond)
    factors = cut.map(positive_qr, "The QR factorization")
    return QR(*cut.factors([q for q, _ in factors], [r for _, r in factors]))


def lq(tensor: Tensor, rows: Names, *, bond: str | None = None) -> LQ:
    """T = contract(L, Q), where L has the legs `rows` and the bond, and QQ† = 1. Lᵀ is like the R of `qr`."""
    cut = _Cut(*frame_of(tensor).sides(rows), bond)
    factors = cut.map(lambda matrix: positive_qr(matrix.T), "The LQ factorization")
    return LQ(*cut.factors([r.T for _, r in factors], [q.T for q, _ in factors]))


def svd(
    tensor: Tensor,
    rows: Names,
    max_rank: int | None = None,
    cutoff: float | None = None,
    *,
    max_discarded_weight: float | None = None,
    keep_multiplets: bool = False,
    bond: str | None = None,
) -> SVD:
    """‖T - contract(U, S, Vh)‖ = truncation_error, where U†U = Vh·Vh† = 1 and the array S descends.

    All blocks are truncated together, by the strictest of these rules:

    max_rank: keep at most this many values. If they are few and the matrix is large, only they are computed.
    cutoff: drop the values that are at most this fraction of the largest.
    max_discarded_weight: drop the smallest values, as long as their squares sum to at most this fraction of ‖T‖².
    keep_multiplets: never cut between values that agree to 1e-8. The cut moves on to the end of the multiplet, or
        back to its start if `max_rank` leaves no room.
    """
    rule = Truncation.checked(max_rank, cutoff, max_discarded_weight, keep_multiplets)
    cut, count = _Cut(*frame_of(tensor).sides(rows), bond), rule.values_needed
    in_full = [matrix for matrix in cut.matrices if count is None or not may_iterate(matrix, count)]
    require_memory(sum(map(svd_bytes, in_full)), "The SVD", "A small max_rank needs less.")
    costs = [4 * factorization_cost(matrix) for matrix in cut.matrices]
    parts = map_blocks(lambda matrix: leading_svd(matrix, count), cut.matrices, costs)
    values, owners = _pooled([part.s for part in parts])
    order = np.argsort(-values, kind="stable")
    unlisted = math.hypot(*(part.rest for part in parts))
    kept, dropped = np.split(order, [rule.rank(values[order], unlisted)])
    ranks = np.bincount(owners[kept], minlength=len(parts)).tolist()
    lefts = [part.u[:, :rank] for part, rank in zip(parts, ranks, strict=True)]
    rights = [part.vh[:rank] for part, rank in zip(parts, ranks, strict=True)]
    U, Vh = cut.factors(lefts, rights, owners[kept])
    return SVD(U, values[kept], Vh, math.hypot(length(values[dropped]), unlisted))


def eigh(
    tensor: Tensor,
    rows: Names,
    columns: Names | None = None,
    *,
    max_rank: int | None = None,
    cutoff: float | None = None,
    max_discarded_weight: float | None = None,
    keep_multiplets: bool = False,
    bond: str | None = None,
) -> Eigh:
    """‖T - V·diag(values)·V†‖ = truncation_error, where V = `vectors` has the legs `rows` and the bond, and V†V = 1.

    T must be Hermitian, with each row leg paired to the column leg in the same position. The values ascend. The rules
    of `svd` truncate them by their magnitude.
    """
    rule = Truncation.checked(max_rank, cutoff, max_discarded_weight, keep_multiplets)
    cut = _Cut(*_square(*frame_of(tensor).sides(rows, columns)), bond, is_complete=True)
    tolerance = _NOT_HERMITIAN * tensor.norm()

    def eigenpairs(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
        array = as_array(matrix)
        if (defect := length(array - array.conj().T)) > tolerance:
            raise NotHermitianError(
                f"The legs {cut.frame.names[: cut.count]} against {cut.frame.names[cut.count :]} do not make a "
                f"Hermitian matrix: ‖T - T†‖ is at least {defect / tensor.norm():.2g}·‖T‖. Check their order."
            )
        return hermitian_eigenpairs(array)

    parts = cut.map(eigenpairs, "The eigendecomposition")
    values, owners = _pooled([values for values, _ in parts])
    order = np.argsort(-abs(values), kind="stable")
    is_kept = np.zeros(len(values), bool)
    is_kept[order[: rule.rank(abs(values)[order])]] = True
    vectors = [vectors[:, is_kept[owners == matrix]] for matrix, (_, vectors) in enumerate(parts)]
    ascending = np.flatnonzero(is_kept)[np.argsort(values[is_kept], kind="stable")]
    return Eigh(values[ascending], cut.left(vectors, owners[ascending]), length(values[~is_kept]))


def polar(tensor: Tensor, rows: Names, *, bond: str | None = None) -> Polar:
    """T = contract(U, P), where P = √(T†T), and U is the isometry that is nearest to T.

    The bond is a fused copy of the legs that are not `rows`. A wide matrix, or a wide block, has UU† = 1 instead of
    U†U = 1.
    """
    cut = _Cut(*frame_of(tensor).sides(rows), bond, is_complete=True)
    row_legs, column_legs = cut.frame.legs[: cut.count], cut.frame.legs[cut.count :]
    if not column_legs:
        raise InputError(f"The polar decomposition needs a leg that is not among the rows {cut.frame.names}.")
    isometries = [u @ vh for u, _, vh in cut.map(thin_svd, "The polar decomposition")]
    U = tensor_of(Frame(cut.unfolded.refolded(isometries), [*row_legs, fused_leg(cut.bond.name, column_legs)]))
    return Polar(U, contract(U.conj(), tensor))


class _Cut:
    """A tensor as matrices, and the way back from their factors."""

    def __init__(self, frame: Frame, count: int, bond: str | None, is_complete: bool = False) -> None:
        self.frame, self.count = frame, count
        if bond is None:
            names = (f"bond{number}" if number > 1 else "bond" for number in itertools.count(1))
            bond = next(name for name in names if name not in frame.spans)
        elif leg_names([bond])[0] in frame.spans:
            raise InputError(f"The tensor has a leg {bond!r} already. Choose another name for the bond.")
        self.bond = Leg(bond)
        if not np.isfinite(frame.storage.values).all():
            raise InputError(f"The tensor with the legs {frame.names} holds NaN or infinity.")
        self.unfolded = frame.storage.unfolded(len(frame.axes(frame.names[:count])), is_complete)
        self.matrices = self.unfolded.matrices

    def map(self, function: Any, purpose: str) -> list[Any]:
        require_memory(sum(map(svd_bytes, self.matrices)), purpose)
        return map_blocks(function, self.matrices, [factorization_cost(matrix) for matrix in self.matrices])

    def left(self, factors: list[np.ndarray], owners: np.ndarray) -> Tensor:
        return tensor_of(Frame(self.unfolded.left(factors, owners), [*self.frame.legs[: self.count], self.bond]))

    def factors(self, lefts: list[np.ndarray], rights: list[np.ndarray], owners: Any = None) -> tuple[Tensor, Tensor]:
        if owners is None:
            owners = np.repeat(np.arange(len(rights)), [len(right) for right in rights])
        right = Frame(self.unfolded.right(rights, owners), [self.bond, *self.frame.legs[self.count :]])
        return self.left(lefts, owners), tensor_of(right)


def _pooled(lists: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The values of all matrices, and the matrix that each comes from."""
    return np.concatenate([np.zeros(0), *lists]), np.repeat(np.arange(len(lists)), [len(values) for values in lists])


def _square(frame: Frame, count: int) -> tuple[Frame, int]:
    """With each column leg cut into the same axes as its row leg."""
    rows, columns = frame.names[:count], frame.names[count:]
    if len(rows) != len(columns):
        raise InputError(f"Each row leg needs a column leg to pair with, and {rows} do not pair with {columns}.")
    for row, column in zip(rows, columns, strict=True):
        frame = frame.conformed(column, frame.extents(row), is_dual=True, partner=f"its row leg {row!r}")
    if isinstance(frame.storage, BlockStorage) and any(frame.storage.layout.total):
        raise NotHermitianError(
            "A tensor with a total charge changes the charge of what it acts on: it is not Hermitian."
        )
    return frame, count
