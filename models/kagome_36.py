"""The Heisenberg model on the kagome cluster 36d, with Sz = 0 and every character +1.

The dimension is 31,527,894 and the energy -15.781555119 (twesterhout/annealing-sign-problem).
"""

import kronket as kk


def model(torus: tuple = ((4, -2), (-2, 4))) -> tuple[kk.Operator, kk.Sector, kk.lattices.Lattice]:
    cluster = kk.lattices.kagome(torus=torus)
    H = kk.models.heisenberg(cluster)
    return H, kk.Sector(H.space, cluster.point_group_sectors(0, 0)["A1"] | {kk.SpinFlip(): 1}, Sz=0), cluster
