"""Split a space into sectors of one-dimensional representations, and tell which sectors have the same spectrum.

If g normalizes a subgroup B and keeps its character χ, the sector of χ is the direct sum of the sectors of its
extensions to ⟨B, g⟩. So a subgroup grows step by step, and the sectors always add up to the whole. Whatever normalizes
the subgroup and changes the character, complex conjugation included, leads to a copy. The partners in a representation
of several dimensions are such copies.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kronket.lattices.groups import Group, root_of_unity
from kronket.sectors.detection.group_table import GroupTable

Character = np.ndarray
"""[element]: its eigenvalue as a power of exp(2πi/order of the group), or OUTSIDE the subgroup."""
OUTSIDE = -1


def split(table: GroupTable, abelian: Sequence[int], usable: np.ndarray, is_real: bool) -> list[list[Character]]:
    """Families of equivalent sectors that together fill the space, within the subgroup `usable`.

    Each has an eigenvalue of all the commuting elements `abelian`. `is_real` says that conjugation is a symmetry.
    """
    movers = np.array([(g, sign) for sign in (1, -1)[: 1 + is_real] for g in np.flatnonzero(usable)])
    trivial = np.full(len(table), OUTSIDE)
    trivial[0] = 0
    return list(_families(table, trivial, [], [0, *abelian], movers))


def moved(table: GroupTable, character: Character, element: int, sign: int = 1) -> Character:
    """The character of the sector that element⁻¹ leads to, conjugated if the sign is -1."""
    phases = character[table.conjugate(np.arange(len(table)), element)]
    return np.where(phases == OUTSIDE, OUTSIDE, sign * phases % len(table))


def as_group(table: GroupTable, character: Character) -> Group:
    inside = character != OUTSIDE
    eigenvalues = [root_of_unity(phase, len(table)) for phase in character[inside].tolist()]
    return Group(table.images[inside], table.flips[inside], np.array(eigenvalues))


def _families(
    table: GroupTable, character: Character, generators: list[int], new: list[int], movers: np.ndarray
) -> Iterator[list[Character]]:
    """`movers` has a row (element, sign) for each symmetry that keeps the sector of `character`, the identity first."""
    if not new:
        yield [character]
        return
    extensions, generators = [character], generators + new
    for element in new:
        extensions = [longer for shorter in extensions for longer in _extensions(table, shorter, element)]
    images = table.conjugate(np.array(generators), movers[:, :1])
    normalizes = (extensions[0][images] != OUTSIDE).all(axis=1)
    movers, images = movers[normalizes], images[normalizes]
    seen: set[tuple[int, ...]] = set()
    for extension in extensions:
        if tuple(extension[generators].tolist()) in seen:
            continue
        phases = extension[images] * movers[:, 1:] % len(table)
        orbit: dict[tuple[int, ...], np.ndarray] = {}
        for key, mover in zip(phases.tolist(), movers, strict=True):
            orbit.setdefault(tuple(key), mover)
        seen.update(orbit)
        little = movers[(phases == phases[0]).all(axis=1)]
        for family in _families(table, extension, generators, _next_step(table, extension, little), little):
            yield [moved(table, member, *mover) for mover in orbit.values() for member in family]


def _cosets(table: GroupTable, character: Character, element: int) -> tuple[np.ndarray, int]:
    """g^j·B in row j, up to the first power of g that lies in B, and that power."""
    powers, power = [0], element
    while character[power] == OUTSIDE:
        powers.append(power)
        power = int(table.product[power, element])
    return table.product[powers][:, character != OUTSIDE], power


def _extensions(table: GroupTable, character: Character, element: int) -> Iterator[Character]:
    cosets, power = _cosets(table, character, element)
    for turns in range(len(cosets)):  # Clockwise, as momenta count.
        phase = (character[power] - turns * len(table)) // len(cosets)
        extension = character.copy()
        extension[cosets] = (phase * np.arange(len(cosets))[:, None] + character[cosets[0]]) % len(table)
        yield extension


def _next_step(table: GroupTable, character: Character, movers: np.ndarray) -> list[int]:
    """The element to add that leaves the most symmetries in use, and then splits the finest. Empty if there is none."""
    is_open = np.zeros(len(table), bool)
    is_open[movers[movers[:, 1] == 1, 0]] = True
    is_open &= character == OUTSIDE
    scores = {}
    for element in table.plainest_first[is_open[table.plainest_first]].tolist():
        if is_open[element]:
            cosets, conjugates = _cosets(table, character, element)[0], table.conjugate(element, movers[:, 0])
            scores[element] = np.isin(conjugates, cosets).sum(), len(cosets)
            is_open[conjugates] = is_open[cosets[1]] = False
    return [max(scores, key=scores.__getitem__)] if scores else []
