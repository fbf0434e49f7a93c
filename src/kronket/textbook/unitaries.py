"""The two elementary unitaries that make zeros."""

import numpy as np

from kronket.textbook.inputs import norm

_UNDERFLOW = float(np.finfo(float).tiny)


def phase(z: np.ndarray) -> np.ndarray:
    """z/|z|, and 1 where z is 0."""
    return np.exp(1j * np.angle(z)) if np.iscomplexobj(z) else np.where(z < 0, -1.0, 1.0)


def givens(a: complex, b: complex) -> np.ndarray:
    """The rotation G with G·(a, b) = (r, 0)."""
    r = np.hypot(abs(a), abs(b))
    if b == 0 or r < _UNDERFLOW:
        return np.eye(2)
    return np.array([[np.conj(a), np.conj(b)], [-b, a]]) / r


def householder(x: np.ndarray) -> np.ndarray:
    """The v for which the reflection 1 - 2vv† maps x onto the first axis. It is 0 if x lies there already."""
    if norm(x[1:]) < _UNDERFLOW:
        return np.zeros_like(x)
    v = x.copy()
    v[0] += phase(x[0]) * norm(x)  # With the other sign, the two terms could cancel.
    return v / norm(v)


def reflect_rows(A: np.ndarray, v: np.ndarray) -> None:
    """A ← (1 - 2vv†)·A."""
    A -= 2 * np.outer(v, v.conj() @ A)


def reflect_columns(A: np.ndarray, v: np.ndarray) -> None:
    """A ← A·(1 - 2vv†)."""
    A -= 2 * np.outer(A @ v, v.conj())
