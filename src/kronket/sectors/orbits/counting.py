"""The dimension of a symmetric sector, without listing it: the mean of χ(g)*·Tr U(g) over the group."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from kronket.algebra.grading import Charge
from kronket.algebra.site import Site
from kronket.lattices.groups import Group
from kronket.lattices.symmetry import cycles
from kronket.sectors.charge_basis import ChargeBasis

_Cycles = frozenset[tuple[tuple[Site, int], int]]


def symmetric_dimension(basis: ChargeBasis, group: Group) -> int:
    # The trace depends on the cycles alone, and the characters of elements with like cycles add up to an integer.
    weights: defaultdict[tuple[bool, _Cycles], float] = defaultdict(float)
    for images, flips, character in zip(group.images.tolist(), group.flips.tolist(), group.characters, strict=True):
        shapes = Counter((basis.space.sites[cycle[0]], len(cycle)) for cycle in cycles(images))
        weights[flips, frozenset(shapes.items())] += character.real
    total = sum(round(weight) * _trace(basis, *kind) for kind, weight in weights.items() if round(weight))
    return total // len(group.characters)


def _trace(basis: ChargeBasis, flips: bool, shapes: _Cycles) -> int:
    if not flips and all(length == 1 for (_, length), _ in shapes):
        return basis.dimension
    by_charge = {(0,) * len(basis.grading.names): 1}
    for (site, length), count in shapes:
        fixed = list(_fixed_fillings(basis, site, length, flips))
        for _ in range(count):
            extended: defaultdict[Charge, int] = defaultdict(int)
            for total, weight in by_charge.items():
                for charge, sign in fixed:
                    extended[basis.grading.add(total, charge)] += sign * weight
            by_charge = extended
    return sum(weight for total, weight in by_charge.items() if basis.allows(total))


def _fixed_fillings(basis: ChargeBasis, site: Site, length: int, flips: bool) -> Iterator[tuple[Charge, int]]:
    """The charge and the sign of each way to fill a cycle that the element maps onto itself."""
    local = basis.grading.local[site]
    for state in range(site.dimension):
        other, sign = state, -1 if site.parity[state] and length % 2 == 0 else 1
        if flips and site.spin_flip is not None:
            other = int(abs(site.spin_flip[state]).argmax())
            sign *= int(site.spin_flip[state, other]) ** length
        if other == state or length % 2 == 0:
            half = length // 2
            yield tuple((length - half) * p + half * q for p, q in zip(local[state], local[other], strict=True)), sign
