import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kronket import errors, textbook

sizes = st.integers(0, 7)
scales = st.sampled_from([1.0, 1e-170, 1e170])


@st.composite
def makers(draw):
    """A source of read-only random arrays, all real or all complex."""
    rng, unit = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([0, 1j]))

    def make(*shape):
        array = rng.standard_normal(shape) + unit * rng.standard_normal(shape)
        array.flags.writeable = False
        return array

    return make


@given(makers(), sizes, sizes, sizes)
def test_products(make, m, k, n):
    A, B = make(m, k), make(k, n)
    assert_allclose(textbook.triple_loop(A, B), A @ B, atol=1e-12)
    assert_allclose(textbook.strassen(A, B, cutoff=1), A @ B, atol=1e-12)
    A, B = np.triu(A, -1), np.triu(B, -1)
    assert_allclose(textbook.hessenberg_product(A, B), A @ B, atol=1e-12)


@given(makers(), sizes, scales, st.sampled_from(["none", "partial", "complete"]))
def test_elimination(make, n, scale, pivoting):
    A, b = make(n, n), make(n, 2) * 1j
    L, U, rows, columns = textbook.lu(A * scale, pivoting)
    assert_allclose(L @ U / scale, A[rows][:, columns], atol=1e-10)
    assert pivoting == "none" or (abs(L) <= 1 + 1e-15).all()
    assert_allclose(textbook.gaussian_elimination(A * scale, b, pivoting) * scale, np.linalg.solve(A, b), rtol=1e-8)


def test_partial_pivoting_is_lapacks():
    A = np.random.default_rng(0).standard_normal((9, 9))
    _, L, U = scipy.linalg.lu(A)
    assert_allclose(textbook.lu(A)[:2], (L, U), atol=1e-13)


def test_what_pivoting_is_for():
    A = [[1e-20, 1], [1, 1]]
    assert_allclose(textbook.gaussian_elimination(A, [1, 2], "none"), [0, 1])
    assert_allclose(textbook.gaussian_elimination(A, [1, 2]), [1, 1])
    growing = np.eye(30) - np.tri(30, k=-1)
    growing[:, -1] = 1
    assert abs(textbook.lu(growing).U).max() == 2**29
    assert abs(textbook.lu(growing, "complete").U).max() == 2


@given(makers(), st.integers(1, 7))
def test_substitution(make, n):
    L, b = np.tril(make(n, n)), make(n)
    assert_allclose(textbook.forward_substitution(L, b), scipy.linalg.solve_triangular(L, b, lower=True))
    assert_allclose(textbook.back_substitution(L.T, b), scipy.linalg.solve_triangular(L.T, b))


@given(makers(), sizes)
def test_hermitian_factors(make, n):
    X = make(n, n)
    definite, indefinite = X @ X.conj().T + np.eye(n), X + X.conj().T
    assert_allclose(textbook.cholesky(definite), np.linalg.cholesky(definite), atol=1e-12)
    L, d = textbook.ldl(indefinite)
    assert_allclose(L * d @ L.conj().T, indefinite, atol=1e-9)
    assert (d < 0).sum() == (np.linalg.eigvalsh(indefinite) < 0).sum()


@pytest.mark.parametrize("qr", [textbook.gram_schmidt, textbook.givens_qr, textbook.householder_qr])
@given(makers(), sizes, sizes, scales)
def test_qr_is_lapacks_up_to_phases(qr, make, m, n, scale):
    A = make(m, n)
    Q, R = qr(A * scale)
    expected_Q, expected_R = np.linalg.qr(A)
    signs = np.sign(expected_R.diagonal())
    assert_allclose(Q, expected_Q * signs, atol=1e-10)
    assert_allclose(R / scale, signs[:, None] * expected_R, atol=1e-10)


def test_loss_of_orthogonality():
    A = scipy.linalg.hilbert(8)
    factors = textbook.gram_schmidt(A, modified=False), textbook.gram_schmidt(A), textbook.householder_qr(A)
    classical, modified, reflected = (abs(Q.T @ Q - np.eye(8)).max() for Q, _ in factors)
    assert classical > 1e-2 > 1e-5 > modified > 1e-10 > 1e-14 > reflected


@given(makers(), st.integers(1, 7))
def test_hessenberg(make, n):
    A = make(n, n)
    H, Q = textbook.hessenberg(A)
    assert_allclose(Q @ H @ Q.conj().T, A, atol=1e-13)
    assert_allclose(abs(H), abs(scipy.linalg.hessenberg(A)), atol=1e-11)


def test_hessenberg_with_columns_that_are_reduced_or_nearly_so():
    A = np.triu(np.arange(1.0, 26).reshape(5, 5), -1)
    A[1, 0] = 0
    assert_array_equal(textbook.hessenberg(A), (A, np.eye(5)))
    A[4, 1] = 1e-9
    H, Q = textbook.hessenberg(A)
    assert_allclose(Q @ H @ Q.T, A, rtol=0, atol=1e-13)


def test_sparse_and_single_precision_input():
    A = np.array([[4, 2], [2, 3]], np.float32)
    for form in (A, scipy.sparse.csr_array(A), A.tolist()):
        assert_allclose(textbook.cholesky(form), [[2, 0], [1, 2**0.5]], rtol=1e-15)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (textbook.triple_loop, (np.eye(2), np.eye(3)), errors.InputError, "no product"),
        (textbook.hessenberg_product, (np.ones((3, 3)), np.eye(3)), errors.InputError, r"entry \(2, 0\)"),
        (textbook.lu, ([[0, 1], [1, 0]], "none"), errors.SingularMatrixError, "partial"),
        (textbook.lu, (np.eye(2), "rook"), errors.InputError, "'complete'"),
        (textbook.lu, ([[1, np.nan], [0, 1]],), errors.InputError, "nan"),
        (textbook.lu, (np.ones((2, 3)),), errors.InputError, "square"),
        (textbook.gaussian_elimination, (np.arange(1, 10).reshape(3, 3), [1, 0, 0]), errors.SingularMatrixError, "2"),
        (textbook.gaussian_elimination, (np.eye(2), [1, 2, 3]), errors.InputError, "right side"),
        (textbook.back_substitution, (np.ones((2, 2)), [1, 1]), errors.InputError, "upper triangular"),
        (textbook.forward_substitution, (np.diag([1, 0]), [1, 1]), errors.SingularMatrixError, "pivot 1"),
        (textbook.cholesky, ([[1, 2], [2, 1]],), errors.IndefiniteMatrixError, "pivot 1"),
        (textbook.cholesky, ([[1, 2j], [2j, 1]],), errors.NotHermitianError, r"\(0, 1\)"),
        (textbook.ldl, ([[0, 1], [1, 0]],), errors.SingularMatrixError, "Pivot 0"),
        (textbook.gram_schmidt, (np.ones((3, 2)),), errors.SingularMatrixError, "Column 1"),
    ],
)
def test_refusals(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)


def test_a_pydata_array_is_a_matrix_and_an_array_is_no_choice():
    assert_array_equal(textbook.cholesky(sparse.COO.from_numpy(np.diag([4.0, 9]))), np.diag([2, 3]))
    with pytest.raises(errors.InputError, match="pivoting"):
        textbook.lu(np.eye(2), np.ones(2))
