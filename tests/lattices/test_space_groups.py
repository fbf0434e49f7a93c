import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import kronket as kk
from kronket.lattices import chain, honeycomb, kagome, ladder, square, triangular
from kronket.lattices.groups import close_group

families = st.sampled_from([square, triangular, honeycomb, kagome])
sizes, flags = st.integers(1, 4), st.booleans()
tori = st.tuples(*[st.integers(-3, 3)] * 4).filter(lambda t: t[0] * t[3] != t[1] * t[2])
lattices = st.one_of(
    st.builds(chain, st.integers(1, 8), flags),
    st.builds(ladder, sizes, flags),
    st.builds(lambda family, *arguments: family(*arguments), families, sizes, sizes, st.tuples(flags, flags)),
    st.builds(lambda family, n: family(n, n, True), families, sizes),
    st.builds(lambda family, t: family(torus=(t[:2], t[2:])), families, tori),
)


def projector(symmetries, n_sites):
    """Onto the states of one particle that lie in the sector."""
    group = close_group(symmetries, n_sites)
    return sum(np.eye(n_sites)[:, g] / value for g, value in zip(group.images, group.characters, strict=True)) / len(
        group
    )


@given(lattices)
def test_symmetries_keep_the_bonds(lattice):
    for g in [*lattice.translations, *lattice.rotations.values(), *lattice.reflections.values()]:
        for bonds in (lattice.bonds, lattice.neighbors(2)):
            assert sorted(sorted((g.images[i], g.images[j])) for i, j in bonds) == sorted(map(sorted, bonds))


@given(lattices)
def test_plane_waves_have_their_momentum_and_the_sectors_split_it(lattice):
    n, total = lattice.n_sites, 0
    for m, k in lattice.momenta.items():
        P = projector(lattice.momentum(*m), n)
        wave = np.exp(1j * lattice.positions @ k)
        assert_allclose(P @ wave, wave, atol=1e-12)
        assert_allclose(sum(projector(sector, n) for sector in lattice.point_group_sectors(*m).values()), P, atol=1e-12)
        total = total + P
    assert_allclose(total, np.eye(n), atol=1e-12)
    assert not any(next(iter(lattice.momenta)))


@pytest.mark.parametrize(
    ("lattice", "momentum", "names", "order"),
    [
        (square(6, 6, True), (0, 0), "A1 A2 B1 B2 Ea Eb", 288),
        (square(6, 6, True), (3, 0), "A1 A2 B1 B2", 144),
        (square(6, 6, True), (1, 1), "even odd", 72),
        (square(6, 6, True), (1, 2), "A", 36),
        (square(4, 6, True), (0, 0), "A1 A2 B1 B2", 96),
        (square(4, 2, True), (0, 0), "A1 B1", 16),
        (square(torus=((3, 1), (-1, 3))), (0, 0), "A B Ea Eb", 40),
        (square(3, 3), (), "A1 A2 B1 B2 Ea Eb", 8),
        (kagome(torus=((4, -2), (-2, 4))), (0, 0), "A1 A2 B1 B2 E1a E1b E2a E2b", 144),
        (triangular(6, 6, True), (4, 2), "A1 A2 Ea Eb", 216),
        (honeycomb(3, 3, True), (0, 0), "A1 A2 B1 B2 E1a E1b E2a E2b", 108),
        (honeycomb(4, 3, (True, False)), (0,), "A1 A2 B1 B2", 16),
        (honeycomb(4, 3, (True, False)), (2,), "A B", 8),
        (chain(10, True), (5,), "even odd", 20),
    ],
)
def test_names_and_orders(lattice, momentum, names, order):
    sectors = lattice.point_group_sectors(*momentum)
    assert list(sectors) == names.split()
    assert len(close_group(next(iter(sectors.values())), lattice.n_sites)) == order


def test_names_agree_with_the_character_table():
    lattice = square(5, 5)
    x, y = (lattice.positions - 2).T
    waves = {"A1": x**2 + y**2, "A2": x * y * (x**2 - y**2), "B1": x**2 - y**2, "B2": x * y, "Ea": x + 1j * y}
    for name, wave in waves.items():
        assert_allclose(projector(lattice.point_group_sectors()[name], 25) @ wave, wave, atol=1e-12)


def test_conventions_of_the_ring():
    ring = chain(4, True)
    assert {g.images: value for g, value in ring.momentum(1).items()} == {(1, 2, 3, 0): -1j}
    assert ring.momentum(-3) == ring.momentum(1)
    assert ring.reflections[90].images == (3, 2, 1, 0)


@pytest.mark.parametrize("lattice", [triangular(3, 3, True), honeycomb(2, 2, True), square(torus=((2, 2), (-2, 2)))])
def test_the_named_sectors_rebuild_the_spectrum(lattice):
    H = kk.models.j1_j2(lattice, J2=0.3)

    def levels(symmetries):
        sector = kk.Sector(H.space, symmetries=symmetries, Sz=lattice.n_sites / 2 - 3)
        return np.linalg.eigvalsh(kk.matrix(H, sector).to_dense()) if sector.dimension else []

    parts = [levels(sector) for m in lattice.momenta for sector in lattice.point_group_sectors(*m).values()]
    assert_allclose(np.sort(np.concatenate(parts)), levels({}), atol=1e-12)
