"""Conversions from and to Qiskit, OpenFermion and QuTiP. Each package is imported when it is first needed."""

from kronket.interop.openfermion import from_openfermion
from kronket.interop.qiskit import from_qiskit, to_qiskit
from kronket.interop.qutip import to_qutip

__all__ = ["from_openfermion", "from_qiskit", "to_qiskit", "to_qutip"]
