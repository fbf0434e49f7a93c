"""What the models share: reading a lattice, and summing a term over its bonds or sites."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kronket.algebra import Operator, Site, Space, operators
from kronket.errors import InputError
from kronket.lattices import Lattice, from_edges
from kronket.runtime.checks import double_array

Coupling = float | Sequence[float] | np.ndarray
Hopping = complex | Sequence[complex] | np.ndarray


class Sums:
    """A lattice with one kind of site on it. `s` holds the local operators."""

    def __init__(self, lattice: Any, site: Site) -> None:
        self.lattice = lattice if isinstance(lattice, Lattice) else from_edges(lattice)
        self.s = operators(Space(site, self.lattice.n_sites))

    def bonds(
        self, name: str, coupling: Any, term: Callable[[int, int], Operator], pairs: list[tuple[int, int]] | None = None
    ) -> Operator:
        """Σ coupling_ij·term(i, j), over the lattice's bonds unless other pairs are given."""
        pairs = self.lattice.bonds if pairs is None else pairs
        return self._total(_real(name, coupling), name, term, pairs, "bond")

    def sites(self, name: str, coupling: Any, term: Callable[[int], Operator]) -> Operator:
        """Σ coupling_i·term(i)."""
        return self._total(_real(name, coupling), name, term, [(i,) for i in range(self.lattice.n_sites)], "site")

    def hopping(self, t: Any, term: Callable[[int, int], Operator]) -> Operator:
        """-Σ (t_ij·term(i, j) + h.c.), where t may be complex."""
        forward = self._total(double_array(t, "t"), "t", term, self.lattice.bonds, "bond")
        return -(forward + forward.dagger())

    def _total(
        self, values: np.ndarray, name: str, term: Callable[..., Operator], places: Sequence[tuple[int, ...]], kind: str
    ) -> Operator:
        if values.shape not in ((), (len(places),)):
            raise InputError(
                f"{name} must be one number, or one for each of the {len(places)} {kind}s, "
                f"not an array of shape {values.shape}."
            )
        weighted = zip(np.broadcast_to(values, len(places)).tolist(), places, strict=True)
        return sum((value * term(*place) for value, place in weighted if value), 0 * self.s.identity())


def _real(name: str, coupling: Any) -> np.ndarray:
    values = double_array(coupling, name)
    if values.imag.any():
        raise InputError(f"{name} must be real, or the Hamiltonian would not be Hermitian.")
    return values.real
