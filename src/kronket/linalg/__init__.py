"""Factorizations and solves, over LAPACK."""

from kronket.linalg.eigensystem import Eigensystem
from kronket.linalg.hermitian import eigh

__all__ = ["Eigensystem", "eigh"]
