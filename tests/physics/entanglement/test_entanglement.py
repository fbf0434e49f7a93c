import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from physics.entanglement.state_cases import SECTORS, as_matrix, random_state, reordered

import kronket as kk
from kronket.errors import InputError, KronketError, TooLargeError
from kronket.physics.entanglement import (
    entanglement_entropy,
    mutual_information,
    reduced_density_matrix,
    schmidt_spectrum,
    state_tensor,
    subsystem_basis,
)
from kronket.runtime.memory import set_memory_limit
from kronket.tensors import svd

all_sectors = pytest.mark.parametrize("sector", SECTORS.values(), ids=SECTORS)


def assert_same_spectrum(values, expected):
    size = max(len(values), len(expected))
    assert_allclose(*(np.pad(np.sort(x), (size - len(x), 0)) for x in (values, expected)), atol=1e-13)


def binary_entropy(p):
    p = p[(p > 1e-15) & (p < 1 - 1e-15)]
    return -(p * np.log(p) + (1 - p) * np.log(1 - p)).sum()


@all_sectors
@settings(max_examples=10)
@given(st.data())
def test_any_subset_against_the_full_vector(sector, data):
    order = data.draw(st.permutations(range(len(sector.space))))
    cut = data.draw(st.integers(0, len(order)))
    state = random_state(sector, cut)
    for sites in (order[:cut], range(cut)):
        matrix = as_matrix(state, sites)
        assert_same_spectrum(schmidt_spectrum(state, sites).values, np.linalg.svd(matrix, compute_uv=False))
        assert_allclose(reduced_density_matrix(state, sites), matrix @ matrix.conj().T, atol=1e-14)
    legs, full = {"A": order[:cut], "B": order[cut:]}, reordered(state, order)
    T = state_tensor(state, legs)
    assert_allclose(T.to_dense(), full.reshape(T.shape), atol=1e-14)
    dimensions = full.shape[:cut], full.shape[cut:]
    kept = [
        [list(np.ndindex(shape)).index(tuple(row)) for row in subsystem_basis(sector, sites)]
        for sites, shape in zip(legs.values(), dimensions, strict=True)
    ]
    compact = state_tensor(state, legs, compact=True)
    assert_allclose(compact.to_dense(), T.to_dense()[np.ix_(*kept)])
    assert compact.norm() == pytest.approx(state.norm())


@pytest.mark.parametrize(("name", "storage"), [("whole", "dense"), ("electrons", "blocks"), ("values", "sparse")])
def test_a_leg_for_each_site(name, storage):
    state = random_state(SECTORS[name])
    T = state_tensor(state)
    assert T.storage == storage and T.legs[:2] == ("site0", "site1")
    assert_allclose(T.to_dense().ravel(), state.to_full())


@pytest.mark.parametrize("sites", [[0, 1], [3, 1]])
def test_schmidt_values_carry_the_charges_of_the_subsystem(sites):
    state = random_state(SECTORS["electrons"])
    (values, charges), matrix = schmidt_spectrum(state, sites), as_matrix(state, sites)
    n, m = (np.add.outer(local, local).ravel() for local in ([0, 1, 1, 2], [0, 0.5, -0.5, 0]))
    for label in set(zip(n, m, strict=True)):
        own = values[(charges["N"] == label[0]) & (charges["Sz"] == label[1])]
        assert_same_spectrum(own, np.linalg.svd(matrix[(n == label[0]) & (m == label[1])], compute_uv=False))


def test_several_values_leave_a_remainder():
    assert set(schmidt_spectrum(random_state(SECTORS["even values"]), [0, 3]).charges["Sz"]) == {0, 1}
    assert schmidt_spectrum(random_state(SECTORS["values"]), [0, 3]).charges == {}


def test_the_density_matrix_gives_fermionic_expectation_values():
    state = random_state(SECTORS["fermions"])
    s, pair = kk.operators(state.space), kk.operators(kk.Space(kk.Fermion(), 2))
    local = kk.matrix(pair.cdag(0) * pair.c(1), kk.Sector(pair.space)).to_dense()
    assert np.trace(reduced_density_matrix(state, [5, 1]) @ local) == pytest.approx(
        kk.expect(s.cdag(5) * s.c(1), state)
    )


def test_two_free_fermions_on_200_sites():
    """The entropy of a Slater determinant follows from its correlation matrix, for any subset."""
    random, sector = np.random.default_rng(0), kk.Sector(kk.Space(kk.Fermion(), 200), N=2)
    orbitals = np.linalg.qr(random.normal(size=(200, 2)))[0]
    state = kk.State(sector, np.linalg.det(orbitals[np.nonzero(sector.configurations())[1].reshape(-1, 2)]))
    set_memory_limit(2e7)
    for sites in (np.arange(100), np.arange(0, 200, 2), random.permutation(200)[:170]):
        occupations = np.linalg.eigvalsh(orbitals[sites].T @ orbitals[sites])
        assert entanglement_entropy(state, sites) == pytest.approx(binary_entropy(occupations), rel=1e-11)
    legs = {"even": range(0, 200, 2), "odd": range(1, 200, 2)}
    T = state_tensor(state, legs, compact=True)
    assert_same_spectrum(svd(T, "even").S, schmidt_spectrum(state, legs["even"]).values)
    with pytest.raises(TooLargeError, match="compact=True"):
        state_tensor(state, legs)
    with pytest.raises(TooLargeError, match="compact=True"):
        reduced_density_matrix(state, range(100))


def test_up_to_two_particles_on_200_sites():
    """Equal amplitudes depend only on the particle numbers of the two parts, which leaves a 3×3 matrix."""
    sector = kk.Sector(kk.Space(kk.Boson(1), 200), N=[0, 1, 2])
    small = np.sqrt(np.outer([1, 100, 4950], [1, 100, 4950])) * (np.add.outer(range(3), range(3)) <= 2)
    set_memory_limit(2e7)
    values = schmidt_spectrum(kk.State(sector, np.ones(sector.dimension)), range(0, 200, 2)).values
    assert_same_spectrum(values, np.linalg.svd(small / np.linalg.norm(small), compute_uv=False))


def test_a_list_of_configurations_costs_what_the_list_costs():
    rows = np.random.default_rng(0).integers(2, size=(3000, 60))
    sector = kk.Sector.from_configurations(kk.Space(kk.Spin(1 / 2), 60), rows)
    set_memory_limit(2e7)
    assert entanglement_entropy(kk.State(sector, np.ones(3000)), range(0, 60, 2)) == pytest.approx(np.log(3000))


def test_a_sparse_pattern_with_random_amplitudes():
    rows = [row for row in itertools.product([0, 1], repeat=12) if sum(row) <= 2 or sum(row) == 11]
    state = random_state(kk.Sector.from_configurations(kk.Space(kk.Fermion(), 12), rows))
    matrix = as_matrix(state, sites := [7, 0, 3, 4, 10, 9])
    assert_same_spectrum(schmidt_spectrum(state, sites).values, np.linalg.svd(matrix, compute_uv=False))
    assert_allclose(reduced_density_matrix(state, sites), matrix @ matrix.conj().T, atol=1e-14)


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_renyi_entropies(scale):
    state = kk.State(kk.Sector(kk.Space(kk.Spin(1 / 2), 2), Sz=0), scale * np.sqrt([0.25, 0.75]))
    von_neumann = binary_entropy(np.array([0.25]))
    expected = {0: np.log(2), 0.5: 2 * np.log(0.5 + 0.75**0.5), 1: von_neumann, 1 + 1e-12: von_neumann}
    expected |= {2: -np.log(0.625), 1e9: -np.log(0.75), np.inf: -np.log(0.75)}
    for order, entropy in expected.items():
        assert entanglement_entropy(state, 0, order) == pytest.approx(entropy, rel=1e-8)


def test_mutual_information():
    space = kk.Space(kk.Spin(1 / 2), 4)
    cat = kk.State(kk.Sector(space, Sz=[-2, 2]), [1, 1])
    assert mutual_information(cat, 0, [3, 2]) == pytest.approx(np.log(2))
    assert mutual_information(cat, [0, 2], [1, 3]) == pytest.approx(2 * np.log(2))
    assert mutual_information(kk.product_state(space, [0, 1, 0, 1]), 0, 1) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda state: entanglement_entropy(state, [0, 2, 2]), "Site 2 is given twice"),
        (lambda state: entanglement_entropy(state, [-1]), "no site -1"),
        (lambda state: entanglement_entropy(state, [True, False]), "whole number"),
        (lambda state: entanglement_entropy(state, [0], -1), "order"),
        (lambda state: entanglement_entropy(state.amplitudes, [0]), "Expected a State"),
        (lambda state: entanglement_entropy(0 * state, [0]), "state is zero"),
        (lambda state: mutual_information(state, [0, 1], [1]), "Site 1 is in both"),
        (lambda state: state_tensor(state, {"A": range(5)}), "site 5 is in none"),
        (lambda state: state_tensor(state, [[0], [1]]), "dict from name to sites"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(KronketError, match=message):
        call(random_state(SECTORS["spins"]))


def test_an_empty_sector():
    with pytest.raises(InputError, match="empty"):
        state_tensor(kk.State(kk.Sector(kk.Space(kk.Fermion(), 2), N=3), []))


def test_a_set_of_sites_is_taken_in_rising_order():
    state = kk.product_state(kk.Space(kk.Spin(1 / 2), 9), [0] * 8 + [1])
    assert kk.reduced_density_matrix(state, {8, 1}).diagonal().tolist() == [0, 1, 0, 0]
