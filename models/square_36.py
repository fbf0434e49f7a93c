"""The Heisenberg model on the 6×6 torus, in the sector of its ground state: Sz = 0, k = 0, A1, even under the flip.

The dimension is 15,804,956 and the energy -24.4393973993 (VarBench).
"""

import kronket as kk


def model(length: int = 6) -> tuple[kk.Operator, kk.Sector, kk.lattices.Lattice]:
    torus = kk.lattices.square(length, length, periodic=True)
    H = kk.models.heisenberg(torus)
    return H, kk.Sector(H.space, torus.point_group_sectors(0, 0)["A1"] | {kk.SpinFlip(): 1}, Sz=0), torus
