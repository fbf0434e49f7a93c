import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from krylov.problems import diagonal, random_hermitian, random_vector, ring

from kronket.krylov.quadrature import lanczos_quadrature
from kronket.matrices import as_linear_map

DTYPES = st.sampled_from([float, complex])


@given(n=st.integers(1, 40), steps=st.integers(1, 6), dtypes=st.tuples(DTYPES, DTYPES, DTYPES))
def test_moments(n, steps, dtypes):
    A, v, w = random_hermitian(n, dtypes[0]) / 2, 3 * random_vector(n, dtypes[1]), random_vector(n, dtypes[2], seed=2)
    rule = lanczos_quadrature(as_linear_map(A), v, steps, [w[::-1]])
    for power in range(2 * steps):
        image = np.linalg.matrix_power(A, power) @ v
        assert rule.weights @ rule.poles**power == pytest.approx(np.vdot(v, image), rel=1e-9, abs=1e-9)
        if power < steps:
            assert rule.cross_weights[0] @ rule.poles**power == pytest.approx(np.vdot(w[::-1], image), abs=1e-9)


def test_enough_steps_give_the_lehmann_sum():
    A, v, w = ring(6).toarray(), random_vector(64), random_vector(64, complex, seed=2)
    rule = lanczos_quadrature(as_linear_map(A), v, 200, [w])
    z = -0.4 + 0.001j
    image = np.linalg.solve(z * np.eye(64) - A, v)
    fraction = 0
    for alpha, beta in zip(rule.diagonal[::-1], [*rule.off_diagonal[::-1], rule.norm], strict=True):
        fraction = beta**2 / (z - alpha - fraction)
    assert rule.is_exact
    assert fraction == pytest.approx(v @ image, rel=1e-10)
    assert rule.cross_weights[0] @ (1 / (z - rule.poles)) == pytest.approx(np.vdot(w, image), rel=1e-10)


def test_a_long_run_without_reorthogonalization():
    levels, v = np.linspace(-1, 1, 2000) ** 7, random_vector(2000)
    rule = lanczos_quadrature(as_linear_map(diagonal(levels)), v, 300)
    assert rule.weights @ np.exp(-20 * rule.poles) == pytest.approx(v**2 @ np.exp(-20 * levels), rel=1e-10)


def test_breakdown_and_zero():
    A = as_linear_map(diagonal(np.arange(500) % 3))
    rule = lanczos_quadrature(A, np.ones(500), 20)
    np.testing.assert_allclose([rule.poles, rule.weights], [[0, 1, 2], [167, 167, 166]], atol=1e-11)
    assert rule.is_exact
    assert not lanczos_quadrature(A, np.ones(500), 2).is_exact
    empty = lanczos_quadrature(A, np.zeros(500), 20, [np.ones(500)])
    assert empty.weights.shape == (0,)
    assert empty.cross_weights.shape == (1, 0)
