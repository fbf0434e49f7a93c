"""Which entries of a vector each rank holds: one consecutive share, in the order of the ranks."""

from typing import Any

import numpy as np

from kronket.distributed.ranks import Ranks
from kronket.engines.kronecker.cut import choose_cut
from kronket.engines.kronecker.factors import rows_of
from kronket.matrices.linear_map import Layout
from kronket.sectors.charge_basis import ChargeBasis

_LEAST_ROWS_IN_A_SHARE = 16
_MOST_ROW_GROWTH = 16


class Shares(Layout):
    """Rank r holds the entries from bounds[r] to bounds[r + 1]."""

    def __init__(self, ranks: Ranks, bounds: np.ndarray) -> None:
        super().__init__(int(bounds[-1]))
        self.ranks, self.bounds = ranks, bounds
        self.start, self.stop = bounds[ranks.rank : ranks.rank + 2].tolist()

    def total(self, partial: Any) -> Any:
        return self.ranks.total(partial)

    def least(self, value: int) -> int:
        return self.ranks.least(value)

    def agreed(self, part: np.ndarray) -> np.ndarray:
        """This rank's part of an array, made complex if that of any rank is."""
        return part if self.least(part.dtype.kind != "c") else part.astype(complex, copy=False)


def even_bounds(size: int, shares: int) -> np.ndarray:
    return np.array([size * share // shares for share in range(shares + 1)], np.int64)


def row_bounds(basis: ChargeBasis, cut: int, shares: int) -> np.ndarray:
    """The starts of rows that are nearest to even bounds. They are starts of rows at every later cut too."""
    starts, even = rows_of(basis, cut)[1], even_bounds(basis.dimension, shares)
    above = np.searchsorted(starts, even)
    before, after = starts[np.maximum(above - 1, 0)], starts[above]
    return np.where(even - before < after - even, before, after)


def shared_cut(basis: ChargeBasis, shares: int) -> int:
    """A cut with rows short enough to balance. It moves right, as only the left factors are divided among ranks."""
    cut = choose_cut(basis)
    if shares == 1:
        return cut
    most_rows = len(basis.prefix_ends(cut)) * min(shares, _MOST_ROW_GROWTH)
    while cut < len(basis.space):
        kinds = basis.prefix_ends(cut)
        is_balanced = int(basis.paths.size[kinds].max()) * _LEAST_ROWS_IN_A_SHARE * shares <= basis.dimension
        if is_balanced and np.count_nonzero(basis.paths.child >= 0, axis=1)[kinds].sum() > most_rows:
            break
        cut += 1
    return cut
