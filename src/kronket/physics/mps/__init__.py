"""Matrix product states and operators, on open chains."""

from kronket.physics.mps.operator import MPO
from kronket.physics.mps.state import MPS

__all__ = ["MPO", "MPS"]
