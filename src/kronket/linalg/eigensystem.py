"""The record that every eigensolver returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Eigensystem:
    """Pairs with A·vectors[:, i] = values[i]·vectors[:, i], in ascending order of value."""

    values: np.ndarray
    vectors: np.ndarray | None
    """The eigenvectors as columns, or None if they were not asked for."""
    residuals: np.ndarray
    """‖Av - λv‖ of each pair."""
    matvecs: int = 0
    """The number of products with A."""
    converged: bool = True
    labels: tuple[Any, ...] | None = None
    """For a block matrix, the label of the block that each value comes from."""
    history: np.ndarray | None = None
    """For an iterative solver, a record array with the fields `matvecs`, `value` and `residual`."""
    tridiagonal: tuple[np.ndarray, np.ndarray] | None = None
    """For Lanczos, the diagonal α and the off-diagonal β of the first Krylov sequence."""
