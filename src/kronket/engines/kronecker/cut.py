"""Where to cut the sites."""

from collections.abc import Sequence

from kronket.algebra.terms import Term
from kronket.sectors.charge_basis import ChargeBasis


def choose_cut(terms: Sequence[Term], target: ChargeBasis, source: ChargeBasis) -> int:
    return len(target.space) // 2
