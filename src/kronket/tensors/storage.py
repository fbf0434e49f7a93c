"""What a `Tensor` asks of the way in which its entries are kept. A storage knows axes by number, and checks nothing."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from kronket.tensors.blocks.axis import Axis

Extent = int | Axis
"""What an axis is to its storage: a dimension, or for blocks the charges too."""


class Unfolded(ABC):
    """A storage as the direct sum of `matrices`, which are NumPy or SciPy sparse arrays that must not be changed."""

    matrices: list[Any]

    @abstractmethod
    def left(self, factors: Sequence[np.ndarray], owners: np.ndarray) -> "Storage":
        """The row axes and a new last one, whose index j takes the next column of `factors[owners[j]]`."""

    @abstractmethod
    def right(self, factors: Sequence[np.ndarray], owners: np.ndarray) -> "Storage":
        """A new first axis, whose index j takes the next row of `factors[owners[j]]`, and the column axes."""

    @abstractmethod
    def refolded(self, matrices: Sequence[np.ndarray]) -> "Storage":
        """The same axes, with other matrices of the same shapes."""


class Storage(ABC):
    kind: ClassVar[str]
    shape: tuple[int, ...]
    values: np.ndarray
    """The stored entries, as float64 or complex128."""

    @property
    def extents(self) -> tuple[Extent, ...]:
        return self.shape

    @property
    def nbytes(self) -> int:
        return self.values.nbytes

    def conj(self) -> Self:
        return self.with_values(self.values.conj()) if self.values.dtype.kind == "c" else self

    @abstractmethod
    def with_values(self, values: np.ndarray) -> Self: ...

    @abstractmethod
    def transposed(self, axes: tuple[int, ...]) -> Self: ...

    @abstractmethod
    def recut(self, span: range, parts: Sequence[Extent]) -> Self:
        """Replace some neighbouring axes by others with the same Kronecker product."""

    @abstractmethod
    def scaled(self, span: range, weights: np.ndarray) -> Self:
        """Multiply by a diagonal matrix on the Kronecker product of some neighbouring axes."""

    @abstractmethod
    def traced(self, count: int) -> Self:
        """Sum the first `count` axes against the next `count`."""

    @abstractmethod
    def plus(self, other: Self) -> Self: ...

    @abstractmethod
    def tensordot(self, other: Self, mine: tuple[int, ...], theirs: tuple[int, ...]) -> Self: ...

    @abstractmethod
    def unfolded(self, row_count: int, is_complete: bool) -> Unfolded:
        """The first axes against the others. Unless `is_complete`, empty rows and columns may be left out."""

    @abstractmethod
    def to_matrix(self, row_count: int) -> Any: ...

    @abstractmethod
    def to_array(self, counts: Sequence[int]) -> np.ndarray:
        """All entries, with each run of `counts[k]` axes merged into one."""


def dimensions_of(extents: Sequence[Extent]) -> tuple[int, ...]:
    return tuple(extent if isinstance(extent, int) else len(extent) for extent in extents)
