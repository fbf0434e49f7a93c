"""Storage formats and their kernels."""

from kronket.matrices.adapters import as_linear_map
from kronket.matrices.banded import BandedMatrix
from kronket.matrices.block import BlockMatrix
from kronket.matrices.csr import CSRMatrix
from kronket.matrices.linear_map import LinearMap
from kronket.matrices.matrix import Matrix
from kronket.matrices.partition import Partition

__all__ = ["BandedMatrix", "BlockMatrix", "CSRMatrix", "LinearMap", "Matrix", "Partition", "as_linear_map"]
