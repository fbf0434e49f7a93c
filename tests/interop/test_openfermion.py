import numpy as np
import openfermion as of
import pytest
import sympy
import twin
from hypothesis import given
from hypothesis import strategies as st

import kronket as kk
from kronket.errors import InputError, InputTypeError
from kronket.interop import from_openfermion


def sums(kind, actions):
    factors = st.lists(st.tuples(st.integers(0, 3), st.sampled_from(actions)), max_size=5).map(tuple)
    terms = st.lists(st.builds(kind, factors, twin.COEFFICIENTS), min_size=1, max_size=4)
    return terms.map(lambda parts: sum(parts, kind()))


def reference(operator):
    """The identity is added since OpenFermion has no matrix for an empty sum."""
    return of.get_sparse_operator(operator + type(operator)((), 100), 4).toarray() - 100 * np.eye(16)


@given(sums(of.QubitOperator, "XYZ"))
def test_a_qubit_operator_keeps_its_matrix(operator):
    ours = from_openfermion(operator, kk.Space(kk.Spin(), 4))
    np.testing.assert_allclose(kk.matrix(ours).to_dense(), reference(operator), atol=1e-12)


@given(sums(of.FermionOperator, [0, 1]))
def test_a_fermion_operator_keeps_its_matrix_on_modes_and_on_orbitals(operator):
    expected = reference(operator)
    ours = from_openfermion(operator, kk.Space(kk.Fermion(), 4))
    np.testing.assert_allclose(kk.matrix(ours).to_dense(), expected, atol=1e-12)
    ours = from_openfermion(operator, kk.Space([kk.Fermion(), kk.Electron(), kk.Fermion()]))
    order = np.arange(16).reshape(2, 4, 2)[:, [0, 2, 1, 3]].ravel()
    np.testing.assert_allclose(kk.matrix(ours).to_dense(), expected[np.ix_(order, order)], atol=1e-12)


def test_the_hubbard_dimer_has_its_closed_form():
    H = from_openfermion(of.fermi_hubbard(2, 1, 1.0, 4.0, periodic=False), kk.Space(kk.Electron(), 2))
    assert kk.ground_state(H, kk.Sector(H.space, N=2, Sz=0)).energy == pytest.approx(2 - np.sqrt(8))
    assert from_openfermion(of.hamiltonians.sz_operator(2), H.space) == sum(map(kk.operators(H.space).Sz, range(2)))


def test_the_default_space_is_just_large_enough():
    assert from_openfermion(of.FermionOperator("4^ 1")).space == kk.Space(kk.Fermion(), 5)
    assert from_openfermion(of.QubitOperator("X2")).space == kk.Space(kk.Spin(), 3)
    assert from_openfermion(of.QubitOperator((), 2.5)) == 2.5
    assert from_openfermion(of.FermionOperator()) == 0


def test_bad_input():
    hop = of.FermionOperator("4^ 1")
    with pytest.raises(InputError, match="5 modes"):
        from_openfermion(hop, kk.Space(kk.Electron(), 2))
    with pytest.raises(InputError, match="double_occupancy=False"):
        from_openfermion(hop, kk.Space(kk.Electron(False), 3))
    with pytest.raises(InputTypeError, match="Space"):
        from_openfermion(hop, 5)
    with pytest.raises(InputTypeError, match="BosonOperator"):
        from_openfermion(of.BosonOperator("0^"))
    with pytest.raises(InputTypeError, match="parameters"):
        from_openfermion(hop * sympy.Symbol("t"))
