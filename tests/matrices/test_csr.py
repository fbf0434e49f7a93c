import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from matrices.samples import assert_close, generators

from kronket.errors import KronketError
from kronket.matrices import CSRMatrix, as_linear_map


@given(generators)
def test_triplets_are_summed(rng):
    (rows, columns), values = rng.integers(4, size=(2, 20)), rng.normal(size=20)
    dense = np.zeros((4, 5))
    np.add.at(dense, (rows, columns), values)
    A = CSRMatrix.from_triplets(rows.astype(np.uint8), columns.tolist(), values, (4, 5))
    assert_close(A, dense)
    assert A.nnz == np.count_nonzero(dense)


def test_narrow_duplicates_do_not_overflow():
    entries = scipy.sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), (1, 1))
    assert_close(CSRMatrix.from_scipy(entries), [[200]])


def test_unsorted_input_is_sorted_in_a_copy():
    data, indices = np.array([1.0, 2, 3]), np.array([2, 0, 2], np.int32)
    source = scipy.sparse.csr_array((data, indices, np.array([0, 3], np.int32)), (1, 3))
    for A in (as_linear_map(source), CSRMatrix(data, indices, [0, 3], (1, 3))):
        assert (A.data.tolist(), A.indices.tolist()) == ([2, 4], [0, 2])
    assert (data.tolist(), indices.tolist()) == ([1, 2, 3], [2, 0, 2])


def test_adopted_arrays_reach_scipy_without_a_copy():
    arrays = np.array([1.0, 2]), np.array([1, 0], np.int32), np.array([0, 1, 2], np.int32)
    A = CSRMatrix.adopt(*arrays, (2, 2))
    view = A.to_scipy()
    assert all(map(np.shares_memory, arrays, (view.data, view.indices, view.indptr)))
    assert not np.shares_memory(CSRMatrix(*arrays, (2, 2)).data, arrays[0])
    assert A.nbytes == 36


@pytest.mark.parametrize(
    ("data", "indices", "indptr", "culprit"),
    [
        ([1], [2], [0, 1, 1], "holds 2"),
        ([1], [-1], [0, 1, 1], "holds -1"),
        ([1], [0.5], [0, 1, 1], "whole numbers"),
        ([1, 2], [0], [0, 1, 1], "1 column indices"),
        ([1], [0], [0, 1], "indptr"),
        ([1], [0], [0, 1, 0], "indptr"),
        ([np.nan], [0], [0, 1, 1], "nan"),
    ],
)
def test_bad_arrays_are_refused(data, indices, indptr, culprit):
    with pytest.raises(KronketError, match=culprit):
        CSRMatrix(data, indices, indptr, (2, 2))


@pytest.mark.parametrize("unit", [1e-34, 1, 1e30])
def test_hermiticity_is_relative(unit):
    assert CSRMatrix.from_dense(unit * np.array([[1, 1e-15j], [0, 1]])).is_hermitian()
    assert not CSRMatrix.from_dense(unit * np.array([[1, 0], [1e-9, 1]])).is_hermitian()
    assert not CSRMatrix.from_dense(unit * np.array([[1j]])).is_hermitian()


def test_ragged_indices_are_refused():
    with pytest.raises(KronketError, match="flat list"):
        CSRMatrix.from_triplets([[0], [0, 1]], [0], [1], (2, 2))
