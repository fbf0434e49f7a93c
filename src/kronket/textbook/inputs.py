"""Checked copies of the arguments, which the algorithms are free to overwrite."""

from typing import Any

import numpy as np
import scipy.linalg

from kronket.errors import InputError, NotHermitianError
from kronket.matrices.adapters import as_linear_map
from kronket.runtime.checks import double_array


def norm(array: np.ndarray) -> float:
    """The Euclidean or Frobenius norm, safe from overflow and underflow."""
    return float(scipy.linalg.norm(array.ravel()))


def matrix(A: Any, name: str = "The matrix") -> np.ndarray:
    if any(hasattr(A, attribute) for attribute in ("matvec", "nnz", "space")):
        A = as_linear_map(A).to_dense()
    array = double_array(A, name)
    if array.ndim != 2:
        raise InputError(f"{name} must have two axes, not the shape {array.shape}.")
    return array.copy()


def square(A: Any, name: str = "The matrix") -> np.ndarray:
    array = matrix(A, name)
    if array.shape[0] != array.shape[1]:
        raise InputError(f"{name} must be square, not of shape {array.shape}.")
    return array


def hermitian(A: Any) -> np.ndarray:
    array = square(A)
    defect = abs(array - array.conj().T)
    if norm(defect) > 1e-12 * norm(array):
        i, j = np.unravel_index(defect.argmax(), defect.shape)
        raise NotHermitianError(
            f"The matrix is not Hermitian: entry ({i}, {j}) is {array[i, j]} and entry ({j}, {i}) is {array[j, i]}."
        )
    return array


def right_side(b: Any, A: np.ndarray) -> np.ndarray:
    array = double_array(b, "The right side")
    if array.ndim not in (1, 2) or len(array) != len(A):
        raise InputError(f"A matrix of shape {A.shape} does not go with a right side of shape {array.shape}.")
    return array.astype(np.result_type(A, array))


def require_zero(part: np.ndarray, name: str, form: str) -> None:
    """`part` holds the entries that a matrix of this form does not have."""
    if part.any():
        raise InputError(f"{name} is not {form}: entry {tuple(np.argwhere(part)[0].tolist())} is not zero.")


def require_choice(value: Any, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
