"""The charges of sites, as the labels of a tensor's legs."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from kronket.algebra.grading import Charge, Grading, plain_number
from kronket.algebra.site import Site
from kronket.sectors.charge_basis import ChargeBasis
from kronket.tensors import Charges
from kronket.tensors.blocks.axis import wrapped


class Labels:
    """Turns the integer charges of a grading into the labels that tensors take."""

    def __init__(self, grading: Grading, total: Sequence[int]) -> None:
        self.grading, self.total = grading, tuple(total)

    @classmethod
    def definite_in(cls, basis: ChargeBasis) -> "Labels":
        """What all states of a basis share. A charge with several values keeps its remainder: N = 0, 2, 4 is even."""
        given, first = basis.grading, basis.totals[0]
        moduli: dict[str, Fraction | None] = {}
        values = []
        for kind, (name, unit) in enumerate(zip(given.names, given.units, strict=True)):
            step = math.gcd(given.moduli[kind], *(total[kind] - first[kind] for total in basis.totals))
            if not step or any((q[kind] - local[0][kind]) % step for local in given.local.values() for q in local):
                moduli[name] = step * unit if step else None
                values.append((first[kind] % step if step else first[kind]) * unit)
        grading = Grading(basis.space, moduli)
        return cls(grading, [int(value / unit) for value, unit in zip(values, grading.units, strict=True)])

    @property
    def kinds(self) -> int:
        return len(self.grading.names)

    def local(self, site: Site) -> np.ndarray:
        """[local state, kind]."""
        return np.array(self.grading.local[site], np.int64).reshape(site.dimension, self.kinds)

    def reduced(self, charges: np.ndarray) -> np.ndarray:
        return wrapped(charges, self.grading.moduli)

    def physical(self, charges: np.ndarray) -> list[np.ndarray]:
        """One array for each kind, in the user's units."""
        pairs = zip(charges.T, self.grading.units, strict=True)
        return [column if unit == 1 else column / unit.denominator for column, unit in pairs]

    def label(self, charge: Charge) -> Any:
        """As it stands in the key of a block."""
        numbers = self.grading.physical(charge)
        return numbers[0] if self.kinds == 1 else numbers

    def leg(self, charges: Any, direction: int) -> Charges:
        """From one row of integer charges for each index."""
        grading = self.grading
        moduli = [plain_number(n * unit) or None for n, unit in zip(grading.moduli, grading.units, strict=True)]
        table = np.reshape(charges, (len(charges), self.kinds)) / [unit.denominator for unit in grading.units]
        return Charges(table, direction, moduli)

    def matches(self, other: "Labels") -> bool:
        a, b = self.grading, other.grading
        return (a.names, a.units, a.moduli) == (b.names, b.units, b.moduli)
