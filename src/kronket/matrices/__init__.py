"""Storage formats and their kernels."""

from kronket.matrices.adapters import as_linear_map
from kronket.matrices.banded import BandedMatrix
from kronket.matrices.block import BlockMatrix
from kronket.matrices.combine import direct_sum, kron
from kronket.matrices.csr import CSRMatrix
from kronket.matrices.grid import Grid
from kronket.matrices.kronecker import KroneckerProduct, KroneckerSum
from kronket.matrices.linear_map import LinearMap
from kronket.matrices.matrix import Matrix
from kronket.matrices.partition import Partition
from kronket.matrices.report import Structure, structure
from kronket.matrices.toeplitz import ToeplitzMatrix

__all__ = [
    "BandedMatrix",
    "BlockMatrix",
    "CSRMatrix",
    "Grid",
    "KroneckerProduct",
    "KroneckerSum",
    "LinearMap",
    "Matrix",
    "Partition",
    "Structure",
    "ToeplitzMatrix",
    "as_linear_map",
    "direct_sum",
    "kron",
    "structure",
]
