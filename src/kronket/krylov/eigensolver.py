"""The extreme levels of a Hermitian map."""

from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from kronket.errors import NotHermitianError
from kronket.krylov import kernels
from kronket.linalg.eigensystem import Eigensystem
from kronket.matrices import as_linear_map
from kronket.runtime.threads import parallel_map, split_range


def lanczos(
    A: Any, k: int = 1, *, which: str = "lowest", vectors: bool = True, tol: float = 1e-10, seed: int = 0
) -> Eigensystem:
    """A·v = λ·v for the k lowest or highest λ, one level after another."""
    A = as_linear_map(A)
    if A.is_hermitian() is False:
        raise NotHermitianError("lanczos needs a Hermitian map.")
    sign = 1.0 if which == "lowest" else -1.0
    found: list[np.ndarray] = []
    values, residuals, matvecs = [], [], 0
    for level in range(k):
        x, y = np.empty(A.shape[0], A.dtype), np.zeros(A.shape[0], A.dtype)
        norm = kernels.fill_random(x.view(float), np.uint64(seed + 7919 * level), 0) ** 0.5
        for v in found:
            x -= np.vdot(v, x) * v
            norm = np.linalg.norm(x)
        alphas, betas, basis, back = [], [], [], 0.0
        while True:
            if vectors or k > 1:
                basis.append(x / norm)
            alphas.append(A.multiply_add(x, y, sign / norm, back) / norm)
            matvecs += 1
            beta = _combine(y, -alphas[-1] / norm, x) ** 0.5
            for v in found:
                y -= np.vdot(v, y) * v
                beta = np.linalg.norm(y)
            theta, s = eigh_tridiagonal(alphas, betas)
            if beta * abs(s[-1, 0]) <= tol * max(abs(theta).max(), *np.abs(values), 0):
                break
            betas.append(beta)
            x, y, back, norm = y, x, -beta / norm, beta
        values.append(sign * theta[0])
        residuals.append(beta * abs(s[-1, 0]))
        if basis:
            v = sum(c * b for c, b in zip(s[:, 0], basis, strict=True))
            found.append(v / np.linalg.norm(v))
    order = np.argsort(values)
    columns = np.array(found)[order].T if vectors else None
    return Eigensystem(np.array(values)[order], columns, np.array(residuals)[order], matvecs)


def _combine(y: np.ndarray, a: float, x: np.ndarray) -> float:
    x, y = x.view(float), y.view(float)
    return sum(parallel_map(lambda r: kernels.combine(y[r[0] : r[1]], a, x[r[0] : r[1]], 1.0), split_range(len(y))))
