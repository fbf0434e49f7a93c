import pickle

import numpy as np
import pytest
import twin
from sector_cases import KINDS, case

import kronket as kk
from kronket import errors

Z = np.linspace(-6, 6, 25) + 0.2j


def lehmann(full, state, bra, ket, z):
    """⟨ψ|bra†·(z - H + E)⁻¹·ket|ψ⟩."""
    vector = state.normalized().to_full()
    energies, basis = np.linalg.eigh(full)
    weights = (basis.conj().T @ bra @ vector).conj() * (basis.conj().T @ ket @ vector)
    return 1 / (z[:, None] - energies + np.vdot(vector, full @ vector).real) @ weights


@pytest.mark.parametrize("kind", KINDS)
def test_the_lehmann_sum_of_modes_and_of_local_operators(kind):
    H, full, sector, diagonal, lowering, _ = case(kind)
    state = 3 * kk.ground_state(H, sector, tol=1e-13).state
    for name in (diagonal, lowering):
        mode = twin.build(H.space, [(np.exp(-2j * np.pi * j / 3), [(name, j)]) for j in range(6)])
        first, third = (twin.build(H.space, [(1j**j, [(name, j)])]) for j in (1, 3))
        for (B, b), (A, a) in [(mode, mode), (first, first), (first, third), (first, mode), (mode, third)]:
            result = kk.spectral_function(H, A, state, other=None if A is B else B)
            assert result.is_exact
            np.testing.assert_allclose(result.resolvent(Z), lehmann(full, state, b, a, Z), atol=1e-9)


@pytest.mark.parametrize("kind", ["charge", "fermions", "fermion momentum"])
def test_green_functions_follow_the_lehmann_sum(kind):
    H, full, sector, _, lowering, _ = case(kind)
    state, sign = kk.ground_state(H, sector, tol=1e-13).state, 1 if lowering == "c" else -1
    (A, a), (B, b) = (twin.build(H.space, [(1 + 1j * j, [(lowering, j)])]) for j in (1, 2))
    for other, matrix in [(None, a), (B, b)]:
        exact = lehmann(full, state, a.conj().T, matrix.conj().T, Z) - sign * lehmann(full, state, matrix, a, -Z)
        np.testing.assert_allclose(kk.green_function(H, A, state, other=other).resolvent(Z), exact, atol=1e-9)


def test_the_sum_rules_of_the_heisenberg_ring_hold_in_a_short_run():
    ring = kk.lattices.chain(14, periodic=True)
    H, q = kk.models.heisenberg(ring), 6 * np.pi / 14
    s, ground = kk.operators(H.space), kk.ground_state(H, kk.Sector(H.space, ring.momentum(7), Sz=0))
    result = kk.spectral_function(H, kk.fourier_mode(s.Sz, ring, q), ground.state, steps=5)
    assert (len(result.poles), result.is_exact) == (5, False)
    static = kk.structure_factor(kk.correlation_matrix(s.Sz, s.Sz, ground.state), ring, q)
    assert result.weights.sum() == pytest.approx(static)
    assert result.weights @ result.poles == pytest.approx(-2 / 3 * (1 - np.cos(q)) * ground.energy / 14)


@pytest.mark.parametrize("U", [0, 4])
def test_the_moments_of_the_hubbard_green_function(U):
    ring = kk.lattices.chain(6, periodic=True)
    H = kk.models.hubbard(ring, U=U, mu=U / 2)
    s, state = kk.operators(H.space), kk.ground_state(H, kk.Sector(H.space, ring.momentum(0), N=6, Sz=0)).state
    for k in (np.pi / 3, np.pi):
        result, band = kk.green_function(H, kk.fourier_mode(s.c_up, ring, k), state), -2 * np.cos(k)
        moments = [result.weights @ result.poles**n for n in range(3)]
        np.testing.assert_allclose(moments, [1, band, band**2 + U**2 / 4], atol=1e-7)


def test_copies_of_a_pole_are_merged():
    H = kk.models.ising(kk.lattices.chain(10), h=0.7)
    state = kk.ground_state(H, kk.Sector(H.space)).state
    result = kk.spectral_function(H, kk.operators(H.space).Z(0), state, steps=250)
    assert np.diff(result.poles).min() > 1e-10
    assert result.weights.sum() == pytest.approx(1)


def test_levels_that_a_symmetry_forbids_are_no_poles():
    ring = kk.lattices.chain(8, periodic=True)
    H = kk.models.heisenberg(ring)
    s, ground = kk.operators(H.space), kk.ground_state(H, kk.Sector(H.space, Sz=0))
    triplets = [level.energy for level in kk.spectrum(H, 28, S=1, Sz=1) if level.momentum == (2,)]
    result = kk.spectral_function(H, kk.fourier_mode(s.Sz, ring, np.pi / 2), ground.state)
    assert result.poles[0] + ground.energy == pytest.approx(triplets[0])
    assert len(result.poles) <= len(triplets)


def test_the_elastic_poles_cancel_in_a_static_susceptibility():
    H = kk.models.heisenberg(kk.lattices.chain(6), h=[0.3, 0, 0, 0, 0, 0])
    s, sector = kk.operators(H.space), kk.Sector(H.space, Sz=0)
    lower, upper = (kk.expect(s.Sz(0), kk.ground_state(H + h * s.Sz(0), sector).state) for h in (-1e-4, 1e-4))
    result = kk.green_function(H, s.Sz(0), kk.ground_state(H, sector).state)
    assert abs(result.poles).min() > 0.1
    assert result.resolvent(0) == pytest.approx((upper - lower) / 2e-4, rel=1e-4)


def test_line_shapes_in_si_units():
    space, unit = kk.Space(kk.Spin(1 / 2), 1), 1e-23
    s, down = kk.operators(space), kk.product_state(space, [1])
    result = pickle.loads(pickle.dumps(kk.spectral_function(unit * (2 * s.Sz(0) + 1e9), s.Sx(0), down)))
    omega, width = unit * np.array([[2, 2.1], [1.9, 1e160]]), 0.1 * unit
    np.testing.assert_allclose(result.broadened(omega, width) * 4 * np.pi * width, [[1, 0.5], [0.5, 0]], atol=1e-12)
    assert result.broadened(omega[0, 1], width, "gaussian") * 4 * width == pytest.approx(0.24197072)
    assert -result.resolvent(omega[0] + 1j * width).imag / np.pi == pytest.approx(result.broadened(omega[0], width))


@pytest.mark.parametrize("symmetries", [{}, {kk.Permutation([1, 0]): 1}])
def test_an_operator_that_annihilates_the_state_has_no_poles(symmetries):
    H = kk.models.heisenberg([(0, 1)])
    s, state = kk.operators(H.space), kk.State(kk.Sector(H.space, symmetries, Sz=1), [1])
    for operator in (s.Sp(0) + s.Sp(1), s.Sz(0) - s.Sz(1), 0 * s.Sz(0)):
        assert kk.spectral_function(H, operator, state).broadened([0, 1], 0.1).tolist() == [0, 0]
    assert len(kk.green_function(H, s.Sz(0) - s.Sz(1), state).poles) == 0


def test_bad_input():
    H, _, sector, *_ = case("fermions")
    s, state = kk.operators(H.space), kk.ground_state(H, sector).state
    result = kk.green_function(H, s.c(0), state)
    for call, words in [
        (lambda: result.broadened([0], -0.1), "width must be positive"),
        (lambda: result.broadened([np.nan], 0.1), "nan"),
        (lambda: result.broadened([1j], 0.1), "resolvent"),
        (lambda: result.broadened([0], 0.1, "box"), "gaussian"),
        (lambda: result.resolvent(result.poles), "is a pole"),
        (lambda: kk.spectral_function(H, s.c(0), twin.random_state(sector)), "no eigenstate"),
        (lambda: kk.spectral_function(case("whole").H, s.c(0), state), "different spaces"),
        (lambda: kk.spectral_function(H, case("whole").H, state), "different spaces"),
        (lambda: kk.spectral_function(H, s.c(0), state, steps=0), "at least 1"),
        (lambda: kk.green_function(H, s.c(0) + s.n(0), state), "mixed"),
    ]:
        with pytest.raises(errors.InputError, match=words):
            call()
