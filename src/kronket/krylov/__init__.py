"""Iterative solvers on any linear map."""

from kronket.krylov.eigensolver import lanczos
from kronket.krylov.power import power_method

__all__ = ["lanczos", "power_method"]
