import dataclasses
import multiprocessing
import operator
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from sector_cases import case

import kronket as kk
from kronket.physics.jobs import run_jobs


def results(executor):
    H, _, sector, *_ = case("charge")
    s = kk.operators(H.space)
    grid = [[H + g * s.Sz(0) + h * s.Sz(1) for g in range(6)] for h in range(3)]
    scan = kk.scan(grid, sector, s.Sz(0), executor=executor)
    assert (scan.values.shape, scan.observables.shape, scan.states) == ((3, 6, 1), (3, 6), ())
    thermal = kk.thermodynamics(H, [0.1, 1], [[H, H]], exact_up_to=10, samples=6, levels=1, executor=executor)
    assert thermal.observables.shape == (2, 1, 2)
    average = kk.disorder_average(operator.methodcaller("normal", size=2), 5, executor=executor)
    return [dataclasses.asdict(record) for record in (scan, thermal, average)]


def test_results_do_not_depend_on_the_workers():
    serial = results(None)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            np.testing.assert_equal(results(executor), serial)


def test_an_error_cancels_the_jobs_that_wait():
    release, started = threading.Event(), []

    def job(number):
        started.append(number)
        return release.wait() if number else 1 / number

    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(ZeroDivisionError):
            run_jobs(job, [(number,) for number in range(9)], executor, "jobs")
        release.set()
    assert len(started) <= 2
