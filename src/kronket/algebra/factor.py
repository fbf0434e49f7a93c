"""The local matrices that terms are products of."""

from functools import lru_cache

import numpy as np

from kronket.algebra.site import Site

ROUNDING = 1e-14
"""A sum this much smaller than its parts has cancelled."""


class Factor(bytes):
    """A local matrix whose largest entry is 1, and which is even or odd in fermions.

    It is the bytes of that matrix, so that terms hash and compare by value at the speed of C. The user's spelling
    rides along for display: the product of the operators named in `spelling` is `spelled_scale` times the matrix.
    """

    matrix: np.ndarray
    odd: bool
    spelling: tuple[str, ...]
    spelled_scale: complex


Scaled = tuple[complex, Factor | None]
"""A number times a factor. None stands for the identity."""


def scaled_factor(site: Site, matrix: np.ndarray, spelling: tuple[str, ...] = (), weight: complex = 1) -> Scaled:
    """A matrix of definite fermion parity as a number times a factor. `weight` times it is what `spelling` spells."""
    scale, unit = _normalized(matrix)
    if scale == 0 or np.array_equal(unit, np.eye(len(unit))):
        return scale, None
    factor = Factor(unit.tobytes() + site.fingerprint[:8])
    rows, columns = np.nonzero(unit)
    factor.matrix, factor.odd = unit, bool(site.parity[rows[0]] != site.parity[columns[0]])
    factor.spelling, factor.spelled_scale = spelling, scale * weight
    if len(spelling) != 1 and (named := _names(site).get(factor)):
        return scale, named
    return scale, factor


def parity_parts(site: Site, matrix: np.ndarray, spelling: tuple[str, ...] = ()) -> list[Scaled]:
    """Any local matrix as the sum of its even and odd parts, leaving out what is zero."""
    is_odd = site.parity[:, None] != site.parity
    parts = [part for part in (matrix * ~is_odd, matrix * is_odd) if part.any()]
    return [scaled_factor(site, part, spelling if len(parts) == 1 else ()) for part in parts]


@lru_cache(maxsize=1024)
def named_parts(site: Site, name: str) -> list[Scaled]:
    return parity_parts(site, site.operators[name], (name,))


def factor_product(site: Site, left: Factor, right: Factor) -> Scaled:
    return _product(site, left, right, left.spelling, right.spelling)


def factor_adjoint(site: Site, factor: Factor) -> Scaled:
    scale, adjoint = _adjoint(site, factor)
    return scale, factor if adjoint == factor else adjoint


@lru_cache(maxsize=4096)
def _product(
    site: Site, left: Factor, right: Factor, left_names: tuple[str, ...], right_names: tuple[str, ...]
) -> Scaled:
    product = left.matrix @ right.matrix
    product[abs(product) <= ROUNDING * (abs(left.matrix) @ abs(right.matrix))] = 0
    is_readable = left_names and right_names and len(left_names + right_names) <= 6
    spelling = left_names + right_names if is_readable else ()
    return scaled_factor(site, product, spelling, left.spelled_scale * right.spelled_scale)


@lru_cache(maxsize=4096)
def _adjoint(site: Site, factor: Factor) -> Scaled:
    return scaled_factor(site, factor.matrix.conj().T)


@lru_cache(maxsize=64)
def _names(site: Site) -> dict[Factor | None, Factor | None]:
    """Finds the first name that a site has for a factor."""
    is_odd = site.parity[:, None] != site.parity
    pure = [name for name, matrix in site.operators.items() if not (matrix[is_odd].any() and matrix[~is_odd].any())]
    factors = [scaled_factor(site, site.operators[name], (name,))[1] for name in pure]
    return {factor: factor for factor in reversed(factors)}


def _normalized(matrix: np.ndarray) -> tuple[complex, np.ndarray]:
    pivot = abs(matrix).argmax()
    scale = matrix.flat[pivot].item()
    if scale == 0:
        return 0, matrix
    unit = np.ascontiguousarray(matrix / scale) + 0.0  # No negative zeros.
    unit.flat[pivot] = 1
    if np.iscomplexobj(unit) and (abs(unit.imag) <= ROUNDING * abs(unit.real)).all():
        unit = unit.real.copy()
    return scale, unit
