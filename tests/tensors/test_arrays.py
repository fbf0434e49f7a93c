import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from kronket.errors import InputError, KronketError, TooLargeError
from kronket.runtime.memory import set_memory_limit
from kronket.tensors import arrays


@st.composite
def large_shapes(draw):
    shape = []
    while np.prod(shape) < 40_000:
        shape.append(draw(st.sampled_from([2, 2, 3, 5, 1, 16, 37, 130])))
    return shape


@given(large_shapes(), st.sampled_from([float, complex, np.float32]), st.randoms(use_true_random=True))
def test_the_kernel_agrees_with_numpy(shape, dtype, random):
    array = np.arange(np.prod(shape)).astype(dtype).reshape(shape) * (1 + 2j if dtype is complex else 1)
    array = array.transpose(random.sample(range(len(shape)), len(shape)))
    axes = random.sample(range(len(shape)), len(shape))
    result = arrays.permute(array, axes)
    assert result.flags.c_contiguous and result.dtype == dtype
    assert np.array_equal(result, array.transpose(axes))


@pytest.mark.parametrize("view", [np.s_[::2], np.s_[::-1], np.s_[:, 1:], np.s_[...]])
def test_strided_and_read_only_arrays(view):
    array = np.arange(300_000.0).reshape(100, 30, 100)
    array.flags.writeable = False
    assert np.array_equal(arrays.permute(array[view], (2, 0, 1)), array[view].transpose(2, 0, 1))
    assert array.flags.writeable is False


def test_a_broadcast_array():
    array = np.broadcast_to(np.arange(300.0), (400, 300))
    assert np.array_equal(arrays.permute(array, (1, 0)), array.T)


def test_the_input_stays_writable():
    array = np.zeros((300, 300))
    arrays.permute(array, (1, 0))
    assert array.flags.writeable


@given(st.permutations(range(4)), st.integers(0, 4))
def test_to_matrix_and_back(order, count):
    array, rows = np.arange(120).reshape(2, 3, 4, 5), order[:count]
    matrix = arrays.to_matrix(array, rows)
    assert np.array_equal(matrix, array.transpose(rows + sorted(order[count:])).reshape(len(matrix), -1))
    assert len(matrix) == np.prod([array.shape[axis] for axis in rows])
    assert np.array_equal(arrays.from_matrix(matrix, rows, array.shape), array)


def test_fuse_and_split():
    array = np.arange(24).reshape(2, 3, 4)
    fused = arrays.fuse(array, (-1, 0))
    assert fused.shape == (8, 3) and fused[2 * 3 + 1, 2] == array[1, 2, 3]
    assert np.array_equal(arrays.split(fused, 0, (4, 2)), array.transpose(2, 0, 1))


def test_no_copy_is_made_when_none_is_needed():
    array = np.zeros((2, 3, 4))
    for view in (arrays.to_matrix(array, (0, 1)), arrays.to_matrix(array, 2), arrays.fuse(array, (1, 2))):
        assert np.shares_memory(view, array)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: arrays.permute(a, (0, 1)), "axis 2 is missing"),
        (lambda a: arrays.to_matrix(a, (0, -3)), "Axis 0 is given twice"),
        (lambda a: arrays.fuse(a, (0, 3)), "no axis 3"),
        (lambda a: arrays.split(a, 2, (3, 2)), "Axis 2 has dimension 4"),
        (lambda a: arrays.from_matrix(a[0], 0, a.shape), r"shape \(2, 12\)"),
    ],
)
def test_bad_axes(call, message):
    with pytest.raises(InputError, match=message):
        call(np.zeros((2, 3, 4)))


def test_a_copy_that_does_not_fit():
    set_memory_limit(1000)
    with pytest.raises(TooLargeError):
        arrays.permute(np.zeros((100, 100)), (1, 0))


@pytest.mark.parametrize("values", [[[1, 2], [3]], scipy.sparse.eye_array(2)])
def test_what_is_not_a_dense_array_is_refused(values):
    with pytest.raises(KronketError, match=r"not an? (dense )?array"):
        arrays.to_matrix(values, [])
