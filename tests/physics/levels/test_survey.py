import numpy as np
import pytest

from kronket.matrices import as_linear_map
from kronket.physics.levels.survey import survey

LEVELS = np.linspace(1, 2, 2000)


def test_a_sector_far_above_the_ceiling_is_left_early():
    A = as_linear_map(np.diag(LEVELS))
    dismissed, converged = survey(A, 0.0, 1e-10, 0), survey(A, np.inf, 1e-10, 0)
    assert (dismissed.floor, len(dismissed.estimates), converged.floor) == (0, 0, pytest.approx(1))
    assert dismissed.matvecs < 20 < converged.matvecs / 10
    assert (converged.estimates[:5] >= LEVELS[:5] - 1e-12).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_level_just_below_the_ceiling_is_found(seed):
    A = as_linear_map(np.diag([0.5, *LEVELS[::4]]))
    assert survey(A, 0.5 + 1e-9, 1e-10, seed).floor == pytest.approx(0.5, abs=1e-13)
