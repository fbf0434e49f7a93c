import pickle

import numpy as np
import pytest
import twin

import kronket as kk
from kronket import errors

RING = kk.lattices.chain(8, periodic=True)
H = kk.models.heisenberg(RING)
SECTORS = [kk.Sector(H.space, Sz=0), kk.Sector(H.space, RING.momentum(1), Sz=0)]


@pytest.mark.parametrize("sector", SECTORS)
def test_a_used_map_can_go_to_another_process(sector):
    A, x = kk.linear_operator(H, sector), twin.random_vector(sector.dimension)
    expected = A @ x
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(A)) @ x, expected)


@pytest.mark.parametrize("sector", SECTORS)
def test_wrong_vectors_never_reach_the_kernels(sector):
    A, good = kk.linear_operator(H, sector), twin.random_vector(sector.dimension)
    for bad in (good[:3], good[::-1], good.astype(np.complex64), good.real.copy()):
        for x, y in ((bad, good.copy()), (good.copy(), bad)):
            with pytest.raises(errors.InputError, match="contiguous vectors"):
                A.multiply_add(x, y)


@pytest.mark.parametrize("particles", [2, 38])
def test_few_particles_or_holes_that_hop_between_all_sites(particles):
    space = kk.Space(kk.Fermion(), 40)
    s, t = kk.operators(space), np.random.default_rng(0).normal(size=(40, 40))
    hopping = sum((t[i, j] + t[j, i]) * s.cdag(i) * s.c(j) for i, j in np.ndindex(40, 40))
    energy = kk.ground_state(hopping, kk.Sector(space, N=particles)).energy
    assert energy == pytest.approx(np.linalg.eigvalsh(t + t.T)[:particles].sum())
