"""States in real and imaginary time."""

from kronket.physics.dynamics.evolution import evolve, trajectory

__all__ = ["evolve", "trajectory"]
