"""The infinite lattices: what repeats, and how."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kronket.runtime.memory import require_memory


class Link(NamedTuple):
    """A bond in every cell: from its site `start` to the site `end` of the cell that is `offset` away."""

    start: int
    end: int
    offset: tuple[int, ...]
    direction: str = ""


@dataclass(frozen=True, eq=False)
class UnitCell:
    """`vectors` has the primitive vectors as rows. All other coordinates are in units of them."""

    vectors: np.ndarray
    sites: np.ndarray
    links: tuple[Link, ...]
    centre: tuple[float, ...]
    """The point that rotations and reflections of a torus leave in place."""

    def displacement(self, link: Link) -> np.ndarray:
        """The Cartesian vector from the start of a link to its end."""
        return (self.sites[link.end] + link.offset - self.sites[link.start]) @ self.vectors

    def shell(self, order: int) -> tuple[Link, ...]:
        """The links of the `order`-th shortest length, each in one of its two orientations."""
        if order == 1:
            return self.links
        dimension, radius = len(self.vectors), 2
        pairs = list(itertools.combinations_with_replacement(range(len(self.sites)), 2))
        while True:
            # No cell outside this box holds a site within `radius`, even with primitive vectors at 60 degrees.
            reach = 2 * radius
            require_memory(64 * len(pairs) * (2 * reach + 1) ** dimension, f"Finding neighbours of order {order}")
            offsets = np.indices((2 * reach + 1,) * dimension).reshape(dimension, -1).T[:, ::-1] - reach
            separations = np.array([offsets + self.sites[end] - self.sites[start] for start, end in pairs])
            squares = ((separations @ self.vectors) ** 2).sum(axis=2).round(5)
            shells = np.unique(squares[squares <= radius**2])
            if order < len(shells):
                break
            radius *= 2
        return tuple(
            Link(pairs[pair][0], pairs[pair][1], tuple(offsets[row].tolist()))
            for pair, row in np.argwhere(squares == shells[order])
            if pairs[pair][0] != pairs[pair][1] or row > len(offsets) // 2
        )


_AT_60_DEGREES = np.array([[1, 0], [1 / 2, math.sqrt(3) / 2]])

CHAIN = UnitCell(np.eye(1), np.zeros((1, 1)), (Link(0, 0, (1,), "x"),), centre=(-1 / 2,))
SQUARE = UnitCell(np.eye(2), np.zeros((1, 2)), (Link(0, 0, (1, 0), "x"), Link(0, 0, (0, 1), "y")), centre=(0, 0))
LADDER = replace(SQUARE, centre=(-1 / 2, 0))
TRIANGULAR = UnitCell(
    _AT_60_DEGREES,
    np.zeros((1, 2)),
    (Link(0, 0, (1, 0), "x"), Link(0, 0, (0, 1), "y"), Link(0, 0, (-1, 1), "z")),
    centre=(0, 0),
)
HONEYCOMB = UnitCell(
    _AT_60_DEGREES,
    np.array([[0, 0], [1 / 3, 1 / 3]]),
    (Link(0, 1, (0, 0), "x"), Link(0, 1, (-1, 0), "y"), Link(0, 1, (0, -1), "z")),
    centre=(2 / 3, 2 / 3),
)
KAGOME = UnitCell(
    _AT_60_DEGREES,
    np.array([[0, 0], [1 / 2, 0], [0, 1 / 2]]),
    (
        Link(0, 1, (0, 0), "x"),
        Link(0, 1, (-1, 0), "x"),
        Link(2, 0, (0, 0), "y"),
        Link(2, 0, (0, 1), "y"),
        Link(1, 2, (0, 0), "z"),
        Link(1, 2, (1, -1), "z"),
    ),
    centre=(1 / 2, 1 / 2),
)
