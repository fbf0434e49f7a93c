"""The Heisenberg ring, H = J Σ S_i·S_(i+1). Copy this file to start a model of your own."""

import kronket as kk


def model(n: int = 24, J: float = 1.0) -> tuple[kk.Operator, kk.Sector]:
    ring = kk.lattices.chain(n, periodic=True)
    space = kk.Space(kk.Spin(1 / 2), n)
    s = kk.operators(space)
    H = J * sum(s.dot(i, j) for i, j in ring.bonds)
    return H, kk.Sector(space, Sz=n % 2 / 2)
