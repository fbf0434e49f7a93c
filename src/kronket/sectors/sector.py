"""The part of a space that a calculation works in."""

from typing import Any

import numpy as np

from kronket.algebra.space import Space
from kronket.errors import EmptySectorError, InputError, InputTypeError, OutOfRangeError
from kronket.runtime.checks import whole_number
from kronket.runtime.memory import require_memory
from kronket.sectors.charge_basis import ChargeBasis
from kronket.sectors.constraints import Constraint


class Sector:
    """The states of `space` with the given charges, in the order that they have in the full space.

    A charge is a number, a list of numbers, or `Mod(value, modulus)`. With no charge, it is the whole space.
    """

    def __init__(self, space: Space, **charges: Any) -> None:
        if not isinstance(space, Space):
            raise InputTypeError(f"A sector is part of a Space, such as Space(Spin(1/2), 10), not of {space!r:.80}.")
        self.space = space
        self.charge_basis = ChargeBasis(space, {name: Constraint.parse(name, charges[name]) for name in sorted(charges)})
        self.basis = self.charge_basis

    @property
    def charges(self) -> dict[str, Any]:
        return {name: constraint.spelled() for name, constraint in self.charge_basis.constraints.items()}

    @property
    def dimension(self) -> int:
        return self.basis.dimension

    def configuration(self, index: int) -> tuple[int, ...]:
        """The local state of each site in basis state `index`."""
        return tuple(self.configurations([whole_number(index, "An index")])[0].tolist())

    def configurations(self, indices: Any = None) -> np.ndarray:
        """One row of local states for each of `indices`, or for every basis state."""
        if indices is None:
            require_memory(self.dimension * (len(self.space) + 16), f"Listing the configurations of {self}")
            indices = np.arange(self.dimension)
        indices = whole_numbers(indices, "An index").ravel()
        if len(outside := indices[(indices < 0) | (indices >= self.dimension)]):
            raise OutOfRangeError(f"There is no state {outside[0]} in {self}, which has {self.dimension:,} states.")
        return self.basis.configurations(indices)

    def index(self, configuration: Any) -> Any:
        """The index of a configuration, or an array of indices for an array with one configuration in each row."""
        rows = checked_configurations(self.space, configuration)
        indices = self.basis.indices(rows)
        if (indices < 0).any():
            raise InputError(f"The configuration {rows[np.argmax(indices < 0)].tolist()} is not in {self}.")
        return int(indices[0]) if np.ndim(configuration) == 1 else indices

    def require_states(self) -> None:
        if self.dimension == 0:
            raise EmptySectorError(f"{self} is empty: no state of {self.space} has these quantum numbers.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sector) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Sector({', '.join(f'{name}={value}' for name, value in self.charges.items())})"

    def _key(self) -> tuple[Any, ...]:
        return self.space, tuple(self.charge_basis.constraints.items())


def require_sector(value: Any) -> Sector:
    if not isinstance(value, Sector):
        raise InputTypeError(f"Expected a Sector, such as Sector(space, Sz=0), not {value!r:.80}.")
    return value


def whole_numbers(values: Any, name: str) -> np.ndarray:
    """An array of integers; of Python integers if they came as a list that int64 cannot hold."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: the rows have unequal lengths.") from None
    if array.dtype.kind in "iub":
        return array.astype(np.int8) if array.dtype.kind == "b" else array
    numbers = [whole_number(value, name) for value in np.array(values, object).ravel()]
    return np.array(numbers, object).reshape(array.shape)


def checked_configurations(space: Space, configurations: Any) -> np.ndarray:
    """One configuration or several, as the rows of an integer array."""
    rows = np.atleast_2d(whole_numbers(configurations, "A local state"))
    if rows.ndim != 2 or rows.shape[1] != len(space):
        raise InputError(f"A configuration gives one local state for each of {len(space)} sites; the shape is {np.shape(configurations)}.")
    if (is_outside := (rows < 0) | (rows >= np.array(space.dimensions))).any():
        row, site = np.argwhere(is_outside)[0]
        raise OutOfRangeError(f"Site {site} has local states 0 to {space.dimensions[site] - 1}, not {rows[row, site]}.")
    return rows.astype(np.min_scalar_type(-max(space.dimensions)), copy=False)
