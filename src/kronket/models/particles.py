"""Models of particles that hop. A complex t belongs to the hop from j to i of the oriented bond (i, j)."""

from typing import Any

from kronket.algebra import Boson, Electron, Operator
from kronket.models.couplings import Coupling, Hopping, Sums


def hubbard(lattice: Any, *, t: Hopping = 1.0, U: Coupling = 4.0, mu: Coupling = 0.0) -> Operator:
    """H = -Σ_⟨ij⟩σ (t·c†_iσ·c_jσ + h.c.) + U·Σ_i n_i↑·n_i↓ - mu·Σ_i n_i, on sites `Electron()`."""
    over = Sums(lattice, Electron())
    s = over.s
    return (
        over.hopping(t, lambda i, j: s.cdag_up(i) * s.c_up(j) + s.cdag_dn(i) * s.c_dn(j))
        + over.sites("U", U, lambda i: s.n_up(i) * s.n_dn(i))
        - over.sites("mu", mu, s.n)
    )


def t_j(lattice: Any, *, t: Hopping = 1.0, J: Coupling = 1.0, mu: Coupling = 0.0) -> Operator:
    """H = -Σ_⟨ij⟩σ (t·c†_iσ·c_jσ + h.c.) + J·Σ_⟨ij⟩ (S_i·S_j - n_i·n_j/4) - mu·Σ_i n_i, without double occupancy."""
    over = Sums(lattice, Electron(double_occupancy=False))
    s = over.s
    return (
        over.hopping(t, lambda i, j: s.cdag_up(i) * s.c_up(j) + s.cdag_dn(i) * s.c_dn(j))
        + over.bonds("J", J, lambda i, j: s.dot(i, j) - s.n(i) * s.n(j) / 4)
        - over.sites("mu", mu, s.n)
    )


def bose_hubbard(
    lattice: Any, *, t: Hopping = 1.0, U: Coupling = 4.0, mu: Coupling = 0.0, max_occupancy: int = 3
) -> Operator:
    """H = -Σ_⟨ij⟩ (t·b†_i·b_j + h.c.) + U/2·Σ_i n_i·(n_i - 1) - mu·Σ_i n_i, on sites `Boson(max_occupancy)`.

    The cut-off is exact only for at most `max_occupancy` particles in all.
    """
    over = Sums(lattice, Boson(max_occupancy))
    s = over.s
    return (
        over.hopping(t, lambda i, j: s.bdag(i) * s.b(j))
        + over.sites("U", U, lambda i: s.n(i) * (s.n(i) - 1) / 2)
        - over.sites("mu", mu, s.n)
    )
