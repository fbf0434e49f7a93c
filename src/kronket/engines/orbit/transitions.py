"""An operator as tables: for each cluster of sites and each of its states, the moves that start there."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from kronket.algebra.factor import ROUNDING, Factor
from kronket.algebra.terms import Term
from kronket.engines.packed_terms import PackedTerms, pack_terms, row_sign, starts_of
from kronket.runtime.memory import require_memory
from kronket.runtime.simd import aligned_copy
from kronket.sectors.orbits.action import keys_of
from kronket.sectors.orbits.orbit_basis import OrbitBasis

_MOST_CLUSTER_BITS = 10
_MOST_CHANGE_BYTES = 1 << 26

Sites = tuple[int, ...]


class Transitions(NamedTuple):
    field_shift: np.ndarray
    """[cluster, field]: a cluster's state is its first_state plus the sum of code >> shift & mask."""
    field_mask: np.ndarray
    first_state: np.ndarray
    diagonal: np.ndarray
    """[state]"""
    move_start: np.ndarray
    """[state]"""
    most_moves: int
    """Of any one state."""
    flipped_bits: np.ndarray
    """[move]"""
    value: np.ndarray
    string: np.ndarray
    """[move]: a bit for each site whose fermions change its sign."""
    change_offset: np.ndarray
    """[move]: where `changes` holds what it does to the keys of all images, or -1."""
    changes: np.ndarray
    """Its first row is zero."""
    has_fermions: bool
    long_terms: PackedTerms
    """Those on too many sites for a table."""
    most_entries: int
    """Of any one row."""


def make_transitions(terms: Sequence[Term], basis: OrbitBasis) -> Transitions:
    """The rows of Σ terms, for columns that are looked up in `basis`."""
    widths = basis.encoding.widths.tolist()
    short: list[Term] = []
    long: list[Term] = []
    for string, coefficient in terms:
        is_short = len(string) <= 1 or sum(widths[index] for index, _ in string) <= _MOST_CLUSTER_BITS
        (short if is_short else long).append((string, coefficient * row_sign((string, coefficient))))
    clusters = _clusters(short)
    fields = [_fields(sites, basis) for sites, _ in clusters]
    shape = (len(fields), max([2, *map(len, fields)]))
    field_shift, field_mask = np.zeros(shape, np.uint64), np.zeros(shape, np.uint64)
    tables: dict[object, tuple[np.ndarray, ...]] = {}
    diagonals, counts, befores, afters, values, strings = [], [], [], [], [], []
    for cluster, ((sites, odd_sites), members) in enumerate(clusters.items()):
        for field, (shift, mask) in enumerate(fields[cluster]):
            field_shift[cluster, field], field_mask[cluster, field] = shift, mask
        # Clusters that differ only in their place share the work.
        local = tuple((tuple(map(dict(string).get, sites)), coefficient) for string, coefficient in members)
        key = (local, tuple(basis.space.dimensions[index] for index in sites))
        diagonal, rows, columns, entries = tables.get(key) or tables.setdefault(key, _table(*key))
        diagonals.append(diagonal)
        counts.append(np.bincount(rows, minlength=len(diagonal)))
        befores.append(_in_place(rows, fields[cluster]))
        afters.append(_in_place(columns, fields[cluster]))
        values.append(entries)
        strings.append(np.full(len(rows), reduce(int.__xor__, (2**index - 1 for index in odd_sites), 0), np.uint64))
    before, after, string_bits = (_joined(part, np.uint64) for part in (befores, afters, strings))
    changes, change_offset = _changes(basis, before, after)
    most_moves = [int(count.max()) for count in counts]
    long_entries = sum(math.prod(_most_in_a_row(factor) for _, factor in string) for string, _ in long)
    require_memory(256 * long_entries, f"A row of {long_entries:,} entries")
    return Transitions(
        field_shift,
        field_mask,
        starts_of([len(diagonal) for diagonal in diagonals]),
        _joined(diagonals, complex),
        starts_of(_joined(counts, np.int64)),
        max(most_moves, default=0),
        before ^ after,
        _joined(values, complex),
        string_bits,
        change_offset,
        changes,
        any(factor.odd for string, _ in terms for _, factor in string),
        pack_terms(long),
        sum(most_moves) + long_entries + 1,
    )


def _joined(parts: list, dtype: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype)


def _in_place(states: np.ndarray, fields: list[tuple[int, int]]) -> np.ndarray:
    """States of a cluster as codes."""
    return np.bitwise_or.reduce([(states.astype(np.uint64) & mask) << shift for shift, mask in fields])


def _most_in_a_row(factor: Factor) -> int:
    return int(np.count_nonzero(factor.matrix, axis=1).max())


def _clusters(terms: list[Term]) -> dict[tuple[Sites, Sites], list[Term]]:
    """Terms by their sites and their odd sites. A term joins a cluster that covers it, so that like moves add up."""
    clusters: dict[tuple[Sites, Sites], list[Term]] = {}
    covering: defaultdict[tuple[int, Sites], list[Sites]] = defaultdict(list)
    for string, coefficient in sorted(terms, key=lambda term: -len(term[0])):
        sites = tuple(index for index, _ in string) or (0,)
        odd_sites = tuple(index for index, factor in string if factor.odd)
        # The longest come first, so a sum of many terms of one length searches nothing.
        longer = itertools.takewhile(lambda other: len(other) > len(sites), covering[sites[0], odd_sites])  # noqa: B023
        home = sites if (sites, odd_sites) in clusters else next(filter(set(sites).issubset, longer), None)
        if home is None:
            for index in (home := sites):
                covering[index, odd_sites].append(sites)
        clusters.setdefault((home, odd_sites), []).append((string, coefficient))
    return clusters


def _fields(sites: Sites, basis: OrbitBasis) -> list[tuple[int, int]]:
    """The shifts and masks that bring the bits of these sites side by side. Neighbours move together."""
    masks: defaultdict[int, int] = defaultdict(int)
    place = 0
    for index in reversed(sites):
        masks[int(basis.encoding.shifts[index]) - place] |= int(basis.encoding.masks[index]) << place
        place += int(basis.encoding.widths[index])
    return list(masks.items())


def _table(terms: tuple[tuple[tuple[Factor | None, ...], complex], ...], dimensions: Sites) -> tuple[np.ndarray, ...]:
    """A cluster's diagonal, and the rows, columns and values of its other entries, indexed by the sites' bits."""
    total = weight = np.zeros(())
    for factors, coefficient in terms:
        matrices = (np.eye(size) if f is None else f.matrix for f, size in zip(factors, dimensions, strict=True))
        product: np.ndarray = coefficient * reduce(np.kron, matrices)
        total, weight = total + product, weight + abs(product)
    total = total * (abs(total) > ROUNDING * weight)
    padded = [2 ** max(1, (size - 1).bit_length()) for size in dimensions]
    states = np.ravel_multi_index(tuple(np.array(list(itertools.product(*map(range, dimensions)))).T), padded)
    diagonal = np.zeros(math.prod(padded), complex)
    diagonal[states] = total.diagonal()
    rows, columns = np.nonzero(total - np.diag(total.diagonal()))
    return diagonal, states[rows], states[columns], total[rows, columns]


def _changes(basis: OrbitBasis, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    action = basis.action
    if 8 * len(before) * action.padded_order > _MOST_CHANGE_BYTES:
        return np.zeros((1, action.padded_order), np.uint64), np.full(len(before), -1)
    rows = {bytes(8 * action.padded_order): 0}
    chosen = [rows.setdefault(row.tobytes(), len(rows)) for row in keys_of(action, before) ^ keys_of(action, after)]
    changes = np.frombuffer(b"".join(rows), np.uint64).reshape(len(rows), -1)
    return aligned_copy(changes), np.array(chosen, np.int64) * action.padded_order
