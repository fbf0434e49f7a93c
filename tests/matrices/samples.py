"""Random matrices in every format, each beside its dense twin."""

import numpy as np
import scipy.linalg
import scipy.sparse
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from kronket.matrices import (
    BandedMatrix,
    BlockMatrix,
    CSRMatrix,
    KroneckerProduct,
    KroneckerSum,
    Partition,
    ToeplitzMatrix,
)

FORMATS = ["csr", "banded", "block", "toeplitz", "product", "sum"]
STORAGES = [np.array, CSRMatrix.from_dense, BandedMatrix.from_dense, scipy.sparse.coo_array]
generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.sampled_from([6, 4, 1, 0, 2, 3, 9])


def random_array(rng, shape, is_complex=False, density=1.0):
    array = rng.normal(size=shape) + 1j * rng.normal(size=shape) if is_complex else rng.normal(size=shape)
    return array * (rng.random(shape) < density)


def random_hermitian(rng, size, is_complex=False, width=None):
    array = random_array(rng, (size, size), is_complex)
    array = array if width is None else np.tril(np.triu(array, -width), width)
    return array + array.conj().T


def matrix_free(array):
    return aslinearoperator(np.asarray(array))


def in_any_storage(rng, array):
    return [*STORAGES, matrix_free][rng.integers(len(STORAGES) + 1)](array)


def sample(kind, rng, rows, columns):
    """(matrix, dense). Block matrices of equal size share their partition half of the time."""
    is_complex = rng.random() < 0.5
    dense = random_array(rng, (rows, columns), is_complex, rng.choice([0, 0.3, 0.3, 1]))
    if kind == "banded":
        return BandedMatrix.from_dense(dense), dense
    if kind == "block":
        labels = [np.arange(size) ** 2 % 5 if rng.random() < 0.7 else np.arange(size) // 2 for size in dense.shape]
        left, right = map(Partition.from_labels, labels)
        parts = {(p, q): dense[labels[0] == p][:, labels[1] == q] for p in left.sizes for q in right.sizes}
        return BlockMatrix({key: in_any_storage(rng, a) for key, a in parts.items() if a.any()}, left, right), dense
    if kind == "toeplitz" and rows and columns:
        column, row = random_array(rng, rows, is_complex), random_array(rng, columns, is_complex)
        row[0] = column[0]
        return ToeplitzMatrix(column, row), scipy.linalg.toeplitz(column, row)
    if kind == "toeplitz":
        return ToeplitzMatrix(np.ones(rows), np.ones(columns)), dense
    m, n = (2 if size % 2 == 0 else 1 for size in dense.shape)
    a, b = random_array(rng, (m, n), is_complex), random_array(rng, (rows // m, columns // n), density=0.7)
    if kind == "sum" and rows == columns:
        potential = random_array(rng, rows, rng.random() < 0.3)
        dense = np.kron(a, np.eye(len(b))) + np.kron(np.eye(m), b) + np.diag(potential)
        return KroneckerSum(in_any_storage(rng, a), in_any_storage(rng, b), potential=potential), dense
    if kind == "product":
        return KroneckerProduct(in_any_storage(rng, a), in_any_storage(rng, b)), np.kron(a, b)
    return CSRMatrix.from_dense(dense), dense


def heisenberg_chain(sites, disorder=0.0, periodic=True):
    """The spin-1/2 chain with random fields, from Kronecker products, and the Sz of each basis state."""
    up, z = np.array([[0.0, 1], [0, 0]]), np.diag([0.5, -0.5])

    def on(site, local):
        eye = scipy.sparse.eye_array
        return scipy.sparse.kron(scipy.sparse.kron(eye(2**site), local, "csr"), eye(2 ** (sites - site - 1)), "csr")

    Z, P = [on(i, z) for i in range(sites)], [on(i, up) for i in range(sites)]
    H = sum(field * Z[i] for i, field in enumerate(np.random.default_rng(1).uniform(-disorder, disorder, sites)))
    for i in range(sites if periodic else sites - 1):
        j = (i + 1) % sites
        H = H + Z[i] @ Z[j] + (P[i] @ P[j].T + P[i].T @ P[j]) / 2
    return scipy.sparse.csr_array(H), sum(Z).diagonal()


def dense_of(matrix):
    return matrix if isinstance(matrix, np.ndarray) else matrix.to_dense()


def assert_close(actual, expected, tolerance=1e-11):
    actual, expected = dense_of(np.asarray(actual) if np.isscalar(actual) else actual), np.asarray(expected)
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max(initial=0) <= tolerance * max(1, np.abs(expected).max(initial=0))
