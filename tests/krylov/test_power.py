import numpy as np
import pytest
from krylov.problems import X, Z, assert_eigenpairs, diagonal, random_hermitian, ring

from kronket.errors import ConvergenceError, InputError, NotHermitianError
from kronket.krylov import power_method


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shift", [-3, 3])
@pytest.mark.parametrize("unit", [1, 1e-100])
def test_against_lapack(dtype, shift, unit):
    A = unit * (random_hermitian(12, dtype) + shift * np.eye(12))
    levels = np.linalg.eigvalsh(A)
    for which, level in [("dominant", max(levels, key=abs)), ("lowest", levels[0]), ("highest", levels[-1])]:
        assert_eigenpairs(A, power_method(A, which=which), [level])


@pytest.mark.parametrize(("lowest", "dominant"), [(-2, 2), (-2.000001, -2.000001), (-1.999999, 2)])
def test_levels_of_opposite_sign(lowest, dominant):
    A = diagonal([lowest, -1, 0.3, 1.5, 2])
    assert_eigenpairs(A, power_method(A), [dominant])


@pytest.mark.parametrize("which", ["dominant", "lowest"])
@pytest.mark.parametrize("level", [0, 3])
def test_multiples_of_the_identity(which, level):
    assert_eigenpairs(level * np.eye(4), power_method(level * np.eye(4), which=which), [level])


def test_failures():
    with pytest.raises(ConvergenceError) as error:
        power_method(ring(8), max_matvecs=10)
    assert error.value.partial.residuals[0] > 1e-3
    with pytest.raises(NotHermitianError):
        power_method(Z + 2j * X)
    with pytest.raises(InputError, match="which"):
        power_method(X, which="largest")
