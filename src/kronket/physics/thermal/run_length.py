"""How many Lanczos steps a thermal sample needs, from a trial run."""

import math

import numpy as np

from kronket.errors import ConvergenceError
from kronket.krylov.quadrature import Quadrature, lanczos_quadrature
from kronket.matrices.linear_map import LinearMap

_FIRST_TRIAL, _LONGEST_TRIAL = 40, 2560
_TEMPERATURES = 60
_STEP_DOWN = 0.85
_MARGIN = 1.2  # Other vectors converge a little sooner or later than the trial's.


def enough_steps(A: LinearMap, vector: np.ndarray, floor: float, coldest: float, tol: float) -> int:
    """The steps after which ⟨v|exp(-(A - floor)/T)|v⟩ is within tol of itself, or of 1, at every T ≥ coldest.

    The vector has no level below `floor`. Warmer temperatures count even if nobody asked for them: they show a
    level that is still on its way down, while at the coldest its weight is still 0.
    """
    trial = _FIRST_TRIAL
    while trial <= _LONGEST_TRIAL:
        run = lanczos_quadrature(A, vector, trial)
        steps = length = len(run.poles)
        if length < 3:
            return trial
        temperatures = np.geomspace(coldest, max(coldest, run.poles[-1] - floor), _TEMPERATURES)
        final = _sums(run, length, floor, temperatures)
        while (fewer := int(_STEP_DOWN * steps)) >= 2:
            if (abs(_sums(run, fewer, floor, temperatures) - final) > tol * (1 + final)).any():
                break
            steps = fewer
        if run.is_exact or steps < _STEP_DOWN**1.5 * length:
            return math.ceil(_MARGIN * steps) + 2
        trial *= 2
    raise ConvergenceError(
        f"{_LONGEST_TRIAL} Lanczos steps do not resolve the temperature {coldest:.3g}. "
        "Raise the lowest temperature, or split the sectors by more symmetries."
    )


def _sums(run: Quadrature, steps: int, floor: float, temperatures: np.ndarray) -> np.ndarray:
    """Σ weight·(1 + x²)·exp(-x) with x = (pole - floor)/T, as the first steps give it. x² is for the specific heat."""
    poles, columns = np.linalg.eigh(np.diag(run.diagonal[:steps]) + np.diag(run.off_diagonal[: steps - 1], -1))
    x = np.maximum(poles - floor, 0)[:, np.newaxis] / temperatures
    return (run.norm * columns[0]) ** 2 @ ((1 + x * x) * np.exp(-x))
