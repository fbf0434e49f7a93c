"""What a user holds: sites, bonds and symmetries."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from kronket.errors import InputError
from kronket.lattices.patch import Patch
from kronket.lattices.point_group import Isometry, named_sectors, point_group
from kronket.lattices.symmetry import Permutation, Symmetry
from kronket.runtime.checks import whole_number

Bond = tuple[int, int]


class Lattice:
    """Sites 0 to `n_sites` - 1 and the bonds between them. Made by `chain`, `square`, ..., or `from_edges`."""

    def __init__(
        self, name: str, n_sites: int, pairs: np.ndarray, positions: np.ndarray | None, patch: Patch | None = None
    ) -> None:
        self._name = name
        self._n_sites = n_sites
        self._bonds = _as_bonds(pairs)
        self._positions = positions
        self._patch = patch
        if positions is not None:
            positions.flags.writeable = False

    @property
    def n_sites(self) -> int:
        return self._n_sites

    @property
    def bonds(self) -> list[Bond]:
        """The oriented pairs of nearest neighbours."""
        return list(self._bonds)

    @property
    def positions(self) -> np.ndarray:
        """The Cartesian coordinates of the sites, one row each."""
        if self._positions is None:
            raise InputError("This lattice has no positions. Give them with from_edges(edges, positions=...).")
        return self._positions

    @property
    def has_positions(self) -> bool:
        return self._positions is not None

    @property
    def bond_vectors(self) -> np.ndarray:
        """The Cartesian step from i to j for each (i, j) of `bonds`. Across a periodic boundary it stays short."""
        if self._patch is None:
            starts, ends = np.array(self._bonds, int).reshape(-1, 2).T
            return self.positions[ends] - self.positions[starts]
        cell = self._patch.cell
        return np.array([cell.displacement(link) for link in cell.links])[self._patch.pairs(cell.links)[1]]

    def bonds_along(self, direction: str) -> list[Bond]:
        """The bonds of one direction: "x", "y" or "z"."""
        patch = self._geometry("bond directions")
        names = [link.direction for link in patch.cell.links]
        if not isinstance(direction, str) or direction not in names:
            raise InputError(f"{self} has bonds along {', '.join(dict.fromkeys(names))}, and none along {direction!r}.")
        pairs, links = patch.pairs(patch.cell.links)
        return _as_bonds(pairs[np.array(names)[links] == direction])

    def neighbors(self, order: int = 1) -> list[Bond]:
        """The pairs at the `order`-th shortest distance of the infinite lattice, or `order` edges apart in a graph."""
        order = whole_number(order, "The order of neighbours", minimum=1)
        if order == 1:
            return self.bonds
        if self._patch is None:
            return _pairs_at_distance(self._bonds, order)
        return _as_bonds(self._patch.pairs(self._patch.cell.shell(order))[0])

    @property
    def translations(self) -> tuple[Permutation, ...]:
        """The step by each primitive vector along which the lattice is periodic."""
        return self._geometry("translations").translations()

    @property
    def rotations(self) -> dict[int, Permutation]:
        """The counterclockwise rotations that the lattice has, by their angle in degrees."""
        return {g.degrees: g.permutation for g in self._point_group if not g.reflects}

    @property
    def reflections(self) -> dict[int, Permutation]:
        """The reflections that the lattice has, by the angle in degrees from the x axis to the mirror line."""
        return {g.degrees: g.permutation for g in self._point_group if g.reflects}

    @property
    def momenta(self) -> dict[tuple[int, ...], np.ndarray]:
        """Every distinct momentum: the arguments of `momentum`, and the Cartesian vector k that they stand for."""
        return self._geometry("momenta").momenta()

    def momentum(self, *m: int) -> dict[Symmetry, complex]:
        """The `symmetries` of a sector in which a translation by a has the eigenvalue exp(-ik·a).

        There is one whole number m for each period L of the lattice, and k·L = 2πm.
        """
        return dict(zip(self.translations, self._geometry("momenta").eigenvalues(self._label(m)), strict=True))

    def point_group_sectors(self, *m: int) -> dict[str, dict[Symmetry, complex]]:
        """The `symmetries` of the sectors into which a momentum splits, by name: "A1", "B2", "even", ...

        A two-dimensional representation E comes as its partners "Ea" and "Eb", the eigenspaces of the rotation.
        """
        return named_sectors(self._geometry("point group"), self._point_group, self._label(m))

    def __repr__(self) -> str:
        return self._name

    @cached_property
    def _point_group(self) -> list[Isometry]:
        return point_group(self._geometry("point group"))

    def _geometry(self, wanted: str) -> Patch:
        if self._patch is None:
            raise InputError(
                f"A lattice made from edges has no {wanted}. Use chain, square, ..., or list them yourself."
            )
        return self._patch

    def _label(self, m: tuple[int, ...]) -> tuple[int, ...]:
        periods = self._geometry("momenta").periodic.sum()
        if len(m) != periods:
            raise InputError(
                f"A momentum is one whole number for each periodic direction. {self} has {periods}, and got {len(m)}."
            )
        return tuple(whole_number(number, "The m of a momentum k = 2πm/L") for number in m)


def _as_bonds(pairs: np.ndarray) -> list[Bond]:
    return list(zip(pairs[:, 0].tolist(), pairs[:, 1].tolist(), strict=True))


def _pairs_at_distance(bonds: list[Bond], distance: int) -> list[Bond]:
    adjacent: defaultdict[int, set[int]] = defaultdict(set)
    for i, j in bonds:
        adjacent[i].add(j)
        adjacent[j].add(i)
    pairs = []
    for site in sorted(adjacent):
        inner, shell = set[int](), {site}
        for _ in range(distance):
            inner, shell = shell, set[int]().union(*(adjacent[member] for member in shell)) - shell - inner
            if not shell:
                break
        pairs += [(site, other) for other in sorted(shell) if other > site]
    return pairs
