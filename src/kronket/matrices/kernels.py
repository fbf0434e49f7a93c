"""The compiled loops of the stored formats. Each works on a range of rows, so that threads can share a product.

Indices are unsigned, which spares numba the test for a negative one.
"""

from typing import Any

import numpy as np

from kronket.runtime.jit import kernel, short_sum
from kronket.runtime.simd import prefetch

Array = np.ndarray
_TILE = 1024  # Rows whose partial sums stay in the first-level cache.
_LOOK_AHEAD = 256  # Entries. Among the scattered reads of x, the processor fetches the rows too late by itself.


@short_sum
def _row_product(data: Array, indices: Array, x: Array, start: np.uint64, stop: np.uint64) -> Any:
    total = x.dtype.type(0)
    for entry in range(start, stop):
        total += data[entry] * x[indices[entry]]
    return total


@kernel
def csr_multiply_add(
    data: Array, indices: Array, indptr: Array, x: Array, y: Array, alpha: float, beta: float, start: int, stop: int
) -> float:
    """y ← αAx + βy on the given rows. Returns their share of Re⟨x, y⟩."""
    overlap = 0.0
    is_square = len(x) == len(y)
    for row in range(np.uint64(start), np.uint64(stop)):
        first = np.int64(indptr[row])
        prefetch(data, first + _LOOK_AHEAD)
        prefetch(indices, first + _LOOK_AHEAD)
        total = alpha * _row_product(data, indices, x, np.uint64(first), np.uint64(indptr[row + np.uint64(1)]))
        if beta != 0:
            total += beta * y[row]
        y[row] = total
        if is_square:
            overlap += x[row].real * total.real + x[row].imag * total.imag
    return overlap


@kernel
def csr_add_along(data: Array, indices: Array, indptr: Array, x: Array, y: Array, start: int, stop: int) -> None:
    """y[a, i, b] += Σ_j A[i, j]·x[a, j, b], for the pairs (a, i) whose flat index is in the range."""
    rows, width = y.shape[1], np.uint64(y.shape[2])
    slab, row = np.uint64(start // rows), np.uint64(start % rows)
    for _ in range(start, stop):
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + np.uint64(1)])):
            value, column = data[entry], indices[entry]
            for position in range(width):
                y[slab, row, position] += value * x[slab, column, position]
        row += np.uint64(1)
        if row == np.uint64(rows):
            slab, row = slab + np.uint64(1), np.uint64(0)


@kernel
def csr_asymmetry(data: Array, indices: Array, indptr: Array, start: int, stop: int) -> tuple[float, float]:
    """The largest |A[i, j] - conj(A[j, i])| and the largest |A[i, j]| of the given rows."""
    defect = largest = 0.0
    for row in range(start, stop):
        for entry in range(np.int64(indptr[row]), np.int64(indptr[row + 1])):
            column = np.int64(indices[entry])
            low, end = np.int64(indptr[column]), np.int64(indptr[column + 1])
            high = end
            while low < high:
                middle = (low + high) >> 1
                if np.int64(indices[middle]) < row:
                    low = middle + 1
                else:
                    high = middle
            difference = data[entry]
            if low < end and np.int64(indices[low]) == row:
                difference -= data[low].conjugate()
            defect, largest = max(defect, abs(difference)), max(largest, abs(data[entry]))
    return defect, largest


@kernel
def banded_multiply_add(
    data: Array, offsets: Array, starts: Array, x: Array, y: Array, alpha: float, beta: float, start: int, stop: int
) -> float:
    """y ← αAx + βy on the given rows, where diagonal `offsets[d]` begins at `data[starts[d]]`."""
    overlap = 0.0
    totals = np.empty(_TILE, y.dtype)
    for top in range(start, stop, _TILE):
        bottom = min(top + _TILE, stop)
        totals[:] = 0
        for diagonal in range(len(offsets)):
            offset = offsets[diagonal]
            first, last = max(top, -offset), min(bottom, len(x) - offset)
            if first < last:
                source, column = np.uint64(starts[diagonal] + first + min(offset, 0)), np.uint64(first + offset)
                target = np.uint64(first - top)
                for step in range(np.uint64(last - first)):
                    totals[target + step] += data[source + step] * x[column + step]
        base = np.uint64(top)
        for step in range(np.uint64(bottom - top)):
            y[base + step] = alpha * totals[step] + beta * y[base + step] if beta != 0 else alpha * totals[step]
        if len(x) == len(y):
            for row in range(base, np.uint64(bottom)):
                overlap += x[row].real * y[row].real + x[row].imag * y[row].imag
    return overlap


@kernel
def scatter_add(source: Array, order: Array, x: Array, y: Array, beta: float, start: int, stop: int) -> float:
    """y[order] ← source + βy[order] on a range of `source`. Returns that part's share of Re⟨x, y⟩."""
    overlap = 0.0
    for position in range(np.uint64(start), np.uint64(stop)):
        row = np.uint64(order[position])
        y[row] = source[position] + beta * y[row] if beta != 0 else source[position]
        if len(x) == len(y):
            overlap += x[row].real * y[row].real + x[row].imag * y[row].imag
    return overlap
