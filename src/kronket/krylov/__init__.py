"""Iterative solvers on any linear map."""

from kronket.krylov.eigensolver import lanczos

__all__ = ["lanczos"]
