import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import kronket as kk
from kronket.errors import ConvergenceError


def test_operators_and_sectors_go_to_a_fresh_process_and_results_and_errors_come_back():
    ring = kk.lattices.chain(4, periodic=True)
    H = kk.models.heisenberg(ring)
    sectors = [kk.Sector(H.space, ring.momentum(m), Sz=0) for m in (0, 2)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = list(pool.map(kk.ground_state, [H, H], sectors))
        assert pool.submit(kk.expect, H, results[0].state).result() == pytest.approx(-2)
        failure = pool.submit(kk.ground_state, H, max_matvecs=2).exception()
    assert [result.energy for result in results] == pytest.approx([-2, -1])
    assert [result.state.sector for result in results] == sectors
    assert isinstance(failure, ConvergenceError)
    assert not failure.partial.converged
