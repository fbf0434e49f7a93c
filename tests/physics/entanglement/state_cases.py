"""Random states in every kind of sector, and their slow, obvious twins on the full space."""

import itertools

import numpy as np

import kronket as kk

_SPINS, _FERMIONS = kk.Space(kk.Spin(1 / 2), 6), kk.Space(kk.Fermion(), 7)
_NO_NEIGHBOURS = [row for row in itertools.product([0, 1], repeat=7) if "1, 1" not in str(row)]

SECTORS = {
    "whole": kk.Sector(kk.Space(kk.Spin(1), 4)),
    "spins": kk.Sector(_SPINS, Sz=1),
    "fermions": kk.Sector(_FERMIONS, N=3),
    "electrons": kk.Sector(kk.Space(kk.Electron(), 4), N=3, Sz=0.5),
    "mixed": kk.Sector(kk.Space([kk.Fermion(), kk.Spin(1), kk.Boson(2), kk.Electron(), kk.Fermion()]), N=3),
    "parity": kk.Sector(_FERMIONS, N=kk.Mod(1, 2)),
    "z3": kk.Sector(kk.Space(kk.Boson(2), 4), N=kk.Mod(1, 3)),
    "values": kk.Sector(_FERMIONS, N=[0, 1, 2]),
    "even values": kk.Sector(_SPINS, Sz=[-2, 0]),
    "listed": kk.Sector.from_configurations(_FERMIONS, _NO_NEIGHBOURS),
    "momentum": kk.Sector(_FERMIONS, kk.lattices.chain(7, periodic=True).momentum(2), N=2),
    "one site": kk.Sector(kk.Space(kk.Spin(1), 1)),
}


def random_state(sector, seed=0, is_complex=True):
    parts = np.random.default_rng(seed).normal(size=(2, sector.dimension))
    return kk.State(sector, parts[0] + 1j * parts[1] if is_complex else parts[0])


def reordered(state, order):
    """The full vector with the sites in this order, by exchanges of neighbours."""
    array, now = state.to_full().reshape(state.space.dimensions), list(range(len(state.space)))
    for place, site in enumerate(order):
        for axis in range(now.index(site), place, -1):
            left, right = (state.space.sites[now[k]].parity for k in (axis - 1, axis))
            signs = (1 - 2 * np.outer(left, right)).reshape(len(left), len(right), *[1] * (array.ndim - axis - 1))
            array = (array * signs).swapaxes(axis - 1, axis)
            now[axis - 1], now[axis] = now[axis], now[axis - 1]
    return array


def as_matrix(state, sites):
    rows = int(np.prod([state.space.dimensions[site] for site in sites]))
    return reordered(state, sites).reshape(rows, -1) / state.norm()
