"""Where operators come from: `s = operators(space)`."""

import difflib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kronket.algebra.factor import named_parts, parity_parts
from kronket.algebra.operator import Operator
from kronket.algebra.site import local_matrix
from kronket.algebra.space import Space
from kronket.algebra.terms import Term, collect, is_odd, on_site, string_product
from kronket.errors import InputError, InputTypeError, UnknownNameError


class Operators:
    """The local operators of a space. `s.Sz(i)` is the matrix that site i calls `Sz`, acting on that site."""

    def __init__(self, space: Space) -> None:
        self.space = space

    def identity(self) -> Operator:
        return Operator(self.space, {(): 1.0})

    def dot(self, i: int, j: int) -> Operator:
        """S_i·S_j."""
        return self.Sz(i) * self.Sz(j) + (self.Sp(i) * self.Sm(j) + self.Sm(i) * self.Sp(j)) / 2

    def matrix(self, matrix: Any, *sites: int) -> Operator:
        """Any matrix on distinct sites, the first of which is its leftmost Kronecker factor.

        Fermions in the matrix's basis states are created in the order in which the sites are given.
        """
        indices = [self.space.site_index(site) for site in sites]
        if not indices or len(set(indices)) < len(indices):
            raise InputError(f"A local matrix needs one or more distinct sites, not {indices}.")
        entries = local_matrix(matrix, "The local matrix")
        size = math.prod(self.space.dimensions[index] for index in indices)
        if len(entries) != size:
            raise InputError(f"Sites {indices} have {size} states together, but the matrix has {len(entries)} rows.")
        return Operator(self.space, collect(self._products(entries, indices)))

    def __getattr__(self, name: str) -> Callable[[int], Operator]:
        if name.startswith("_") or name == "space":
            raise AttributeError(name)
        names = self._names()
        if name not in names:
            guesses = difflib.get_close_matches(name.lower(), [known.lower() for known in names], 1)
            hint = "".join(f" Did you mean {known}?" for known in names if known.lower() in guesses)
            raise UnknownNameError(f"No site has an operator {name}. There are: {' '.join(names)}.{hint}")

        def local_operator(site: int) -> Operator:
            kind = self.space.sites[index := self.space.site_index(site)]
            if name not in kind.operators:
                raise UnknownNameError(
                    f"Site {index} is a {kind}, which has no {name}, only: {' '.join(kind.operators)}."
                )
            return Operator(self.space, on_site(index, named_parts(kind, name)))

        self.__dict__[name] = local_operator
        return local_operator

    def __dir__(self) -> list[str]:
        return ["dot", "identity", "matrix", "space", *self._names()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Operators, (self.space,)

    def __repr__(self) -> str:
        return f"operators({self.space})"

    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for site in self.space.kinds for name in site.operators))

    def _products(self, matrix: np.ndarray, indices: list[int]) -> Iterator[Term]:
        """M = Σ_ab |a⟩⟨b| ⊗ M_ab, term by term."""
        first, *others = indices
        site = self.space.sites[first]
        if not others:
            yield from on_site(first, parity_parts(site, matrix)).items()
            return
        blocks = matrix.reshape(site.dimension, -1, site.dimension, len(matrix) // site.dimension)
        for a, b in np.argwhere(blocks.any(axis=(1, 3))):
            unit = np.zeros((site.dimension, site.dimension))
            unit[a, b] = 1
            (head,) = on_site(first, parity_parts(site, unit))
            for tail, coefficient in self._products(blocks[a, :, b], others):
                # An odd tail brings its own sign for passing the fermions in |b⟩, which M already holds.
                sign = -1 if site.parity[b] and is_odd(tail) else 1
                yield string_product(self.space, head, tail, sign * coefficient)


def operators(space: Space) -> Operators:
    """A namespace of the local operators of `space`: `s.Sz(i)`, `s.dot(i, j)`, `s.matrix(M, i, j, ...)`."""
    if not isinstance(space, Space):
        raise InputTypeError(f"operators() takes a Space, such as Space(Spin(1/2), 10), not {space!r}.")
    return Operators(space)
