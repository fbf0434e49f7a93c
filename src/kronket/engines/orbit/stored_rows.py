"""Rows in compressed form: for each entry, its column and a short index into a table of values."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from kronket.engines.orbit.entries import Entries, find_entries, make_entries
from kronket.engines.orbit.transitions import Transitions
from kronket.runtime.bits import float_bits
from kronket.runtime.jit import inner_loop, lean_kernel, short_sum
from kronket.runtime.simd import at, prefetch
from kronket.sectors.orbits.action import Action
from kronket.sectors.orbits.lookup import Lookup, find
from kronket.sectors.orbits.orbit_basis import OrbitBasis

_ENTRIES_IN_CACHE = 2048
_SLOT_BITS = 12
_MOST_PROBES = 4
_LOOK_AHEAD = 320  # Most entries hit the cache, so it takes this many to keep the memory busy.


class StoredRows(NamedTuple):
    row_start: np.ndarray
    column: np.ndarray
    """It runs on for _LOOK_AHEAD entries after the last."""
    value_index: np.ndarray
    values: np.ndarray

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self)

    def to_scipy(self, width: int) -> scipy.sparse.csr_array:
        arrays = (
            self.values[self.value_index],
            self.column[:-_LOOK_AHEAD].astype(np.int64),
            self.row_start.astype(np.int64),
        )
        return scipy.sparse.csr_array(arrays, (len(self.row_start) - 1, width))


def make_rows(
    transitions: Transitions, source: OrbitBasis, codes: np.ndarray, sizes: np.ndarray, real: bool
) -> StoredRows:
    """The rows of the representatives `codes`, whose stabilizers have these sizes."""
    batch = max(1, _ENTRIES_IN_CACHE // transitions.most_entries)
    entries = make_entries(batch, transitions, source.action)
    most = len(codes) * transitions.most_entries
    rows = StoredRows(
        np.zeros(len(codes) + 1, np.uint32),
        np.empty(most + _LOOK_AHEAD, np.uint32 if source.dimension < 2**32 else np.int64),
        np.empty(most, np.uint32),
        np.empty(most, complex),
    )
    scratch = np.empty(len(entries.code), np.int64), np.full(2**_SLOT_BITS, -1, np.int32)
    columns = source.lookup, source.stabilizer_sizes
    distinct = _fill(transitions, source.action, *columns, codes, sizes, entries, *scratch, rows)
    count = int(rows.row_start[-1])
    rows.column[count : count + _LOOK_AHEAD] = 0
    values = rows.values[:distinct]
    return StoredRows(
        rows.row_start,
        rows.column[: count + _LOOK_AHEAD].copy(),
        rows.value_index[:count].astype(np.min_scalar_type(max(distinct - 1, 0))),
        (values.real if real else values).copy(),
    )


@lean_kernel
def _fill(
    transitions: Transitions,
    action: Action,
    lookup: Lookup,
    column_sizes: np.ndarray,
    codes: np.ndarray,
    sizes: np.ndarray,
    entries: Entries,
    found: np.ndarray,
    slots: np.ndarray,
    rows: StoredRows,
) -> int:
    """Return the number of values in the table."""
    batch, count, distinct = len(entries.row_start) - 1, np.uint64(0), 0
    last_value, index = 0j, 0
    for first in range(0, len(codes), batch):
        these = codes[first : first + batch]
        total = find_entries(transitions, action, these, entries)
        find(lookup, entries.code, total, found)
        for entry in range(total):
            prefetch(column_sizes, at(found, entry))
        for row in range(len(these)):
            size = at(sizes, first + row)
            for entry in range(at(entries.row_start, row), at(entries.row_start, row + 1)):
                column = at(found, entry)
                if column < 0:
                    continue
                value = at(entries.value, entry)
                if at(column_sizes, column) != size:
                    value *= np.sqrt(at(column_sizes, column) / size)
                if value != last_value or not distinct:  # Most entries repeat the one before.
                    last_value, index = value, _table_index(value, slots, rows.values, distinct)
                rows.column[count], rows.value_index[count] = column, index
                count, distinct = count + np.uint64(1), distinct + (index == distinct)
            rows.row_start[first + row + 1] = count
    return distinct


@inner_loop
def _table_index(value: complex, slots: np.ndarray, values: np.ndarray, distinct: int) -> int:
    """Where the table has `value`. It is appended if a short search of a hash table does not find it."""
    mixed = float_bits(value.real + 0.7548776662 * value.imag)
    start = np.int64((mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _SLOT_BITS))
    slot = start
    for probe in range(_MOST_PROBES):
        slot = (start + probe) & (2**_SLOT_BITS - 1)
        index = at(slots, slot)
        if index < 0:
            break
        if at(values, index) == value:
            return index + 0
    slots[slot], values[distinct] = distinct, value
    return distinct


@short_sum
def _row_product(rows: StoredRows, row: int, x: np.ndarray) -> complex:
    row_start, column, value_index, values = rows
    total = x.dtype.type(0)
    for entry in range(np.int64(at(row_start, row)), np.int64(at(row_start, row + 1))):
        prefetch(x, at(column, entry + _LOOK_AHEAD))
        total += at(values, at(value_index, entry)) * at(x, at(column, entry))
    return total


@lean_kernel
def multiply_rows(
    rows: StoredRows, x: np.ndarray, y: np.ndarray, alpha: float, beta: float, facing: np.ndarray
) -> float:
    """Set y ← α·rows·x + βy. Return Re⟨facing, y⟩, where `facing` may be empty."""
    overlap = 0.0
    for row in range(len(y)):
        total = _row_product(rows, row, x)
        y[row] = result = alpha * total + beta * y[row] if beta != 0 else alpha * total
        if len(facing):
            overlap += (np.conj(facing[row]) * result).real
    return overlap


@lean_kernel
def add_adjoint_product(rows: StoredRows, x: np.ndarray, y: np.ndarray, alpha: float) -> None:
    """y += α·rows†·x."""
    for row in range(len(x)):
        for entry in range(rows.row_start[row], rows.row_start[row + 1]):
            y[rows.column[entry]] += alpha * np.conj(rows.values[rows.value_index[entry]]) * x[row]
