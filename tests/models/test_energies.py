import numpy as np
import pytest
from numpy.testing import assert_allclose

import kronket as kk
from kronket import models
from kronket.lattices import chain, honeycomb, kagome, square, triangular


def levels(H, **charges):
    return np.linalg.eigvalsh(kk.matrix(H, kk.Sector(H.space, **charges)).to_dense())


def lowest(H, **constraints):
    return kk.lanczos(kk.linear_operator(H, kk.Sector(H.space, **constraints)), vectors=False).values[0]


@pytest.mark.parametrize(
    ("model", "lattice", "couplings", "charges", "energy"),
    [
        # HPhi's tests
        (models.heisenberg, square(4, 4, True), {}, {"Sz": 0}, -11.228483208428859),
        (models.kitaev, honeycomb(2, 3, True), {"Kx": -1, "Ky": -1, "Kz": -1}, {}, -2.4500706750607772),
        (models.hubbard, square(4, 2, True), {"U": 4}, {"N": 8, "Sz": 0}, -10.252952955263703),
        # VarBench, which uses Pauli matrices
        (models.j1_j2, square(4, 4, True), {"J1": 4, "J2": 2}, {"Sz": 0}, -33.83169340557936),
        (models.ising, chain(10, True), {}, {}, -12.784906442999322),
        # The examples of wztzjhn/quantum_basis
        (models.heisenberg, chain(10, True), {"spin": 1}, {"Sz": 0}, -14.09412995),
        (models.t_j, chain(12, True), {}, {"N": 8, "Sz": 0}, -9.762087307),
        (models.bose_hubbard, square(3, 3, True), {"U": 1.1, "max_occupancy": 2}, {"N": 9}, -25.81136094),
        # Läuchli, Sudan and Sørensen, PRB 83, 212401, cluster 18a
        (models.heisenberg, kagome(torus=((2, -1), (0, 3))), {}, {"Sz": 0}, -8.064482605),
    ],
)
def test_published_energies(model, lattice, couplings, charges, energy):
    assert lowest(model(lattice, **couplings), **charges) == pytest.approx(energy, rel=1e-9)


def test_a_ring_of_two():
    assert levels(models.heisenberg(chain(2, True)))[0] == pytest.approx(-1.5)
    assert levels(models.heisenberg(chain(2, True, single_bonds=True)))[0] == pytest.approx(-0.75)


def test_majumdar_ghosh_and_aklt_states():
    assert_allclose(levels(models.j1_j2(chain(8, True)), Sz=0)[:2], -3)
    assert_allclose(levels(models.aklt(chain(5)))[:4], -8 / 3)


def test_one_flipped_spin_of_the_xx_chain_is_a_free_particle():
    field = np.array([0.3, -1, 0.5, 2])
    hopping = np.diag([1, 2, 3], -1) / 2 + np.diag(field.sum() / 2 - field)
    assert_allclose(levels(models.xxz(chain(4), Jxy=[1, 2, 3], Jz=0, h=field), Sz=-1), np.linalg.eigvalsh(hopping))


@pytest.mark.parametrize(("model", "charges"), [("hubbard", {"Sz": 0.5}), ("t_j", {"Sz": 0.5}), ("bose_hubbard", {})])
def test_one_particle_in_a_flux(model, charges):
    H = getattr(models, model)(chain(5, True), t=np.exp(0.3j), mu=0.7)
    assert_allclose(levels(H, N=1, **charges), np.sort(-2 * np.cos(2 * np.pi * np.arange(5) / 5 + 0.3) - 0.7))


def test_signs_and_edge_lists():
    H = models.ising([(0, 1)], J=2, h=3)
    s = kk.operators(H.space)
    assert -2 * s.Z(0) * s.Z(1) - 3 * s.X(0) - 3 * s.X(1) == H
    assert models.heisenberg(triangular(2, 2), J=2, h=1) == models.xxz(triangular(2, 2), Jxy=2, Jz=2, h=1)
    assert levels(models.heisenberg(chain(1))).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: models.heisenberg(chain(3), J=[1, 2, 3]), "J must be one number, or one for each of the 2 bonds"),
        (lambda: models.hubbard(chain(3), U=1j), "U must be real"),
        (lambda: models.ising(chain(3), h=np.nan), "^h "),
        (lambda: models.kitaev(square(2)), "none along 'z'"),
        (lambda: models.heisenberg(12), "lattice"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(kk.KronketError, match=message):
        action()
