import math
import pickle

import numpy as np
import pytest
import twin
from hypothesis import given
from hypothesis import strategies as st

import kronket as kk
from kronket import errors
from kronket.algebra.operator import terms_of

SPINS = kk.Space(kk.Spin(1 / 2), 4)
s = kk.operators(SPINS)


def dense(operator):
    return kk.matrix(operator).to_dense()


@given(st.data())
def test_arithmetic_follows_the_matrices(data):
    space = data.draw(twin.spaces(64))
    (a, A), (b, B) = (data.draw(twin.pairs(space, most_terms=3, most_factors=3)) for _ in range(2))
    one = np.eye(len(A))
    for operator, expected in [
        (a + b, A + B),
        (2 - a / 4, 2 * one - A / 4),
        (a * b, A @ B),
        (a**3, A @ A @ A),
        (a.dagger(), A.conj().T),
        (kk.commutator(a, b), A @ B - B @ A),
    ]:
        np.testing.assert_allclose(dense(operator), expected, atol=1e-10)


@given(st.data())
def test_equality_and_hermiticity_follow_the_matrices(data):
    space = data.draw(twin.spaces(32))
    (a, A), (b, B) = (data.draw(twin.pairs(space, most_terms=2, most_factors=2)) for _ in range(2))
    assert a.is_hermitian() == np.allclose(A, A.conj().T)
    assert (a * b == b * a) == np.allclose(A @ B, B @ A)
    assert (a * b).dagger() == b.dagger() * a.dagger()
    assert kk.operators(space).matrix(A, *range(len(space))) == a
    assert pickle.loads(pickle.dumps(a)) == a


def test_a_local_matrix_follows_the_order_of_its_sites():
    space = kk.Space([kk.Spin(1 / 2), kk.Boson(2), kk.Spin(3 / 2)])
    matrix = twin.random_vector((24, 24))
    expected = matrix.reshape(4, 2, 3, 4, 2, 3).transpose(1, 2, 0, 4, 5, 3).reshape(24, 24)
    np.testing.assert_allclose(dense(kk.operators(space).matrix(matrix, 2, 0, 1)), expected)


def test_a_local_matrix_on_fermions_carries_its_string():
    f = kk.operators(kk.Space(kk.Fermion(), 4))
    hop = np.zeros((4, 4))
    hop[2, 1] = 1
    assert f.matrix(hop, 3, 0) == f.cdag(3) * f.c(0)


def test_spelling_does_not_matter():
    assert (1j * s.X(0) * s.Y(0)).is_hermitian()
    assert not (1j * s.Z(0) * s.Z(0)).is_hermitian()
    assert s.Sx(0) * s.Sx(1) + s.Sy(0) * s.Sy(1) + s.Sz(0) * s.Sz(1) == s.dot(0, 1)
    assert s.X(0) * s.X(0) + s.Y(0) * s.Y(0) + s.Z(0) * s.Z(0) == 3
    assert 1e-30 * s.X(0) != 0


def test_spins_and_pauli_matrices_differ():
    pauli = s.X(0) * s.X(1) + s.Y(0) * s.Y(1) + s.Z(0) * s.Z(1)
    assert np.linalg.eigvalsh(dense(s.dot(0, 1)))[0] == pytest.approx(-0.75)
    assert np.linalg.eigvalsh(dense(pauli))[0] == pytest.approx(-3)


def test_one_site_twice():
    spin_one = kk.operators(kk.Space(kk.Spin(1), 1))
    np.testing.assert_allclose(dense(spin_one.Sp(0) * spin_one.Sp(0)), [[0, 0, 2], [0, 0, 0], [0, 0, 0]])


def test_long_sums_and_strings_stay_small():
    many = kk.operators(kk.Space(kk.Spin(1 / 2), 5000))
    assert len(terms_of(sum(many.Z(i) * many.Z(i + 1) for i in range(4999)))) == 4999
    string = math.prod([many.X, many.Y, many.Z][i % 3](i) for i in range(30))
    assert string.is_hermitian()
    assert string * string == 1
    assert len(terms_of(math.prod((1 + many.Z(i)) / 2 for i in range(30)))) < 100


def test_numpy_numbers_are_numbers():
    assert np.float32(0.5) * s.X(np.int64(1)) + np.array(2) == s.Sx(1.0) + 2


def test_text_and_latex():
    operator = 0.5 * s.Sp(3) - s.Sz(0) * s.Sz(1)
    assert repr(operator) == "0.5·Sp(3) - Sz(0)·Sz(1)"
    assert operator._repr_latex_() == r"$0.5\,S^{+}_{3} - S^{z}_{0}\,S^{z}_{1}$"
    own = kk.operators(kk.Space(kk.Site({"my_op": [[0, 1], [2, 0]]}), 1))
    assert r"\mathrm{my\_op}" in own.my_op(0)._repr_latex_()


@pytest.mark.parametrize(
    ("action", "error", "words"),
    [
        (lambda: s.sz(0), errors.UnknownNameError, "Sx Sy Sz Sp Sm X Y Z"),
        (lambda: s.Sz(4), IndexError, "no site 4"),
        (lambda: s.Sz(-1), IndexError, "no site -1"),
        (lambda: s.Sz(0) + kk.operators(kk.Space(kk.Spin(1), 4)).Sz(0), ValueError, "different spaces"),
        (lambda: s.Sz(0) * np.nan, ValueError, "finite"),
        (lambda: s.Sz(0) ** -1, ValueError, "at least 0"),
        (lambda: s.Sz(0) / 0, ValueError, "zero"),
        (lambda: s.matrix(np.eye(3), 0), ValueError, "2 states"),
        (lambda: s.matrix(np.eye(4), 1, 1), ValueError, "distinct"),
    ],
)
def test_bad_input(action, error, words):
    with pytest.raises(error, match=words) as caught:
        action()
    assert isinstance(caught.value, kk.KronketError)


@given(st.data())
def test_commutators_are_those_of_the_matrices(data):
    space = data.draw(twin.spaces(largest=60))
    (a, left), (b, right) = data.draw(twin.pairs(space)), data.draw(twin.pairs(space))
    np.testing.assert_allclose(dense(kk.commutator(a, b)), left @ right - right @ left, atol=1e-11)


def test_a_commutator_of_long_sums_skips_distant_terms():
    H = kk.models.heisenberg(kk.lattices.chain(3000))
    assert kk.commutator(H, sum(map(kk.operators(H.space).Sp, range(3000)))) == 0


def test_the_matrix_product_sign_is_explained():
    with pytest.raises(errors.InputTypeError, match="linear_operator"):
        s.X(0) @ np.ones(16)
