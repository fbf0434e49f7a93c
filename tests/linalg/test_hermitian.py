import dataclasses
import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from matrices.samples import (
    STORAGES,
    assert_close,
    generators,
    heisenberg_chain,
    in_any_storage,
    matrix_free,
    random_array,
    random_hermitian,
)

from kronket.errors import (
    ConvergenceError,
    IllConditionedWarning,
    IndefiniteMatrixError,
    NotHermitianError,
    TooLargeError,
)
from kronket.linalg import eigh
from kronket.matrices import BandedMatrix, BlockMatrix, CSRMatrix, direct_sum
from kronket.runtime.memory import set_memory_limit


def assert_diagonalizes(system, A, S=None):
    S, V = np.eye(len(A)) if S is None else S, system.vectors
    assert_close(system.values, scipy.linalg.eigvalsh(A, S))
    assert_close(V.conj().T @ S @ V, np.eye(len(A)))
    assert_close(A @ V, S @ V * system.values)
    assert_close(system.residuals, np.zeros(len(A)))


@pytest.mark.parametrize("width", [0, 1, 2, None])
@given(generators, st.sampled_from([70, 5, 2, 1, 0]), st.booleans())
def test_against_lapack(width, rng, size, is_complex):
    dense = random_hermitian(rng, size, is_complex, width)
    A = in_any_storage(rng, dense) if size else CSRMatrix.from_dense(dense)
    assert_diagonalizes(eigh(A), dense)
    assert_close(eigh(A, vectors=False).values, np.linalg.eigvalsh(dense))


@given(generators, st.booleans(), st.booleans())
def test_overlap(rng, is_complex, in_blocks):
    parts = [random_hermitian(rng, size, is_complex) for size in (2, 3)]
    overlaps = [b @ b.conj().T + np.eye(len(b)) for b in (random_array(rng, (size, size), True) for size in (2, 3))]
    A, S = scipy.linalg.block_diag(*parts), scipy.linalg.block_diag(*overlaps)
    system = eigh(direct_sum(*parts), overlap=direct_sum(*overlaps) if in_blocks else S)
    assert_diagonalizes(system, A, S)
    assert (system.labels is not None) == in_blocks


def test_bad_overlaps():
    with pytest.raises(IndefiniteMatrixError, match="overlap"):
        eigh(np.eye(2), overlap=[[1, 2], [2, 1]])
    with pytest.warns(IllConditionedWarning, match=r"2.0e\+14"):
        eigh(np.eye(2), overlap=[[1, 1 - 1e-14], [1 - 1e-14, 1]])
    assert_close(eigh(np.diag([1, 2e-30]), overlap=np.diag([1, 1e-30])).values, [1, 2])


def test_blocks_have_labels():
    H, Sz = heisenberg_chain(6)
    system = eigh(CSRMatrix.from_scipy(H).to_blocks(Sz))
    assert_diagonalizes(system, H.toarray())
    assert_close(Sz @ system.vectors**2, system.labels)


def test_missing_empty_and_matrix_free_blocks():
    A = BlockMatrix({"a": matrix_free([[0, 1j], [-1j, 0]])}, {"none": 0, "a": 2, "zero": 1})
    assert eigh(A).labels == ("a", "zero", "a")
    assert_diagonalizes(eigh(A), A.to_dense())


@pytest.mark.parametrize("storage", [*STORAGES, matrix_free, direct_sum])
def test_both_triangles_are_read(storage):
    with pytest.raises(NotHermitianError, match=r"linalg\.eig"):
        eigh(storage(1e-30 * np.array([[1, 2j], [2j, -1]])))


@pytest.mark.parametrize("unit", [1, 1 + 0j, 1e-34])
def test_order_and_units(unit):
    system = eigh(BandedMatrix({-1: unit, 0: -2 * unit, 1: unit}, (101, 101)))
    assert_close(system.values / unit, -2 - 2 * np.cos(np.arange(1, 102) * np.pi / 102))
    assert system.residuals.max() < 1e-13 * abs(unit)


def test_degenerate_levels_have_unitary_vectors():
    H = heisenberg_chain(5)[0].toarray()
    assert_close(eigh(H).values[:4], [-1.86803399] * 4, 1e-8)
    assert_diagonalizes(eigh(np.ones((150, 150))), np.ones((150, 150)))


@pytest.mark.parametrize("failing", [{"evd"}, {"evd", "ev"}])
def test_a_failing_driver(monkeypatch, failing):
    lapack = scipy.linalg.eigh

    def flaky(*arguments, driver, **options):
        if driver in failing:
            raise np.linalg.LinAlgError("no convergence")
        return lapack(*arguments, driver=driver, **options)

    monkeypatch.setattr(scipy.linalg, "eigh", flaky)
    if "ev" in failing:
        with pytest.raises(ConvergenceError):
            eigh(np.ones((3, 3)))
    else:
        assert_close(eigh(np.ones((3, 3))).values, [0, 0, 3])


def test_narrow_bands_need_no_dense_copy():
    A = BandedMatrix({-2: 1, 2: 1}, (1000, 1000))
    set_memory_limit(2e6)
    assert_close(eigh(A, vectors=False).values[-1], 2 * np.cos(np.pi / 501))
    with pytest.raises(TooLargeError, match="lanczos"):
        eigh(A)


def test_residuals_are_those_of_the_matrix_that_was_solved():
    A = random_hermitian(np.random.default_rng(0), 5)
    system = eigh(A)
    A[:] = 0
    for record in (pickle.loads(pickle.dumps(system)), dataclasses.replace(system, matvecs=1), system):
        assert 0 < record.residuals.max() < 1e-13
