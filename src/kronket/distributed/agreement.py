"""Refuse a problem that differs from rank to rank, as it does when couplings are drawn without a seed."""

import math
import zlib
from functools import cache

import numpy as np

from kronket.algebra.factor import Factor
from kronket.algebra.operator import Operator, terms_of
from kronket.distributed.ranks import Ranks
from kronket.errors import InputError
from kronket.sectors.sector import Sector

_ROUNDING = 1e-12
_ADVICE = "Build it in the same way on every rank, and give random numbers a seed."


def require_same_sector(sector: Sector, ranks: Ranks) -> None:
    listed = 0 if sector.listed is None else zlib.crc32(sector.listed.data)
    everyones = ranks.everyones((f"{sector} of {sector.space}", sector.dimension, listed))
    for rank, theirs in enumerate(everyones):
        if theirs != everyones[0]:
            raise InputError(f"Rank 0 has {everyones[0][0]}, and rank {rank} another sector: {theirs[0]}. {_ADVICE}")


def require_same_operator(operator: Operator, ranks: Ranks) -> None:
    everyones = ranks.everyones(_fingerprint(operator))
    for rank, (value, size) in enumerate(everyones):
        if abs(value - everyones[0][0]) > _ROUNDING * size:
            raise InputError(f"The operator of rank {rank} differs from that of rank 0. {_ADVICE}")


def _fingerprint(operator: Operator) -> tuple[complex, float]:
    """A fixed random linear function of the operator, whatever its spelling, and the size of what was summed."""

    @cache
    def weight(site: int, factor: Factor) -> complex:
        probe = np.exp(2j * np.pi * np.random.default_rng(site).random(factor.matrix.shape))
        probe[0, 0] += 1 - probe.trace()  # The identity must weigh 1, as it does when it is left out.
        return complex((probe * factor.matrix).sum())

    summands = [c * math.prod(weight(*pair) for pair in string) for string, c in terms_of(operator).items()]
    return sum(summands), sum(map(abs, summands))
