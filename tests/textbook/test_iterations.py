from functools import partial

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from kronket import errors, textbook

generators = st.integers(0, 2**32).map(np.random.default_rng)
units = st.sampled_from([0, 1j])
scales = st.sampled_from([1.0, 1e-170, 1e170])
rayleigh = partial(textbook.shifted_qr_algorithm, shift="rayleigh")
SIMPLE = [textbook.unshifted_qr_algorithm, textbook.hessenberg_qr_algorithm, rayleigh]
ROBUST = [textbook.shifted_qr_algorithm, textbook.francis_qr_algorithm]


def random(rng, unit, *shape):
    return rng.standard_normal(shape) + unit * rng.standard_normal(shape)


def assert_orthonormal(Q):
    assert_allclose(Q.conj().T @ Q, np.eye(Q.shape[1]), atol=1e-13)


def assert_schur(result, A, scale=1.0):
    assert_orthonormal(result.Q)
    assert_allclose(result.Q @ (result.T / scale) @ result.Q.conj().T, A, rtol=0, atol=1e-12)
    pairs = np.flatnonzero(result.T.diagonal(-1))
    assert not np.tril(result.T, -2).any()
    assert (result.values[pairs].imag != 0).all() and not (len(pairs) and np.iscomplexobj(result.T))


def assert_same_values(values, expected):
    distances = abs(values[:, None] - expected)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-10


@pytest.mark.parametrize("algorithm", ROBUST)
@given(generators, units, st.integers(1, 9), scales)
def test_general_matrices(algorithm, rng, unit, n, scale):
    A = random(rng, unit, n, n)
    result = algorithm(A * scale)
    assert_schur(result, A, scale)
    assert_same_values(result.values / scale, np.linalg.eigvals(A))
    assert len(result.history) <= 7 * n


@pytest.mark.parametrize("algorithm", ROBUST)
@given(st.integers(0, 6).flatmap(lambda n: arrays(int, (n, n), elements=st.integers(-1, 1))))
def test_degenerate_and_defective_matrices(algorithm, A):
    assert_schur(algorithm(A), A)


@pytest.mark.parametrize("algorithm", ROBUST)
@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_cyclic_permutations(algorithm, n):
    assert_same_values(algorithm(np.roll(np.eye(n), 1, axis=0)).values, np.exp(2j * np.pi * np.arange(n) / n))


def test_francis_stays_real():
    result = textbook.francis_qr_algorithm(np.random.default_rng(1).standard_normal((8, 8)))
    assert result.T.dtype == result.Q.dtype == float and result.values.imag.any()


@pytest.mark.parametrize("algorithm", SIMPLE)
@pytest.mark.parametrize("unit", [0, 1j])
def test_simple_variants(algorithm, unit):
    X, values = random(np.random.default_rng(2), unit, 5, 5), np.array([8, -4, 2, 1, 0.25])
    A = X * values @ np.linalg.inv(X)
    result = algorithm(A)
    assert_schur(result, A)
    assert_same_values(result.values, values)


@pytest.mark.parametrize("algorithm", SIMPLE[:2])
def test_the_unshifted_rate_is_the_ratio_of_the_eigenvalues(algorithm):
    residuals = algorithm([[2, 1], [1, 2]]).history.residual
    assert residuals[20] / residuals[19] == pytest.approx(1 / 3)


@pytest.mark.parametrize("algorithm", SIMPLE)
def test_simple_variants_say_that_they_stall(algorithm):
    with pytest.raises(errors.ConvergenceError, match="stalled") as caught:
        algorithm([[0, 1], [1, 0]], max_steps=50)
    assert_allclose(caught.value.partial.history.residual, np.ones(50))


def test_slow_progress_is_no_stall():
    with pytest.raises(errors.ConvergenceError, match="Raise max_steps"):
        textbook.unshifted_qr_algorithm([[2, 1], [1, 2]], max_steps=20)


def assert_tridiagonal_solved(a, b, scale=1.0):
    result = textbook.divide_and_conquer(a * scale, b * scale)
    T = np.diag(a) + np.diag(b, -1) + np.diag(b.conj(), 1)
    tolerance = 3e-14 * abs(T).max()
    assert_allclose(result.values / scale, np.linalg.eigvalsh(T), rtol=0, atol=tolerance)
    assert_allclose(T @ result.vectors, result.vectors * (result.values / scale), rtol=0, atol=tolerance)
    assert_orthonormal(result.vectors)
    return result


@given(generators, units, st.integers(1, 20), scales, st.sampled_from([0, 8, 20]))
def test_divide_and_conquer(rng, unit, n, scale, decades):
    b = random(rng, unit, n - 1) * 10 ** -rng.uniform(0, decades, n - 1)
    assert_tridiagonal_solved(rng.integers(-1, 2, n), b, scale)


@pytest.mark.parametrize("glue", [0, 1e-14, 1e-8, 1])
def test_wilkinsons_matrices(glue):
    b = np.ones(62)
    b[20::21] = glue
    history = assert_tridiagonal_solved(np.tile(abs(np.arange(-10, 11)), 3), b).history
    assert history.deflated.any() and history.residual.max() < 1e-14


@given(generators, units, st.integers(0, 7), st.integers(0, 7), st.integers(0, 7), st.sampled_from([0, 3, 6]), scales)
def test_svd_of_any_rank(rng, unit, m, n, rank, decades, scale):
    A = random(rng, unit, m, rank) * 10.0 ** (-decades * np.arange(rank)) @ random(rng, unit, rank, n)
    U, S, Vh = textbook.svd(A * scale)
    assert_allclose(S / scale, np.linalg.svd(A, compute_uv=False), rtol=0, atol=1e-12)
    assert_allclose(U * (S / scale) @ Vh, A, rtol=0, atol=1e-12)
    assert_orthonormal(U)
    assert_orthonormal(Vh.T)


@given(generators, units, st.integers(1, 6), scales)
def test_lanczos_finds_a_small_spectrum(rng, unit, n, scale):
    X = random(rng, unit, n, n)
    A = X + X.conj().T
    assert_allclose(textbook.plain_lanczos(A * scale, n).values / scale, np.linalg.eigvalsh(A), atol=1e-9)


def test_lanczos_has_ghosts():
    result = textbook.plain_lanczos(np.diag([-10, *np.linspace(0, 1, 199)]), 60)
    assert np.isclose(result.values, -10).sum() > 2
    assert result.history.value[-1] == pytest.approx(scipy.linalg.eigvalsh_tridiagonal(*result.tridiagonal)[0])


def test_lanczos_stops_when_the_krylov_space_runs_out():
    assert_allclose(textbook.plain_lanczos(np.eye(50), 10).values, [1])
    assert_allclose(textbook.plain_lanczos(np.zeros((3, 3)), 10).values, [0])


def test_refusals():
    with pytest.raises(errors.NotHermitianError):
        textbook.plain_lanczos([[0, 1], [0, 0]], 2)
    with pytest.raises(errors.InputError, match="not zero"):
        textbook.plain_lanczos(np.eye(2), 2, start=[0, 0])
    with pytest.raises(errors.InputError, match="n - 1"):
        textbook.divide_and_conquer([1, 2], [1, 2])
    with pytest.raises(errors.NotHermitianError):
        textbook.divide_and_conquer([1j, 2], [1])


def test_plain_lanczos_tests_a_map_that_cannot_tell_whether_it_is_hermitian():
    with pytest.raises(errors.NotHermitianError):
        textbook.plain_lanczos(aslinearoperator(np.array([[1, 2j], [2j, -1]])), 2)
    assert_allclose(textbook.plain_lanczos(aslinearoperator(np.array([[1, 2j], [-2j, -1]])), 2).values ** 2, 5)
