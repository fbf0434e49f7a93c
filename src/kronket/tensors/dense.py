"""Every entry, in a NumPy array with any strides."""

import math
from collections.abc import Sequence

import numpy as np

from kronket.errors import TooLargeError
from kronket.runtime.memory import require_memory
from kronket.tensors.arrays import grouped
from kronket.tensors.storage import Extent, Storage, Unfolded, dimensions_of
from kronket.tensors.transposition import row_major

_MOST_AXES = 64


class DenseStorage(Storage):
    kind = "dense"

    def __init__(self, values: np.ndarray) -> None:
        self.values = np.asarray(values)
        self.shape = self.values.shape

    def with_values(self, values: np.ndarray) -> "DenseStorage":
        return DenseStorage(values)

    def transposed(self, axes: tuple[int, ...]) -> "DenseStorage":
        return DenseStorage(self.values.transpose(axes))

    def recut(self, span: range, parts: Sequence[Extent]) -> "DenseStorage":
        merged = grouped(self.values, [1] * span.start + [len(span)] + [1] * (len(self.shape) - span.stop))
        return _shaped(merged, self.shape[: span.start] + dimensions_of(parts) + self.shape[span.stop :])

    def scaled(self, span: range, weights: np.ndarray) -> "DenseStorage":
        shape = self.shape[span.start : span.stop] + (1,) * (len(self.shape) - span.stop)
        return DenseStorage(self.values * weights.reshape(shape))

    def traced(self, count: int) -> "DenseStorage":
        array = self.values
        for remaining in range(count, 0, -1):
            array = np.trace(array, axis1=0, axis2=remaining)
        return DenseStorage(array)

    def plus(self, other: "DenseStorage") -> "DenseStorage":
        return DenseStorage(self.values + other.values)

    def tensordot(self, other: "DenseStorage", mine: tuple[int, ...], theirs: tuple[int, ...]) -> "DenseStorage":
        # Axes are taken in the order in which they lie in memory, which spares copies.
        larger, summed = (self, mine) if self.values.size >= other.values.size else (other, theirs)
        sequence = [summed.index(axis) for axis in larger._memory_order() if axis in summed]
        free_a = [axis for axis in self._memory_order() if axis not in mine]
        free_b = [axis for axis in other._memory_order() if axis not in theirs]
        shape = tuple([self.shape[axis] for axis in free_a] + [other.shape[axis] for axis in free_b])
        require_dense(shape, np.promote_types(self.values.dtype, other.values.dtype), "The contraction")
        a = self._blas_matrix(free_a, [mine[position] for position in sequence])
        b = other._blas_matrix([theirs[position] for position in sequence], free_b)
        order = free_a + [len(self.shape) + axis for axis in free_b]
        return DenseStorage((a @ b).reshape(shape).transpose(sorted(range(len(order)), key=order.__getitem__)))

    def unfolded(self, row_count: int, is_complete: bool) -> Unfolded:
        return _DenseUnfolded(self.to_matrix(row_count), self.shape[:row_count], self.shape[row_count:])

    def to_matrix(self, row_count: int) -> np.ndarray:
        return self.to_array([row_count, len(self.shape) - row_count])

    def to_array(self, counts: Sequence[int]) -> np.ndarray:
        return grouped(self.values, counts)

    def _memory_order(self) -> list[int]:
        return sorted(range(len(self.shape)), key=self.values.strides.__getitem__, reverse=True)

    def _blas_matrix(self, rows: list[int], columns: list[int]) -> np.ndarray:
        matrix = grouped(self.values.transpose(rows + columns), [len(rows), len(columns)])
        return matrix if matrix.flags.f_contiguous else row_major(matrix)


class _DenseUnfolded(Unfolded):
    def __init__(self, matrix: np.ndarray, row_shape: tuple[int, ...], column_shape: tuple[int, ...]) -> None:
        self.matrices = [matrix]
        self._row_shape, self._column_shape = row_shape, column_shape

    def left(self, factors: Sequence[np.ndarray], owners: np.ndarray) -> Storage:
        return _shaped(factors[0], (*self._row_shape, len(owners)))

    def right(self, factors: Sequence[np.ndarray], owners: np.ndarray) -> Storage:
        return _shaped(factors[0], (len(owners), *self._column_shape))

    def refolded(self, matrices: Sequence[np.ndarray]) -> Storage:
        return _shaped(matrices[0], self._row_shape + self._column_shape)


def require_dense(shape: Sequence[int], dtype: np.dtype, purpose: str) -> None:
    """Refuse an array that the memory, or NumPy, cannot hold."""
    require_memory(math.prod(shape) * dtype.itemsize, purpose)
    require_few_axes(shape)


def require_few_axes(shape: Sequence[int]) -> None:
    if len(shape) > _MOST_AXES:
        raise TooLargeError(f"A NumPy array has at most {_MOST_AXES} axes, and this one would have {len(shape)}.")


def _shaped(array: np.ndarray, shape: tuple[int, ...]) -> DenseStorage:
    require_few_axes(shape)
    return DenseStorage(array.reshape(shape))
