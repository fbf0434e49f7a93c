import numpy as np
import pytest
import scipy.linalg
from krylov.problems import Counted, X, Z, random_hermitian, random_vector
from scipy.integrate import solve_ivp

from kronket.errors import ConvergenceError, InputError, NotHermitianError
from kronket.krylov.magnus import evolve_driven
from kronket.matrices import as_linear_map

RAISE = np.array([[0.0, 1], [0, 0]])


def evolve(terms, *arguments, **options):
    return np.array(list(evolve_driven([(f, Counted(A)) for f, A in terms], *arguments, **options)))


def runge_kutta(terms, v, times, initial_time=0):
    def derivative(t, v):
        return -1j * sum(f(t) * (A @ v) for f, A in terms)

    span = (initial_time, times[-1])
    return solve_ivp(derivative, span, np.array(v, complex), "DOP853", times, rtol=1e-12, atol=1e-13).y.T


@pytest.mark.parametrize("unit", [1, 1e-30])
def test_rabi_oscillation_in_a_rotating_field(unit):
    rotating = [(lambda t: 0.3 * np.exp(-2j * t * unit), RAISE), (lambda t: 0.3 * np.exp(2j * t * unit), RAISE.T)]
    times = np.array([0, 1, 3, 2])
    states = evolve([(f, unit * A) for f, A in [(1, Z), *rotating]], [2, 0], times / unit, tol=1e-6)
    expected = 2 * np.transpose(
        [np.exp(-1j * times) * np.cos(0.3 * times), -1j * np.exp(1j * times) * np.sin(0.3 * times)]
    )
    np.testing.assert_allclose(states, expected, rtol=0, atol=2e-6)


def test_landau_zener():
    def adiabatic(t):
        return np.linalg.eigh(t * Z + 0.5 * X)[1]

    (state,) = evolve([(lambda t: t, Z), (0.5, X)], adiabatic(-10)[:, 0], 10, initial_time=-10, tol=1e-3)
    assert abs(adiabatic(10)[:, 1] @ state) ** 2 == pytest.approx(np.exp(-np.pi / 4), abs=2e-3)


def test_the_tolerance_is_met_at_the_cost_of_a_fourth_order_method():
    terms = [(lambda t: 1, random_hermitian(12)), (lambda t: np.sin(3 * t), random_hermitian(12, complex, seed=3))]
    v, steps = random_vector(12), []
    expected = runge_kutta(terms, v, [1.5])
    for tol in (1e-4, 1e-8):
        calls = []
        counted = (lambda t, calls=calls: calls.append(t) or 1, terms[0][1])
        assert np.linalg.norm(evolve([counted, terms[1]], v, 1.5, tol=tol) - expected) < tol
        steps.append(len(calls))
    assert steps[1] < 12 * steps[0]


@pytest.mark.parametrize("times", [[2], [0.7, 0.72, 2]])
def test_a_square_pulse(times):
    terms = [(1, Z), (lambda t: 50 if 0.7 <= t < 0.72 else 0, X)]
    expected = [1, 0]
    for H, t in [(Z, 0.7), (Z + 50 * X, 0.02), (Z, 1.28)]:
        expected = scipy.linalg.expm(-1j * t * H) @ expected
    np.testing.assert_allclose(evolve(terms, [1, 0], times)[-1], expected, rtol=0, atol=1e-8)


def test_steps_of_whole_periods_are_not_trusted():
    terms = [(lambda t: 0.2, Z), (lambda t: 30 * np.cos(8 * np.pi * t), X)]
    states = evolve_driven([(f, as_linear_map(A)) for f, A in terms], [1, 0], [0.5, 32], tol=1e-2)
    assert np.linalg.norm(next(states) - runge_kutta(terms, [1, 0], [0.5])) < 1e-3


@pytest.mark.parametrize("memory", [0, None])
def test_long_steps_of_a_constant_map(memory):
    A, v = random_hermitian(40), random_vector(40)
    state = evolve([(1, A)], v, -5, tol=1e-6, memory=memory)[0]
    assert np.linalg.norm(state - scipy.linalg.expm(5j * A) @ v) < 1e-6


def test_failures():
    with pytest.raises(NotHermitianError, match="at t ="):
        evolve([(1, RAISE), (lambda t: 1 + max(0, t - 0.5), RAISE.T)], [1, 0], 1)
    with pytest.raises(InputError, match="term 1"):
        evolve([(1, X), (lambda t: np.nan, Z)], [1, 0], 1)
    with pytest.raises(InputError, match="one shape"):
        evolve([(1, X), (1, np.eye(3))], [1, 0], 1)
    with pytest.raises(ConvergenceError, match="cannot be met"):
        evolve([(1, X), (np.cos, Z)], [1, 0], 1, tol=1e-15)
