"""Take whatever matrix a user has."""

import sys
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from kronket.errors import InputError, InputTypeError
from kronket.matrices.linear_map import LinearMap
from kronket.runtime.checks import double_array


class _ForeignMap(LinearMap):
    def __init__(self, matrix: Any) -> None:
        super().__init__(complex if np.dtype(matrix.dtype).kind == "c" else float, matrix.shape)
        self._matrix = matrix

    def multiply_add(self, x: np.ndarray, y: np.ndarray, alpha: float = 1.0, beta: float = 0.0) -> float:
        product = alpha * (self._matrix @ x)
        y[:] = product + beta * y if beta else product
        return float(np.vdot(x, y).real) if len(x) == len(y) else 0.0

    def is_hermitian(self) -> bool | None:
        A = self._matrix
        if isinstance(A, LinearOperator) or A.shape[0] != A.shape[1]:
            return super().is_hermitian()
        return not A.shape[0] or bool(abs(A - A.conj().T).max() <= 1e-12 * abs(A).max())


def as_linear_map(A: Any) -> LinearMap:
    """`A` as a `LinearMap`. It may be one of ours, an array, a SciPy or pydata sparse array, or a `LinearOperator`."""
    if isinstance(A, LinearMap):
        return A
    if isinstance(A, LinearOperator):
        return _ForeignMap(A)
    if "sparse" in sys.modules and isinstance(A, sys.modules["sparse"].SparseArray):
        A = A.asformat("coo").to_scipy_sparse()
    if scipy.sparse.issparse(A):
        A = scipy.sparse.csr_array(A)
        return _ForeignMap(scipy.sparse.csr_array((double_array(A.data, "The matrix"), A.indices, A.indptr), A.shape))
    if hasattr(A, "space"):
        raise InputTypeError(
            "An operator has no matrix until it meets a sector. Call linear_operator(H, sector) first."
        )
    array = double_array(A, "The matrix")
    if array.ndim != 2:
        raise InputError(f"A matrix has two axes, and this array has the shape {array.shape}.")
    return _ForeignMap(array)
