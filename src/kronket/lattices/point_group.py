"""The rotations and reflections of a patch, and the names of their representations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kronket.errors import SymmetryError
from kronket.lattices.groups import close_group, root_of_unity
from kronket.lattices.patch import Patch
from kronket.lattices.symmetry import Permutation, Symmetry

Sectors = dict[str, dict[Symmetry, complex]]


class Isometry(NamedTuple):
    """A counterclockwise rotation by `degrees`, or the reflection in a line at that angle to the x axis."""

    reflects: bool
    degrees: int
    matrix: np.ndarray
    """Acts from the right on coordinates in units of the primitive vectors."""
    permutation: Permutation


def point_group(patch: Patch) -> list[Isometry]:
    """The isometries that map the patch onto itself, by rising angle, without the identity."""
    centre = np.where(patch.periodic, patch.cell.centre, patch.coordinates.mean(axis=0))
    # On a cylinder, where the mirrors and axes stand along the circumference depends on the length.
    is_cylinder = patch.periodic.any() and not patch.periodic.all()
    centres = [centre + patch.periodic * twelfths / 12 for twelfths in range(6 if is_cylinder else 1)]
    group = []
    for reflects, degrees, cartesian in _candidates(len(centre)):
        exact = patch.cell.vectors @ cartesian @ np.linalg.inv(patch.cell.vectors)
        matrix = np.rint(exact).astype(int)
        if np.allclose(exact, matrix) and _keeps_periods(patch, matrix):
            attempts = (patch.permutation((patch.coordinates - point) @ matrix + point) for point in centres)
            if permutation := next(filter(None, attempts), None):
                group.append(Isometry(reflects, degrees, matrix, permutation))
    return group


def named_sectors(patch: Patch, group: list[Isometry], momentum: tuple[int, ...]) -> Sectors:
    """The one-dimensional representations of the translations and the isometries that keep the momentum."""
    phases = patch.phases(momentum)
    little_group = [g for g in group if not ((g.matrix @ phases - phases)[patch.periodic] % patch.box.size).any()]
    rotations = [g.permutation for g in little_group if not g.reflects]
    mirrors = [g.permutation for g in little_group if g.reflects]
    # At k = π, a mirror that misses the axis of the rotation anticommutes with it, and must be left out.
    return _sectors(patch, momentum, rotations, mirrors) or _sectors(patch, momentum, rotations, [])


def _sectors(
    patch: Patch, momentum: tuple[int, ...], rotations: list[Permutation], mirrors: list[Permutation]
) -> Sectors:
    sectors = {}
    for name, angular_momentum, parity in _representations(len(rotations) + 1, bool(mirrors)):
        pairs = list(zip(patch.translations(), patch.eigenvalues(momentum), strict=True))
        if rotations:
            pairs.append((rotations[0], root_of_unity(-angular_momentum, len(rotations) + 1)))
        if parity:
            pairs.append((mirrors[0], parity))
        if _is_representation(pairs, len(patch.coordinates)):
            sectors[name] = dict[Symmetry, complex](pairs)
    return sectors


def _keeps_periods(patch: Patch, matrix: np.ndarray) -> bool:
    moved = patch.box.sides[patch.periodic] @ matrix
    return not (moved[:, ~patch.periodic].any() or (moved @ patch.box.scaled_inverse % patch.box.size).any())


def _candidates(dimension: int) -> Iterator[tuple[bool, int, np.ndarray]]:
    """Every rotation and reflection that a square or a hexagon has, as matrices that act on row vectors."""
    if dimension == 1:
        yield True, 90, -np.eye(1)
        return
    for degrees in range(0, 360, 30):
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        if degrees:
            yield False, degrees, np.array([[cos, sin], [-sin, cos]])
        yield True, degrees // 2, np.array([[cos, sin], [sin, -cos]])


def _representations(n: int, has_mirror: bool) -> Iterator[tuple[str, int, int]]:
    """Name, angular momentum and mirror parity (0 for none) of each sector of the group Cn or Cnv."""
    if n == 1 and has_mirror:
        yield from [("even", 0, 1), ("odd", 0, -1)]
        return
    for letter, angular_momentum in [("A", 0), ("B", n // 2)][: 2 - n % 2]:
        if has_mirror:
            yield from [(letter + "1", angular_momentum, 1), (letter + "2", angular_momentum, -1)]
        else:
            yield letter, angular_momentum, 0
    for angular_momentum in range(1, (n + 1) // 2):
        name = f"E{angular_momentum}" if n == 6 else "E"
        yield from [(name + "a", angular_momentum, 0), (name + "b", -angular_momentum, 0)]


def _is_representation(pairs: list[tuple[Permutation, complex]], n_sites: int) -> bool:
    """On a small patch distinct isometries permute the sites alike, and a sector that tells them apart is void."""
    generators = dict[Symmetry, complex](pairs)
    try:
        close_group(generators, n_sites)
    except SymmetryError:
        return False
    return all(generators[generator] == eigenvalue for generator, eigenvalue in pairs)
