"""What `spectrum` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from kronket.lattices import Lattice
from kronket.lattices.symmetry import Symmetry
from kronket.physics.levels.display import Table, label_table
from kronket.physics.state import State
from kronket.sectors.sector import Sector


@dataclass(frozen=True, eq=False)
class Level:
    """H|state⟩ = energy·|state⟩, for one state of a spectrum."""

    energy: float
    multiplicity: int
    """The size of its multiplet: the states within the given charges that the symmetries in use make degenerate."""
    spin: float | None
    """The total spin S, if H has SU(2) symmetry."""
    charges: dict[str, Any]
    momentum: tuple[int, ...] | None
    """The arguments of `momentum` of the spectrum's lattice, if it has one."""
    symmetries: dict[Symmetry, complex] = field(repr=False)
    """The eigenvalue of each generator."""
    residual: float = field(repr=False)
    _make_sector: Callable[[], Sector] = field(repr=False)
    _make_state: Callable[[], State] = field(repr=False)

    @cached_property
    def sector(self) -> Sector:
        return self._make_sector()

    @cached_property
    def state(self) -> State:
        """Normalized, and orthogonal to those of the other levels. The first use solves the sector again."""
        return self._make_state()


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Sequence[Level]):
    """A sequence of levels in ascending order, with one entry for each state of a degenerate level."""

    _levels: tuple[Level, ...]
    lattice: Lattice | None
    """Whose momenta label the levels."""
    matvecs: int
    """The number of products with H, in sectors of any size."""

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([level.energy for level in self])

    @cached_property
    def residuals(self) -> np.ndarray:
        return np.array([level.residual for level in self])

    def __len__(self) -> int:
        return len(self._levels)

    def __getitem__(self, index: Any) -> Any:
        return self._levels[index]

    def __repr__(self) -> str:
        return self._table().as_text()

    def _repr_html_(self) -> str:
        return self._table().as_html()

    def _table(self) -> Table:
        numbers, energies = list(map(str, range(len(self)))), [f"{value:#.12g}" for value in self.values]
        labels = level_labels(self)
        return Table([("level", numbers), ("energy", energies), *labels.columns], labels.legend).shortened()


def level_labels(levels: Spectrum) -> Table:
    columns = [("multiplicity", [str(level.multiplicity) for level in levels])]
    if levels[0].spin is not None:
        columns.append(("S", [f"{level.spin:g}" for level in levels]))
    sectors = label_table([(level.charges, level.momentum, level.symmetries) for level in levels], levels.lattice)
    return Table([*columns, *sectors.columns], sectors.legend)
