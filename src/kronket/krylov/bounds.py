"""An interval that holds the spectrum."""

from kronket.krylov.recurrence import Recurrence

SURVEY_STEPS = 20


def spectral_bounds(survey: Recurrence) -> tuple[float, float]:
    """The extreme Ritz values of a run from a random vector, widened by their residuals.

    No number of products can prove a bound. Callers must notice a level outside, or take no harm from it.
    """
    lowest, _, below = survey.ritz_pair(0)
    highest, _, above = survey.ritz_pair(survey.steps - 1)
    return lowest - below, highest + above
