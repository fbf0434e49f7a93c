"""Check a Hermitian array in the pass that copies it for LAPACK.

It runs on one thread: the threads of BLAS spin between its calls, and would hold up a second one.
"""

import numpy as np

from kronket.matrices.matrix import NEGLIGIBLE
from kronket.runtime.checks import kernel_array
from kronket.runtime.jit import lean_kernel
from kronket.runtime.memory import require_memory

_STRIP = 48  # These rows stay in the cache from their copy to their comparison.


def lower_triangle(array: np.ndarray) -> tuple[np.ndarray, bool]:
    """`numpy.tril` of a square Hermitian array in column order, and whether it is proven finite and Hermitian.

    The tolerance is relative to the diagonal, so the proof may fail for an indefinite array that is Hermitian.
    """
    is_transposed = array.flags.f_contiguous
    if not (array.flags.forc and array.flags.behaved):
        require_memory(2 * array.nbytes, "Two copies of the matrix")
    rows = kernel_array(array.T if is_transposed else array)
    upper = np.empty_like(rows)
    tolerance = NEGLIGIBLE * float(np.abs(rows.diagonal().real).max(initial=0))
    misfits = _copy_upper_triangle(rows, upper, tolerance)
    if array.dtype.kind == "c" and not is_transposed:
        np.conjugate(upper, out=upper)
    return upper.T, not misfits


@lean_kernel
def _copy_upper_triangle(A: np.ndarray, upper: np.ndarray, tolerance: float) -> int:
    """Returns a count that is 0 only if every |A[i, j] - conj(A[j, i])| is within the tolerance, which NaN is not."""
    size, strip, misfits = np.uint64(len(A)), np.uint64(_STRIP), 0
    for top in range(np.uint64(0), size, strip):
        bottom = min(top + strip, size)
        for row in range(top, bottom):
            for column in range(row):
                upper[row, column] = 0
            for column in range(row, size):
                upper[row, column] = A[row, column]
        for column in range(top, size):
            for row in range(top, bottom):
                defect = A[row, column] - A[column, row].conjugate()
                misfits += not abs(defect.real) + abs(defect.imag) <= tolerance
    return misfits
