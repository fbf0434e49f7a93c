"""A short step exp(-iAt)·v in a Krylov space. Unlike a Chebyshev series, it needs no bounds on the spectrum."""

import math

import numpy as np

from kronket.krylov.recurrence import Recurrence
from kronket.krylov.vectors import Vectors
from kronket.matrices import LinearMap


def apply_exponential(
    A: LinearMap, space: Vectors, vector: np.ndarray, t: float, tol: float, basis: np.ndarray
) -> None:
    """Set a unit vector v ← exp(-iAt)·v to within tol, with the rows of `basis` as scratch.

    After m Lanczos steps, the error at time s is at most β₁⋯βₘ·sᵐ/m!. If the basis is full before s reaches t, the
    step is taken in parts.
    """
    remaining = abs(t)
    while remaining > 0:
        recurrence = Recurrence(A, space, vector, space.norm(vector))
        first_norm, step = recurrence.norm, 0.0
        log_bound = math.log(abs(t)) - math.log(tol)  # A part of length s may use the share s/t of tol.
        while step < remaining and recurrence.steps < len(basis):
            space.scaled(1 / recurrence.norm, recurrence.current, basis[recurrence.steps])
            recurrence.step()
            if recurrence.is_exhausted:
                step = remaining
                break
            log_bound += math.log(recurrence.norm / recurrence.steps)
            if log_bound + (recurrence.steps - 1) * math.log(remaining) <= 0:
                step = remaining
            elif recurrence.steps > 1:
                step = math.exp(-log_bound / (recurrence.steps - 1))
        values, columns = recurrence.ritz_pairs()
        weights = columns @ (np.exp(-1j * math.copysign(step, t) * values) * columns[0]) * first_norm
        space.scaled(weights[0], basis[0], vector)
        space.add_rows(vector, weights[1:], basis[1 : len(weights)])
        remaining -= step
        del recurrence
