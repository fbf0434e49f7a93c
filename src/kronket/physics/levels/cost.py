"""Estimates of memory and time, and the choice between symmetric sectors and charges alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kronket.algebra.terms import Term
from kronket.engines.packed_terms import is_diagonal
from kronket.physics.levels.charge_sectors import ChargeSectors
from kronket.physics.levels.plan import Plan
from kronket.runtime.memory import available_memory

_BYTES_PER_ENTRY = 5
_BASIS_BYTES_PER_STATE = 16
# Seconds of a Lanczos run for each entry of the matrix, on Heisenberg rings. Only their ratios decide.
_KRONECKER, _STORED, _RECOMPUTED = 2e-8, 7e-8, 1.2e-6
_SECONDS_PER_SECTOR = 0.01
_QUICK_SECONDS = 0.5
_PRICE_OF_LABELS = 8


class Needs(NamedTuple):
    """In bytes."""

    least: int
    """The basis and the two vectors that an energy takes."""
    matrix: int
    """The stored copy that makes products in a listed basis fast."""


def entries_per_row(terms: Sequence[Term]) -> float:
    """The mean over the whole space."""
    moving = (string for string, _ in terms if not all(is_diagonal(factor) for _, factor in string))
    return 1 + sum(math.prod(np.count_nonzero(f.matrix) / len(f.matrix) for _, f in string) for string in moving)


def memory_needs(dimension: int, entries: float, is_real: bool, has_list: bool) -> Needs:
    vectors = 2 * dimension * (8 if is_real else 16)
    if not has_list:
        return Needs(vectors, 0)
    return Needs(vectors + _BASIS_BYTES_PER_STATE * dimension, round(_BYTES_PER_ENTRY * entries) * dimension)


def block_needs(plan: Plan) -> list[Needs]:
    entries, has_list = entries_per_row(plan.terms), len(plan.table) > 1
    return [memory_needs(b.dimension, entries, plan.has_real_matrix(b.copies[0]), has_list) for b in plan.blocks]


def choose_plan(charges: ChargeSectors, wants_labels: bool) -> Plan:
    """The faster plan that fits. Labels are worth several times the wait, and any short one."""
    plain = Plan(charges, with_group=False)
    plain_seconds = _seconds(plain)
    if not wants_labels and plain_seconds < _QUICK_SECONDS:
        return plain
    symmetric = Plan(charges, with_group=True)
    allowed = _PRICE_OF_LABELS * (plain_seconds + _QUICK_SECONDS) if wants_labels else plain_seconds
    return symmetric if _seconds(symmetric) <= allowed else plain


def _seconds(plan: Plan) -> float:
    """For the lowest energy of every sector and one vector, or infinity if a sector does not fit."""
    entries, available, seconds = entries_per_row(plan.terms), available_memory(), []
    for block, needs in zip(plan.blocks, block_needs(plan), strict=True):
        is_real, has_list = plan.has_real_matrix(block.copies[0]), needs.matrix > 0
        if 2 * needs.least > available:
            return math.inf
        rate = _KRONECKER * (1 if is_real else 2)
        if has_list:
            stored = min(1, (available - needs.least) / 2 / needs.matrix)
            rate = stored * _STORED * (1 if is_real else 1.3) + (1 - stored) * _RECOMPUTED
        seconds.append(rate * entries * block.dimension + _SECONDS_PER_SECTOR * has_list)
    return sum(seconds) + max(seconds)
