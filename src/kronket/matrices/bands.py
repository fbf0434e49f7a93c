"""Find narrow bands, and lay them out as LAPACK wants them."""

import numpy as np
import scipy.sparse

from kronket.matrices.banded import BandedMatrix
from kronket.matrices.csr import CSRMatrix
from kronket.matrices.dense import DenseMatrix
from kronket.matrices.matrix import Matrix
from kronket.matrices.toeplitz import ToeplitzMatrix
from kronket.runtime.memory import require_memory


def bandwidths(A: Matrix) -> tuple[int, int]:
    """The largest i - j and the largest j - i of a non-zero entry, or for CSR of a stored one."""
    if 0 in A.shape:
        return 0, 0
    if isinstance(A, BandedMatrix):
        return A.lower_bandwidth, A.upper_bandwidth
    if isinstance(A, ToeplitzMatrix):
        return int(np.flatnonzero(A.column).max(initial=0)), int(np.flatnonzero(A.row).max(initial=0))
    if isinstance(A, DenseMatrix):
        if A.array[-1, 0] and A.array[0, -1]:
            return A.shape[0] - 1, A.shape[1] - 1
        pattern = A.array != 0  # `scipy.linalg.bandwidth` misses entries of tall matrices.
        rows = np.flatnonzero(pattern.any(axis=1))
        first, last = pattern.argmax(axis=1)[rows], A.shape[1] - 1 - pattern[:, ::-1].argmax(axis=1)[rows]
    else:
        csr = A.to_csr()
        rows = np.flatnonzero(np.diff(csr.indptr))
        first, last = csr.indices[csr.indptr[rows]], csr.indices[csr.indptr[rows + 1] - 1]
    return int((rows - first).max(initial=0)), int((last - rows).max(initial=0))


def with_entries(A: Matrix) -> DenseMatrix | CSRMatrix:
    """`A` as an array if it is one, or a Toeplitz matrix that is mostly full. Otherwise in CSR."""
    if isinstance(A, ToeplitzMatrix) and np.count_nonzero(A.column) + np.count_nonzero(A.row) > sum(A.shape) // 3:
        return DenseMatrix(A.to_dense())
    return A if isinstance(A, DenseMatrix) else A.to_csr()


def band_storage(A: Matrix, lower: int, upper: int, spare: int = 0) -> np.ndarray:
    """band[spare + upper + i - j, j] = A[i, j] for a square A. Entries outside the band are left out."""
    size, height = A.shape[0], spare + upper + lower + 1
    require_memory(size * height * A.dtype.itemsize, f"A band of {height} diagonals")
    band = np.zeros((height, size), A.dtype, order="F")
    if isinstance(A, DenseMatrix):
        diagonals = {offset: A.array.diagonal(offset) for offset in range(-lower, upper + 1)}
    else:
        diagonals = dict(A.to_banded().diagonals)
    for offset, values in diagonals.items():
        if -lower <= offset <= upper:
            band[spare + upper - offset, max(offset, 0) :][: len(values)] = values
    return band


def narrowing_order(pattern: scipy.sparse.csr_array) -> np.ndarray:
    """An order of rows and columns that gathers the entries of a square matrix near its diagonal."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = scipy.sparse.csr_array((np.ones(pattern.nnz, bool), pattern.indices, pattern.indptr), pattern.shape)
    return reverse_cuthill_mckee(links + links.T, symmetric_mode=True)
