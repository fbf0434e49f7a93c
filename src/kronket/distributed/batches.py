"""Some rows of a symmetric sector, with columns that point into a short list of the representatives that they read."""

from typing import NamedTuple

import numpy as np

from kronket.distributed.orbit_share import OrbitShare
from kronket.engines.orbit.entries import find_entries, make_entries
from kronket.engines.orbit.transitions import Transitions
from kronket.runtime.jit import inner_loop, lean_kernel, short_sum
from kronket.runtime.simd import at, prefetch
from kronket.sectors.orbits.lookup import positions

_LOOK_AHEAD = 32


class Rows(NamedTuple):
    row_start: np.ndarray
    column: np.ndarray
    value_index: np.ndarray
    values: np.ndarray


class Wishes(NamedTuple):
    """The distinct representatives that some rows read, owner by owner."""

    codes: np.ndarray
    bounds: np.ndarray


class Service(NamedTuple):
    """The entries of this rank's share that the ranks wish for. Each is worth √(size of its stabilizer)."""

    position: np.ndarray
    bounds: np.ndarray
    special: np.ndarray
    """The few wishes whose weight is not 1. It is 0 for an orbit that carries no state."""
    weight: np.ndarray


def make_rows(
    transitions: Transitions, source: OrbitShare, codes: np.ndarray, sizes: np.ndarray, dtype: np.dtype
) -> tuple[Rows, Wishes]:
    """The rows of the representatives `codes`, whose stabilizers have these sizes."""
    entries = make_entries(len(codes), transitions, source.action)
    count = find_entries(transitions, source.action, codes, entries)
    values = entries.value[:count]
    _scale_rows(entries.row_start, 1 / np.sqrt(sizes), values)
    table, value_index = _distinct(values)
    wanted, column = _distinct(entries.code[:count])
    order, bounds = source.by_owner(wanted)
    place = np.empty(len(wanted), np.uint32)
    place[order] = np.arange(len(wanted), dtype=np.uint32)
    rows = Rows(
        entries.row_start.astype(np.uint32),
        place.take(column),
        value_index.astype(np.min_scalar_type(max(len(table) - 1, 0))),
        table if dtype.kind == "c" else table.real.copy(),
    )
    return rows, Wishes(wanted[order], bounds)


def make_service(source: OrbitShare, codes: np.ndarray, bounds: np.ndarray) -> Service:
    found = positions(source.lookup, codes)
    position = np.maximum(found, 0)
    sizes = source.stabilizer_sizes.take(position) * (found >= 0)
    special = np.flatnonzero(sizes != 1)
    narrow = position.astype(np.uint32) if source.shares.local_size < 2**32 else position
    return Service(narrow, bounds, special, np.sqrt(sizes[special], dtype=float))


def _distinct(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct items, and the index of each item among them. A hash table is several times faster than a sort."""
    words = items.view(np.uint64).reshape(len(items), items.itemsize // 8)
    distinct, index = np.empty_like(words), np.empty(len(items), np.uint32)
    count = _number(words, np.zeros(2 << len(items).bit_length(), np.uint32), distinct, index)
    return distinct[:count].view(items.dtype).ravel().copy(), index


@inner_loop
def _hash(words: np.ndarray, item: int) -> np.int64:
    mixed = np.uint64(0)
    for word in range(item * words.shape[1], (item + 1) * words.shape[1]):
        mixed ^= at(words, word)
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed >> np.uint64(32))


@lean_kernel
def _number(words: np.ndarray, slots: np.ndarray, distinct: np.ndarray, index: np.ndarray) -> int:
    """A slot holds an index plus one, or zero."""
    width, mask, count = words.shape[1], len(slots) - 1, 0
    for item in range(len(words)):
        prefetch(slots, _hash(words, min(item + _LOOK_AHEAD, len(words) - 1)) & mask)
        slot = _hash(words, item) & mask
        while True:
            if at(slots, slot) == 0:
                for word in range(width):
                    distinct[count, word] = words[item, word]
                count += 1
                slots[slot] = count
            known, is_same = np.int64(at(slots, slot)) - 1, True
            for word in range(width):
                is_same &= at(distinct, known * width + word) == at(words, item * width + word)
            if is_same:
                index[item] = known
                break
            slot = (slot + 1) & mask
    return count


@lean_kernel
def _scale_rows(row_start: np.ndarray, factors: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(factors)):
        if factors[row] != 1:
            for entry in range(row_start[row], row_start[row + 1]):
                values[entry] *= factors[row]


@lean_kernel
def pick(x: np.ndarray, position: np.ndarray, picked: np.ndarray) -> None:
    """picked ← x[position]."""
    for wish in range(len(position)):
        prefetch(x, at(position, min(wish + _LOOK_AHEAD, len(position) - 1)))
        picked[wish] = at(x, at(position, wish))


@short_sum
def _row_product(rows: Rows, row: int, x: np.ndarray) -> complex:
    total = x.dtype.type(0)
    for entry in range(np.int64(at(rows.row_start, row)), np.int64(at(rows.row_start, row + 1))):
        total += at(rows.values, at(rows.value_index, entry)) * at(x, at(rows.column, entry))
    return total


@lean_kernel
def multiply_rows(rows: Rows, first: int, stop: int, x: np.ndarray, y: np.ndarray, alpha: float, beta: float) -> None:
    """y ← α·rows·x + βy, in the rows from `first` to `stop`."""
    for row in range(first, stop):
        total = alpha * _row_product(rows, row, x)
        y[row] = total + beta * y[row] if beta != 0 else total


@lean_kernel
def add_adjoint_product(rows: Rows, x: np.ndarray, y: np.ndarray, alpha: float) -> None:
    """y += α·rows†·x."""
    for row in range(len(x)):
        for entry in range(rows.row_start[row], rows.row_start[row + 1]):
            y[rows.column[entry]] += alpha * np.conj(rows.values[rows.value_index[entry]]) * x[row]
