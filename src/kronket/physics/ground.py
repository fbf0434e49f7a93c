"""The lowest level of a Hamiltonian."""

from dataclasses import dataclass
from typing import Any

from kronket.algebra.operator import Operator, require_hermitian
from kronket.engines.maps import linear_operator
from kronket.krylov import lanczos
from kronket.physics.state import State
from kronket.sectors.sector import Sector, require_sector


@dataclass(frozen=True, eq=False)
class GroundState:
    """H|state⟩ = energy·|state⟩. Of a degenerate level, it is one state."""

    energy: float
    state: State
    residual: float
    """‖Hψ - Eψ‖."""
    matvecs: int
    """The number of products with H."""


def ground_state(hamiltonian: Operator, sector: Sector | None = None, **options: Any) -> GroundState:
    """The lowest level in a sector, or in the whole space. `options` go to `lanczos`."""
    require_hermitian(hamiltonian)
    sector = Sector(hamiltonian.space) if sector is None else require_sector(sector)
    sector.require_states()
    result = lanczos(linear_operator(hamiltonian, sector), k=1, which="lowest", vectors=True, **options)
    assert result.vectors is not None
    state = State(sector, result.vectors[:, 0])
    return GroundState(float(result.values[0]), state, float(result.residuals[0]), result.matvecs)
