"""Rewrite a sum in linearly independent strings, so that it is zero exactly if no term is left.

No fixed local basis would do: a string of 30 X has 2^30 terms in matrix units, and a string of 30 projectors as many
in Pauli matrices. So each group of terms with a common prefix picks a basis among its own factors on the next site.
Only factors that really depend on the others are expanded.
"""

import heapq
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from kronket.algebra.factor import Factor
from kronket.algebra.terms import String, Term

TOLERANCE = 1e-12
"""A coefficient this much smaller than the contributions that met in it counts as zero."""

# For each string: its coefficient, and the summed size of the contributions to it.
_Tally = dict[String, tuple[complex, float]]


def independent_terms(terms: Iterable[Term]) -> Iterator[Term]:
    """The same sum, lazily, in linearly independent strings."""
    whole: _Tally = {}
    for string, coefficient in terms:
        _add(whole, string, coefficient, abs(coefficient))
    stack: list[tuple[String, _Tally]] = [((), whole)]
    while stack:
        prefix, tally = stack.pop()
        tails = {tail: (c, size) for tail, (c, size) in tally.items() if abs(c) > TOLERANCE * size}
        if len(tails) > 1:
            stack.extend(reversed([(prefix + head, branch) for head, branch in _branches(tails)]))
        else:
            yield from ((prefix + tail, c) for tail, (c, _) in tails.items())


def first_difference(left: Iterable[Term], right: Iterable[Term]) -> Term | None:
    """A term of left - right, or None if the two are equal."""
    return next(independent_terms([*left, *((string, -c) for string, c in right)]), None)


def _add(tally: _Tally, string: String, coefficient: complex, size: float) -> None:
    known, known_size = tally.get(string, (0, 0))
    tally[string] = (known + coefficient, known_size + size)


def _branches(tails: _Tally) -> Iterator[tuple[String, _Tally]]:
    """Group strings by their first factor, after making the first factors on each site independent."""
    constant: _Tally = {}
    starting_at: dict[int, dict[Factor, _Tally]] = {}
    indices: list[int] = []

    def file(string: String, coefficient: complex, size: float) -> None:
        if not string:
            return _add(constant, string, coefficient, size)
        index, factor = string[0]
        if index not in starting_at:
            heapq.heappush(indices, index)
        _add(starting_at.setdefault(index, {}).setdefault(factor, {}), string[1:], coefficient, size)

    for string, entry in tails.items():
        file(string, *entry)
    while indices:
        index = heapq.heappop(indices)
        groups = starting_at.pop(index)
        factors = tuple(groups)
        branches: dict[Factor, _Tally] = {}
        for rests, expansion in zip(groups.values(), expansions(factors), strict=True):
            for weight, position in expansion:
                for rest, (c, size) in rests.items():
                    if position < 0:
                        file(rest, weight * c, abs(weight) * size)
                    else:
                        _add(branches.setdefault(factors[position], {}), rest, weight * c, abs(weight) * size)
        yield from ((((index, factor),), branch) for factor, branch in branches.items())
    yield (), constant


@lru_cache(maxsize=4096)
def expansions(factors: tuple[Factor, ...]) -> list[list[tuple[complex, int]]]:
    """Each factor as (weight, position) pairs, in a basis of the identity (-1) and the most independent factors."""
    vectors = np.array([np.eye(len(factors[0].matrix)), *(factor.matrix for factor in factors)])
    vectors = vectors.reshape(len(vectors), -1)
    vectors = vectors[:, vectors.any(axis=0)]
    remainders = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    basis: list[int] = []
    while (lengths := np.linalg.norm(remainders, axis=1)).max() > TOLERANCE:
        basis.append(pivot := int(np.argmax(lengths > lengths.max() / 2)))
        direction = remainders[pivot] / lengths[pivot]
        for _ in range(2):  # Once leaves rounding errors that would pass for new directions.
            remainders = remainders - np.outer(remainders @ direction.conj(), direction)
    weights = np.linalg.lstsq(vectors[basis].T, vectors.T)[0].T.tolist()
    return [
        [(1, row - 1)]
        if row in basis
        else [(w, member - 1) for w, member in zip(weights[row], basis, strict=True) if abs(w) > TOLERANCE]
        for row in range(1, len(vectors))
    ]
