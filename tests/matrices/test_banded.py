import numpy as np
import pytest
from matrices.samples import assert_close, heisenberg_chain

from kronket.errors import KronketError
from kronket.matrices import BandedMatrix


def test_diagonals_are_aligned():
    assert_close(BandedMatrix({1: [1, 2, 3]}) @ np.ones(4), [1, 2, 3, 0])
    assert_close(BandedMatrix({-1: [1, 2, 3]}) @ np.ones(4), [0, 1, 2, 3])


def test_a_spin_chain_has_few_diagonals_in_a_wide_band():
    A = BandedMatrix.from_scipy(heisenberg_chain(8, periodic=False)[0])
    assert list(A.diagonals) == sorted([0, *(sign * 2**k for k in range(7) for sign in (1, -1))])
    assert (A.lower_bandwidth, A.upper_bandwidth) == (64, 64)


def test_diagonals_that_cancel_are_dropped():
    A = BandedMatrix({-2: 1, 0: 2, 1: 3}, (5, 4)) - BandedMatrix({-2: 1}, (5, 4))
    assert (list(A.diagonals), A.lower_bandwidth, A.upper_bandwidth) == ([0, 1], 0, 1)


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        (({0: [1, 2], 1: [1, 2]},), "Diagonal 1"),
        (({0: 1},), "shape="),
        (({5: 1}, (2, 2)), "no diagonal 5"),
        ((np.eye(2),), "from_dense"),
    ],
)
def test_bad_diagonals_are_refused(arguments, culprit):
    with pytest.raises(KronketError, match=culprit):
        BandedMatrix(*arguments)
