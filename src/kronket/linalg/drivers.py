"""Call LAPACK's fast driver, and its sure one if that fails."""

import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from kronket.errors import ConvergenceError, IllConditionedWarning, KronketError
from kronket.runtime.memory import require_memory

Result = TypeVar("Result")
EPSILON = float(np.finfo(float).eps)
_ILL_CONDITIONED = 1e12  # Only about four digits are then certain.


def first_to_converge(purpose: str, *drivers: Callable[[], Result]) -> Result:
    for driver in drivers:
        try:
            return driver()
        except KronketError:
            raise
        except np.linalg.LinAlgError as error:
            failure = error
    raise ConvergenceError(f"{purpose} did not converge in LAPACK: {failure}")


def require_copies(count: float, shape: tuple[int, ...], dtype: np.dtype, purpose: str, advice: str = "") -> None:
    """Refuse a job that holds `count` dense arrays of this shape, unless they fit."""
    size = int(count * shape[0] * shape[1] * dtype.itemsize)
    require_memory(size, f"{purpose} of a dense {shape[0]}×{shape[1]} matrix", advice)


def warn_if_ill_conditioned(condition: float, name: str = "The matrix") -> None:
    if condition < _ILL_CONDITIONED:
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("kronket."):
        level, frame = level + 1, frame.f_back
    lost = min(16, np.log10(condition))
    message = f"{name} has the condition number {condition:.1e}: the result may have lost {lost:.0f} of its 16 digits."
    warnings.warn(message, IllConditionedWarning, stacklevel=level)
