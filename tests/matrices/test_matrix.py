"""Every format and operation against dense NumPy."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices.samples import FORMATS, assert_close, generators, matrix_free, random_array, sample, sizes
from scipy.sparse.linalg import LinearOperator, eigsh

from kronket.errors import InputError, InputTypeError, TooLargeError
from kronket.matrices import BandedMatrix, CSRMatrix, KroneckerProduct, ToeplitzMatrix, as_linear_map, direct_sum, kron
from kronket.runtime.memory import set_memory_limit
from kronket.runtime.threads import set_thread_count

each_format = pytest.mark.parametrize("kind", FORMATS)
shapes = st.one_of(sizes.map(lambda size: (size, size)), st.tuples(sizes, sizes))


@each_format
@given(generators, shapes, st.booleans())
def test_products_with_vectors_and_blocks(kind, rng, shape, is_complex):
    A, dense = sample(kind, rng, *shape)
    for extra in [(), (0,), (1,), (2,), (9,)]:
        x = random_array(rng, (shape[1], *extra), is_complex)
        assert_close(A @ x, dense @ x)
    for x in (random_array(rng, shape[0], is_complex), random_array(rng, (2, shape[0]), is_complex)):
        assert_close(x @ A, x @ dense)


@each_format
@given(generators, shapes, st.sampled_from([0.0, 1.0, -0.7]))
def test_fused_product(kind, rng, shape, beta):
    A, dense = sample(kind, rng, *shape)
    is_complex = A.dtype == complex or rng.random() < 0.5
    x, y = random_array(rng, shape[1], is_complex), random_array(rng, shape[0], is_complex)
    expected = 1.5 * dense @ x + beta * y
    if not beta:
        y[:] = np.nan
    overlap = A.multiply_add(x, y, 1.5, beta)
    assert_close(y, expected)
    assert_close(overlap, np.vdot(x, expected).real if len(x) == len(y) else 0)


@each_format
@given(generators, shapes)
def test_operations_on_one_matrix(kind, rng, shape):
    A, dense = sample(kind, rng, *shape)
    results = [A, A.H, A.T, A.conj(), -A, 2j * A, A * np.float32(3), np.int8(2) * A, A / 4, 0 * A]
    twins = [
        dense,
        dense.conj().T,
        dense.T,
        dense.conj(),
        -dense,
        2j * dense,
        3 * dense,
        2 * dense,
        dense / 4,
        0 * dense,
    ]
    for result, twin in zip(results, twins, strict=True):
        assert type(result) is type(A)
        assert_close(result, twin)
    assert_close(A.diagonal(), dense.diagonal())
    assert_close(A.trace(), dense.trace())
    assert A.is_hermitian() in (None, shape[0] == shape[1] and np.allclose(dense, dense.conj().T))
    if shape[0] == shape[1]:
        assert (A + A.H).is_hermitian() is not False
        assert_close(A**0, np.eye(shape[0]))
        assert_close(A**3, dense @ dense @ dense)


@each_format
@settings(max_examples=25)
@given(generators, shapes)
def test_conversions(kind, rng, shape):
    A, dense = sample(kind, rng, *shape)
    blocks = A.to_blocks(rng.integers(3, size=shape[0]), rng.integers(2, size=(shape[1], 2)))
    for converted in (A.to_csr(), A.to_banded(), A.to_scipy().toarray(), blocks):
        assert_close(converted, dense)


@each_format
@given(st.sampled_from(FORMATS), st.booleans(), generators, shapes, sizes)
def test_operations_on_two_matrices(kind, other_kind, alike, rng, shape, columns):
    other_kind = kind if alike else other_kind
    (A, a), (B, b) = sample(kind, rng, *shape), sample(other_kind, rng, *shape)
    C, c = sample(other_kind, rng, shape[1], columns)
    assert_close(sum([A, B]), a + b)
    assert_close(A - B, a - b)
    assert_close(A @ C, a @ c)
    assert_close(kron(A, C), np.kron(a, c))
    assert_close(direct_sum(A, C), scipy.linalg.block_diag(a, c))


@each_format
@pytest.mark.parametrize("foreign", [np.array, scipy.sparse.csc_array, lambda a: as_linear_map(matrix_free(a))])
def test_operations_with_foreign_matrices(kind, foreign):
    rng = np.random.default_rng(0)
    (A, a), b = sample(kind, rng, 6, 6), random_array(rng, (6, 6), True)
    for result, expected in [
        (A + foreign(b), a + b),
        (foreign(b) - A, b - a),
        (A @ foreign(b), a @ b),
        (foreign(b) @ A, b @ a),
    ]:
        assert_close(result @ np.eye(6), expected)


@pytest.mark.parametrize("threads", [1, 3])
def test_products_that_are_shared_between_threads(threads):
    set_thread_count(threads)
    rng, size = np.random.default_rng(0), 150_001
    diagonals = {k: random_array(rng, size - abs(k), density=0.8) for k in (-70_000, -1, 0, 1025)}
    reference = scipy.sparse.diags_array(list(diagonals.values()), offsets=list(diagonals)).tocsr()
    banded, x, start = BandedMatrix(diagonals), rng.normal(size=size), rng.normal(size=size)
    for A in (banded, banded.to_csr(), banded.to_blocks(np.arange(size) % 3)):
        y = start.copy()
        assert_close(A.multiply_add(x, y, 2, -1), x @ (2 * reference @ x - start))
        assert_close(y, 2 * reference @ x - start)
    assert_close(banded.to_csr() @ np.outer(x, [1, 2, 3, 4]), np.outer(reference @ x, [1, 2, 3, 4]))


@each_format
def test_vectors_in_other_forms_and_pickling(kind):
    A, dense = sample(kind, np.random.default_rng(3), 6, 6)
    frozen = np.arange(6.0)
    frozen.flags.writeable = False
    for x in (list(range(6)), np.arange(6, dtype=np.float32), np.arange(0, 6, 0.5)[::2], frozen):
        assert_close(A @ x, dense @ np.arange(6))
    assert_close(pickle.loads(pickle.dumps(A)), dense)


def test_pydata_round_trip():
    dense = random_array(np.random.default_rng(0), (3, 5), True, 0.5)
    array = BandedMatrix.from_dense(dense).to_pydata()
    assert_close(array.todense(), dense)
    assert_close(as_linear_map(array), dense)


def test_scipy_takes_our_matrices():
    lowest = eigsh(BandedMatrix({-1: 1, 0: -2, 1: 1}, (30, 30)), k=1, which="SA")[0]
    assert_close(lowest, [-2 - 2 * np.cos(np.pi / 31)])


def test_kronecker_column_beyond_32_bits():
    row = CSRMatrix.from_triplets([0], [65535], [2.0], (1, 65536))
    for product in (kron(row, row), KroneckerProduct(row, row).to_csr()):
        assert (product.indices.tolist(), product.data.tolist()) == ([4_294_967_295], [4.0])
    assert (row.indices.dtype, product.indices.dtype) == (np.int32, np.int64)


def test_kronecker_product_of_many_factors_stays_lazy():
    flip = KroneckerProduct(*[[[0, 1], [1, 0]]] * 16)
    assert_close(flip @ np.arange(2**16), np.arange(2**16)[::-1])
    assert flip.nbytes == 16 * 32
    assert KroneckerProduct(*[np.eye(2)] * 40).trace() == 2**40


def test_large_toeplitz_product():
    size = 100_000
    assert_close(ToeplitzMatrix(np.ones(size), np.eye(1, size)[0]) @ np.ones(size), np.arange(1, size + 1))


def test_what_does_not_fit_is_refused():
    A, full = BandedMatrix({0: 1}, (10**4, 10**4)), CSRMatrix.from_dense(np.ones((100, 100)))
    toeplitz = ToeplitzMatrix(np.ones(3000))
    set_memory_limit(1e7)
    for job in (A.to_dense, A.to_csr().to_dense, toeplitz.to_dense, toeplitz.to_csr, lambda: kron(full, full)):
        with pytest.raises(TooLargeError):
            job()


def test_misuse_is_explained():
    A = CSRMatrix.from_dense(np.ones((2, 3)))
    for job in (
        lambda: A @ A,
        lambda: A + A.T,
        lambda: A @ np.ones(2),
        lambda: A / 0,
        lambda: A**2,
        lambda: np.nan * A,
    ):
        with pytest.raises(InputError):
            job()
    with pytest.raises(InputTypeError, match="no sum"):
        A + 1
    with pytest.raises(InputError, match=r"A\[0, 0\]"):
        ToeplitzMatrix([1, 2], [3, 4])
    with pytest.raises(InputTypeError, match="dtype=complex"):
        as_linear_map(LinearOperator((2, 2), lambda x: 1j * x, dtype=float)) @ np.ones(2)
    with pytest.raises(InputTypeError, match="no adjoint"):
        as_linear_map(LinearOperator((2, 2), lambda x: x, dtype=float)).adjoint()


def test_phases_of_kronecker_factors_may_cancel():
    iY, raising = np.array([[0, 1], [-1, 0]]), np.array([[0, 1], [0, 0]])
    assert KroneckerProduct(*[iY] * 40).is_hermitian()
    assert KroneckerProduct(np.exp(0.3j) * iY, np.exp(-0.3j) * iY).is_hermitian()
    assert not KroneckerProduct(*[iY] * 39).is_hermitian()
    assert not KroneckerProduct(*[raising] * 40).is_hermitian()


def test_a_huge_toeplitz_matrix_is_refused_before_its_diagonals_are_listed():
    with pytest.raises(TooLargeError, match="ToeplitzMatrix"):
        ToeplitzMatrix(np.ones(2_000_000)).to_csr()
