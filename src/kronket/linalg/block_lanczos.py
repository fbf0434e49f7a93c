"""Block Lanczos on (A - target)⁻¹, for a Hermitian A with ‖A‖ ≤ 1.

A solve streams the factors through the cache, so a block of columns costs little more than one. Pairs are accepted
by their residual in A itself, and then projected out. Sweeps from fresh random vectors go on until one finds nothing
nearer: that recovers the copies of a level that has more of them than a block has columns.
"""

from typing import Any

import numpy as np
import scipy.linalg

from kronket.errors import ConvergenceError
from kronket.linalg.direct import Factorization
from kronket.linalg.drivers import product
from kronket.matrices.matrix import Matrix
from kronket.runtime.progress import Progress

RESOLUTION = 1e-12
"""The largest residual, and the smallest difference in distance that makes one level nearer than another."""
_BLOCK = 8
_MOST_STEPS = 3000
_DYNAMIC_RANGE = 1e-5  # Beside a Ritz value, those smaller by this factor drown in rounding. They wait for a sweep.


def basis_size(k: int) -> int:
    return 3 * k + 20 * _BLOCK


def nearest_pairs(
    A: Matrix, factors: Factorization, target: float, k: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """Ascending values, their vectors, and the number of solves."""
    values, locked, solves = np.empty(0), np.empty((A.shape[0], 0), A.dtype), 0
    with Progress("Shift-invert", unit="solve") as progress:
        while True:
            reach = np.abs(values - target).max() - RESOLUTION if len(values) == k else np.inf
            if reach <= 0:
                return values, locked, solves
            candidates, steps = _sweep(factors, locked, k - len(values), 1 / reach, rng, progress)
            solves += steps * _BLOCK
            if not candidates.size:
                return values, locked, solves
            found = _orthonormalized(candidates, [locked], rng)
            images = A @ found
            quotients = np.einsum("ij,ij->j", found.conj(), images).real
            residuals = np.linalg.norm(_projected(images - found * quotients, [locked]), axis=0)
            if residuals.min() > RESOLUTION:
                raise ConvergenceError(f"Shift-invert stalled at the relative residual {residuals.min():.1e}.")
            if np.abs(quotients - target).min() >= reach:
                return values, locked, solves
            basis = np.hstack([locked, found[:, residuals <= RESOLUTION]])
            values, rotation = scipy.linalg.eigh(product(basis, A @ basis, adjoint=True), driver="evd")
            kept = np.sort(np.argsort(np.abs(values - target), kind="stable")[:k])
            values, locked = values[kept], product(basis, rotation[:, kept])


def _sweep(
    factors: Factorization, locked: np.ndarray, missing: int, bar: float, rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, int]:
    """The dominant eigenvectors of the inverse beside the locked ones, and the number of steps.

    They are `missing` many, or if none is missing, those whose value is larger in size than `bar`.
    """
    size, most = len(locked), max(missing, locked.shape[1])
    Q, W = (np.empty((size, basis_size(most)), factors.dtype, order="F") for _ in range(2))  # W = inverse·Q
    H = np.zeros((Q.shape[1], Q.shape[1]), factors.dtype)  # Q†W, in its upper triangle
    block, used = _orthonormalized(_random(rng, (size, _BLOCK), factors.dtype), [locked], rng), 0
    for step in range(1, _MOST_STEPS + 1):
        new, used = slice(used, used + _BLOCK), used + _BLOCK
        Q[:, new], W[:, new] = block, _projected(factors.solve(block), [locked])
        progress.advance(_BLOCK)
        H[:used, new] = product(Q[:, :used], W[:, new], adjoint=True)
        remainder = W[:, new] - product(Q[:, :used], H[:used, new])
        block = _orthonormalized(remainder, [locked, Q[:, :used]], rng)
        ritz, mixing = scipy.linalg.eigh(H[:used, :used], lower=False, driver="evd", check_finite=False)
        order = np.argsort(-np.abs(ritz), kind="stable")
        ritz, mixing, sizes = ritz[order], mixing[:, order], np.abs(ritz[order])
        errors = np.linalg.norm(product(product(block, remainder, adjoint=True), mixing[new]), axis=0)
        if step >= 3:
            if not missing and errors[0] <= 1e-4 * sizes[0] and sizes[0] + errors[0] < bar:
                return locked[:, :0], step
            wanted = missing or min(most, max(1, np.count_nonzero(sizes > bar)))
            wanted = min(wanted, np.count_nonzero(sizes >= _DYNAMIC_RANGE * sizes[0]))
            # W·mixing has had one more solve than Q·mixing, and its residual in A is error/ritz².
            if (errors[:wanted] <= 0.1 * RESOLUTION * sizes[:wanted] ** 2).all():
                return product(W[:, :used], mixing[:, :wanted]), step
        if used + _BLOCK > Q.shape[1]:
            kept = (used + most) // 2 - 2 * _BLOCK
            for array in (Q, W):
                array[:, :kept] = product(array[:, :used], mixing[:, :kept])
            H[:kept, :kept], used = np.diag(ritz[:kept]), kept
    raise ConvergenceError(
        f"Shift-invert did not converge in {_MOST_STEPS} steps. Move the target nearer to the levels."
    )


def _projected(block: np.ndarray, bases: list[np.ndarray]) -> np.ndarray:
    for basis in bases:
        if basis.size:
            block = block - product(basis, product(basis, block, adjoint=True))
    return block


def _orthonormalized(block: np.ndarray, bases: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Orthonormal columns, orthogonal to the bases. A column with nothing new in it gives way to a random one."""
    lengths = np.linalg.norm(block, axis=0)
    block = block / np.where(lengths > 0, lengths, 1)
    while True:
        block, triangle = scipy.linalg.qr(_projected(block, bases), mode="economic", check_finite=False)
        # Unless the columns were well separated, the QR has blown up what the projection left.
        if scipy.linalg.svdvals(triangle).min() > 0.05:
            return block
        is_lost = np.abs(triangle.diagonal()) < 1e-15
        block[:, is_lost] = _random(rng, (len(block), np.count_nonzero(is_lost)), block.dtype)


def _random(rng: np.random.Generator, shape: tuple[int, Any], dtype: np.dtype) -> np.ndarray:
    return (rng.standard_normal(shape) / np.sqrt(shape[0])).astype(dtype)
