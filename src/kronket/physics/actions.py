"""An operator meets a state."""

from kronket.algebra.operator import Operator, require_operator
from kronket.engines.landing import landing_sector
from kronket.physics.state import State, matrix_element, projected_image, require_norm, require_state


def expect(operator: Operator, state: State) -> complex:
    """⟨ψ|O|ψ⟩ / ⟨ψ|ψ⟩, as a float if O is Hermitian. O need not have the charges or symmetries of the sector."""
    require_operator(operator).space.require_same(require_state(state).space, "The operator and the state")
    norm = require_norm(state)
    value = matrix_element(state, operator, state) / norm / norm
    return value.real if operator.is_hermitian() else value


def apply(operator: Operator, state: State) -> State:
    """O|ψ⟩, not normalized, in the sector that it lands in: with shifted charges, and the symmetries that survive."""
    require_operator(operator).space.require_same(require_state(state).space, "The operator and the state")
    return projected_image(operator, state, landing_sector(operator, state.sector))
