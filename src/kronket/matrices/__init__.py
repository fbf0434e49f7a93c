"""Storage formats and their kernels."""

from kronket.matrices.adapters import as_linear_map
from kronket.matrices.linear_map import LinearMap

__all__ = ["LinearMap", "as_linear_map"]
