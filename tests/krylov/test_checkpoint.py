import numpy as np
import pytest
from krylov.problems import MemoryCheckpoint, diagonal, random_hermitian, ring

from kronket.errors import InputError
from kronket.krylov import lanczos


@pytest.mark.parametrize(
    ("A", "options", "every"),
    [
        (ring(8), {"vectors": False}, 3),
        (ring(8), {"memory": 0}, 3),
        (ring(8), {"memory": 5 * 256 * 8, "start": np.arange(256)}, 3),
        (random_hermitian(40, complex), {"which": "highest"}, 3),
        (ring(6), {"k": 5, "memory": 4 * 64 * 8}, 13),
        (diagonal(np.repeat(np.linspace(0, 1, 600) ** 0.3, 2)), {"k": 3}, 7),
    ],
)
def test_a_run_resumes_to_the_same_bits_from_any_state(A, options, every):
    whole, log = lanczos(A, **options), MemoryCheckpoint(every=every)
    np.testing.assert_array_equal(lanczos(A, **options, checkpoint=log).values, whole.values)
    assert len(log.saved) > 3
    for state in log.saved:
        resumed = lanczos(A, **options, checkpoint=MemoryCheckpoint(state, every=10**9))
        np.testing.assert_array_equal(resumed.values, whole.values)
        np.testing.assert_array_equal(resumed.vectors, whole.vectors)
        np.testing.assert_array_equal(resumed.history.value, whole.history.value)
        np.testing.assert_array_equal(resumed.tridiagonal[0], whole.tridiagonal[0])


@pytest.mark.parametrize("k", [1, 3])
def test_a_resumed_run_does_not_start_again(k):
    log = MemoryCheckpoint()
    lanczos(ring(8), k, memory=0, checkpoint=log)
    rest = MemoryCheckpoint(log.saved[-5])
    lanczos(ring(8), k, memory=0, checkpoint=rest)
    assert rest.calls == 4


@pytest.mark.parametrize(
    ("culprit", "change"),
    [
        ("map", {"A": ring(6, 1e-7)}),
        ("dimension", {"A": ring(5)}),
        ("dtype", {"A": ring(6).astype(complex)}),
        ("k", {"k": 2}),
        ("which", {"which": "highest"}),
        ("vectors", {"vectors": False}),
        ("tol", {"tol": 1e-9}),
        ("seed", {"seed": 1}),
        ("start", {"start": np.ones(64)}),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused(culprit, change):
    log = MemoryCheckpoint()
    lanczos(ring(6), checkpoint=log)
    other = MemoryCheckpoint(log.saved[2])
    with pytest.raises(InputError, match=f"another problem.*`{culprit}`"):
        lanczos(**{"A": ring(6)} | change, checkpoint=other)
    assert not other.saved


def test_the_same_map_in_other_storage_is_accepted():
    log = MemoryCheckpoint()
    whole = lanczos(ring(8), checkpoint=log)
    assert lanczos(ring(8).toarray(), checkpoint=MemoryCheckpoint(log.saved[9])).values == pytest.approx(whole.values)
