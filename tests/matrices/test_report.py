import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrices.samples import FORMATS, STORAGES, generators, matrix_free, random_array, sample, sizes

from kronket.matrices import CSRMatrix, Grid, structure

each_storage = pytest.mark.parametrize("storage", [*STORAGES, matrix_free])


@given(st.sampled_from(FORMATS), generators, sizes, sizes)
def test_pattern(kind, rng, rows, columns):
    dense = sample(kind, rng, rows, columns)[1]
    i, j = np.nonzero(dense)
    for report in (structure(dense), structure(np.asfortranarray(dense)), structure(CSRMatrix.from_dense(dense))):
        assert (report.nonzeros, report.density) == (len(i), len(i) / max(dense.size, 1))
        assert (report.lower_bandwidth, report.upper_bandwidth) == (max([0, *(i - j)]), max([0, *(j - i)]))
        assert report.is_upper_triangular == np.array_equal(dense, np.triu(dense))
        assert report.is_lower_triangular == np.array_equal(dense, np.tril(dense))
        assert report.is_upper_hessenberg == np.array_equal(dense, np.triu(dense, -1))
        assert report.is_lower_hessenberg == np.array_equal(dense, np.tril(dense, 1))


@each_storage
def test_forms(storage):
    a = random_array(np.random.default_rng(0), (6, 6), True)
    Q = np.linalg.qr(a)[0]
    ring = 2 * np.eye(6) - np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0)
    cases = [
        (a, ""),
        (a + a.T, "s"),
        (Q, "u"),
        (Q * (1 + 1e-8), ""),
        (np.eye(3), "shup"),
        (1e-30 * a @ a.conj().T, "hp"),
    ]
    cases += [(a[:, :5] @ a[:, :5].conj().T, "h"), (ring, "sh"), (ring + np.diag([1, 0, 0, 0, 0, 0]), "shp")]
    for dense, expected in [*cases, ([[0, -1j], [1j, 0]], "hu"), ([[1, 2], [2, 1]], "sh"), (np.eye(3, 2), "")]:
        report = structure(storage(np.array(dense)))
        found = [report.is_symmetric, report.is_hermitian, report.is_unitary, report.is_positive_definite]
        assert found == [letter in expected for letter in "shup"]


def test_summary_of_a_large_matrix():
    report = str(structure(Grid((0, 1, 40), (0, 1, 40), (0, 1, 40)).hamiltonian()))
    assert "bandwidths 1600 below and 1600 above" in report
    assert report.endswith("symmetric, Hermitian, positive definite")
