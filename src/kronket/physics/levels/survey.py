"""One Lanczos run in a sector, which ends as soon as the sector is seen not to matter."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from kronket.errors import ConvergenceError
from kronket.krylov.recurrence import Recurrence
from kronket.krylov.search import Search
from kronket.matrices import LinearMap

_MISS_PROBABILITY = 1e-7
_MOST_STEPS = 20_000
_CHECKS_PER_RUN = 20


class Survey(NamedTuple):
    floor: float
    """No level is below it."""
    estimates: np.ndarray
    """Upper bounds of the lowest levels. There are none if the floor has reached the ceiling."""
    residuals: np.ndarray
    """Of the first estimates, as far as they have converged."""
    matvecs: int


def survey(A: LinearMap, ceiling: float, tol: float, seed: int, noise: float = 0.0) -> Survey:
    """Converge the lowest level, unless there is none below `ceiling`.

    The amplitudes of an eigenvector in the Lanczos vectors obey their recurrence, and the lower its level the faster
    they grow. Start those of a level at the ceiling as small as a random vector makes them once in ten million times.
    If their norm passes 1 while every Ritz value is above the ceiling, there is no such level, and no lower one.

    A residual of `noise` is always enough: where the terms of H cancel, a sector holds nothing but their rounding.
    """
    search = Search(A, "lanczos", "lowest", tol, seed, None, _MOST_STEPS)
    search.space.reserve(2, f"Searching a sector of {A.shape[0]:,} states", "Restrict the search to some charges.")
    run = Recurrence(search, search.space, *search.first_vector())
    previous, amplitude, weight = 0.0, _MISS_PROBABILITY / math.sqrt(A.shape[0]) * math.isfinite(ceiling), 0.0
    with search.progress:
        while not search.is_over_budget:
            back = run.betas[-1] if run.betas else 0.0
            run.step()
            # With alternating signs taken out, the amplitudes stay positive until a Ritz value passes the ceiling.
            if amplitude > 0 and not run.is_exhausted:
                previous, amplitude = amplitude, ((run.alphas[-1] - ceiling) * amplitude - back * previous) / run.norm
                if amplitude > 0 and (weight := math.hypot(weight, amplitude)) > 1:
                    return Survey(ceiling, np.empty(0), np.empty(0), search.matvecs)
            if run.is_exhausted or run.steps % (1 + run.steps // _CHECKS_PER_RUN) == 0:
                value, _, residual = run.ritz_pair(0)
                if residual <= max(tol * run.scale, tol * abs(value), noise) or run.is_exhausted:
                    unit = run.scale or 1.0
                    estimates = unit * eigvalsh_tridiagonal(*(part / unit for part in run.tridiagonal()))
                    return Survey(float(estimates[0]), estimates, np.array([residual]), search.matvecs)
    raise ConvergenceError(
        f"The lowest level of a sector did not reach tol={tol:g} in {_MOST_STEPS:,} products. Raise tol."
    )
