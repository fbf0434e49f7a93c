"""One Hamiltonian in each kind of sector, with its dense twin."""

from functools import cache
from typing import NamedTuple

import numpy as np
import twin

import kronket as kk


class Case(NamedTuple):
    H: kk.Operator
    full: np.ndarray
    sector: kk.Sector
    diagonal: str
    lowering: str
    raising: str


def _spin_ring(n):
    pairs = [(0.7, "Sz", "Sz"), (0.5, "Sp", "Sm"), (0.5, "Sm", "Sp")]
    return [(c, [(a, i), (b, (i + 1) % n)]) for i in range(n) for c, a, b in pairs]


def _fermion_ring(n):
    pairs = [(1.3, "n", "n"), (-1 + 0.4j, "cdag", "c"), (1 + 0.4j, "c", "cdag")]
    return [(c, [(a, i), (b, (i + 1) % n)]) for i in range(n) for c, a, b in pairs]


KINDS = ["whole", "charge", "charges", "momentum", "space group", "listed", "fermions", "fermion momentum"]


@cache
def case(kind):
    ring = kk.lattices.chain(6, periodic=True)
    if kind.startswith("fermion"):
        space = kk.Space(kk.Fermion(), 6)
        sector = kk.Sector(space, ring.momentum(1) if "momentum" in kind else {}, N=2)
        return Case(*twin.build(space, _fermion_ring(6)), sector, "n", "c", "cdag")
    space = kk.Space(kk.Spin(1 / 2), 6)
    H, full = twin.build(space, _spin_ring(6))
    sector = {
        "whole": lambda: kk.Sector(space),
        "charge": lambda: kk.Sector(space, Sz=1),
        "charges": lambda: kk.Sector(space, Sz=[-1, 0, 2]),
        "momentum": lambda: kk.Sector(space, ring.momentum(1), Sz=0),
        "space group": lambda: kk.Sector(space, ring.point_group_sectors(0)["even"] | {kk.SpinFlip(): 1}, Sz=0),
        "listed": lambda: kk.reachable_sector(H, [0, 0, 1, 0, 1, 0]),
    }[kind]()
    return Case(H, full, sector, "Sz", "Sm", "Sp")
