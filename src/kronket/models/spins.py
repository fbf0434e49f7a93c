"""Models of spins."""

from typing import Any

from kronket.algebra import Operator, Spin
from kronket.models.couplings import Coupling, Sums


def xxz(lattice: Any, *, Jxy: Coupling = 1.0, Jz: Coupling = 1.0, h: Coupling = 0.0, spin: float = 0.5) -> Operator:
    """H = Σ_⟨ij⟩ [Jxy·(Sx_i·Sx_j + Sy_i·Sy_j) + Jz·Sz_i·Sz_j] - h·Σ_i Sz_i, on sites `Spin(spin)`."""
    over = Sums(lattice, Spin(spin))
    s = over.s
    return (
        over.bonds("Jxy", Jxy, lambda i, j: (s.Sp(i) * s.Sm(j) + s.Sm(i) * s.Sp(j)) / 2)
        + over.bonds("Jz", Jz, lambda i, j: s.Sz(i) * s.Sz(j))
        - over.sites("h", h, s.Sz)
    )


def heisenberg(lattice: Any, *, J: Coupling = 1.0, h: Coupling = 0.0, spin: float = 0.5) -> Operator:
    """H = J·Σ_⟨ij⟩ S_i·S_j - h·Σ_i Sz_i, on sites `Spin(spin)`. J > 0 is antiferromagnetic."""
    over = Sums(lattice, Spin(spin))
    return over.bonds("J", J, over.s.dot) - over.sites("h", h, over.s.Sz)


def j1_j2(lattice: Any, *, J1: Coupling = 1.0, J2: Coupling = 0.5, spin: float = 0.5) -> Operator:
    """H = J1·Σ_⟨ij⟩ S_i·S_j + J2·Σ_⟨⟨ij⟩⟩ S_i·S_j, where ⟨⟨ij⟩⟩ runs over `lattice.neighbors(2)`."""
    over = Sums(lattice, Spin(spin))
    return over.bonds("J1", J1, over.s.dot) + over.bonds("J2", J2, over.s.dot, over.lattice.neighbors(2))


def ising(lattice: Any, *, J: Coupling = 1.0, h: Coupling = 1.0) -> Operator:
    """H = -J·Σ_⟨ij⟩ Z_i·Z_j - h·Σ_i X_i, with Pauli matrices. The chain is critical at h = J."""
    over = Sums(lattice, Spin(1 / 2))
    s = over.s
    return -over.bonds("J", J, lambda i, j: s.Z(i) * s.Z(j)) - over.sites("h", h, s.X)


def aklt(lattice: Any, *, J: Coupling = 1.0) -> Operator:
    """H = J·Σ_⟨ij⟩ [S_i·S_j + (S_i·S_j)²/3], on spins 1. A chain's ground energy is -2J/3 for each bond."""
    over = Sums(lattice, Spin(1))
    s = over.s
    return over.bonds("J", J, lambda i, j: s.dot(i, j) + s.dot(i, j) ** 2 / 3)


def kitaev(lattice: Any, *, Kx: Coupling = 1.0, Ky: Coupling = 1.0, Kz: Coupling = 1.0, spin: float = 0.5) -> Operator:
    """H = Kx·Σ_x Sx_i·Sx_j + Ky·Σ_y Sy_i·Sy_j + Kz·Σ_z Sz_i·Sz_j, where Σ_x runs over `lattice.bonds_along("x")`.

    The lattice needs three bond directions: honeycomb, triangular or kagome. K < 0 is ferromagnetic.
    """
    over = Sums(lattice, Spin(spin))
    s, along = over.s, over.lattice.bonds_along
    return (
        over.bonds("Kx", Kx, lambda i, j: s.Sx(i) * s.Sx(j), along("x"))
        + over.bonds("Ky", Ky, lambda i, j: s.Sy(i) * s.Sy(j), along("y"))
        + over.bonds("Kz", Kz, lambda i, j: s.Sz(i) * s.Sz(j), along("z"))
    )
