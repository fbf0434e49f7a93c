import math
import sys

import numpy as np
import pytest
import twin
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector

import kronket as kk
from kronket.errors import InputError, InputTypeError, MissingDependencyError, TooLargeError
from kronket.interop import from_qiskit, to_qiskit

HOLE = kk.Site({"a": [[0, 0], [1, 0]], "m": [[0.3, 0], [0, 2j]]}, fermions=[1, 0])
ALWAYS_ODD = kk.Site({"flip": [[0, 1], [1, 0]]}, fermions=[1, 1])
QUBITS = st.lists(st.sampled_from([kk.Spin(), kk.Fermion(), kk.Boson(1), HOLE, ALWAYS_ODD]), min_size=1, max_size=5)


def in_our_order(pauli_sum):
    return Operator(pauli_sum.to_matrix()).reverse_qargs().data


def test_site_i_is_qubit_i():
    s = kk.operators(kk.Space(kk.Spin(), 3))
    assert from_qiskit(SparsePauliOp("IXZ")) == s.Z(0) * s.X(1)
    assert to_qiskit(2 * s.Z(0) * s.Y(2)).to_list() == [("YIZ", 2)]
    assert Statevector.from_label("001").expectation_value(to_qiskit(s.Z(0))) == -1
    assert repr(from_qiskit(SparsePauliOp(["IXZ", "YYI"], [2, -1]))) == "2·Z(0)·X(1) - Y(1)·Y(2)"


@given(QUBITS.map(kk.Space).flatmap(twin.pairs))
def test_any_operator_on_two_state_sites_keeps_its_matrix(pair):
    operator, dense = pair
    np.testing.assert_allclose(in_our_order(to_qiskit(operator)), dense, atol=1e-12)


@given(st.lists(st.tuples(st.text("IXYZ", min_size=4, max_size=4), twin.COEFFICIENTS), min_size=1, max_size=8))
def test_a_pauli_sum_keeps_its_matrix_and_comes_back(terms):
    pauli_sum = SparsePauliOp.from_list(terms)
    operator = from_qiskit(pauli_sum)
    np.testing.assert_allclose(kk.matrix(operator).to_dense(), in_our_order(pauli_sum), atol=1e-12)
    assert to_qiskit(operator).equiv(pauli_sum)


def test_phases_of_labels_count():
    s = kk.operators(kk.Space(kk.Spin(), 2))
    pauli_sum = SparsePauliOp(["-iXY", "ZI"])
    pauli_sum.paulis[1] = Pauli("iZI")
    assert from_qiskit(pauli_sum) == -1j * s.Y(0) * s.X(1) + 1j * s.Z(1)


def test_terms_cancel_at_any_scale_and_on_many_qubits():
    s = kk.operators(kk.Space(kk.Spin(), 101))
    assert sorted(to_qiskit(4e-30 * s.dot(0, 100)).to_sparse_list()) == [(a + a, [0, 100], 1e-30) for a in "XYZ"]
    assert from_qiskit(to_qiskit(4e-30 * s.dot(0, 100))) == 4e-30 * s.dot(0, 100)
    assert to_qiskit(0 * s.X(0)).to_list() == [("I" * 101, 0)]


def test_qubits_may_be_part_of_a_larger_space():
    space = kk.Space([kk.Spin(), kk.Boson(3)])
    assert from_qiskit(SparsePauliOp("X"), space) == kk.operators(space).X(0)
    with pytest.raises(InputError, match=r"site 1, which is a Boson\(3\)"):
        from_qiskit(SparsePauliOp("XX"), space)
    with pytest.raises(InputError, match="3 qubits"):
        from_qiskit(SparsePauliOp("XXX"), space)
    with pytest.raises(InputError, match=r"site 1 is a Boson\(3\)"):
        to_qiskit(kk.operators(space).X(0))


def test_bad_input(monkeypatch):
    with pytest.raises(InputTypeError, match="SparsePauliOp"):
        from_qiskit("XX")
    with pytest.raises(InputTypeError, match="parameters"):
        from_qiskit(SparsePauliOp("X", np.array([Parameter("g")])))
    with pytest.raises(InputError, match="finite"):
        from_qiskit(SparsePauliOp("X", [np.nan]))
    s = kk.operators(kk.Space(kk.Fermion(), 60))
    with pytest.raises(TooLargeError):
        to_qiskit(math.prod(s.n(i) for i in range(60)))
    monkeypatch.setitem(sys.modules, "qiskit.quantum_info", None)
    with pytest.raises(MissingDependencyError, match="pip install qiskit"):
        to_qiskit(s.n(0))
