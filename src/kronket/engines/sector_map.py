"""What the engines' maps share."""

from functools import cached_property
from typing import Any

import numpy as np

from kronket.algebra.operator import Operator, norm_bound
from kronket.errors import InputError
from kronket.matrices.csr import CSRMatrix
from kronket.matrices.linear_map import LinearMap, require_dense_memory
from kronket.runtime.checks import EPSILON
from kronket.sectors.sector import Sector


class SectorMap(LinearMap):
    """P_target·operator·P_source, where P projects on a sector."""

    def __init__(self, operator: Operator, source: Sector, target: Sector, dtype: Any) -> None:
        super().__init__(dtype, (target.dimension, source.dimension))
        self.operator, self.source, self.target = operator, source, target

    @cached_property
    def rounding(self) -> float:
        return EPSILON * norm_bound(self.operator)

    def to_csr(self) -> CSRMatrix:
        raise NotImplementedError

    def to_dense(self) -> np.ndarray:
        require_dense_memory(self.shape, self.dtype)
        return self.to_csr().to_dense()

    def is_hermitian(self) -> bool | None:
        if self.source == self.target and self.operator.is_hermitian():
            return True
        return False if self.source == self.target else super().is_hermitian()

    def _require_fitting(self, x: np.ndarray, y: np.ndarray) -> None:
        """The kernels check no bounds, so a wrong vector would crash the interpreter."""
        if (
            (y.shape, x.shape) != ((self.shape[0],), (self.shape[1],))
            or not (x.flags.c_contiguous and y.flags.c_contiguous)
            or x.dtype != y.dtype
            or x.dtype not in (self.dtype, complex)
        ):
            raise InputError(
                f"multiply_add of {self} takes contiguous vectors of its lengths and of one dtype, not x of "
                f"{x.shape} {x.dtype} and y of {y.shape} {y.dtype}. A @ x takes any array."
            )

    def __repr__(self) -> str:
        where = f"on {self.source}" if self.source == self.target else f"from {self.source} to {self.target}"
        return f"<{self.shape[0]}×{self.shape[1]} {self.dtype} linear operator {where}>"
