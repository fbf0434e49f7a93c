"""The lowest levels over all sectors of the symmetries that a Hamiltonian has."""

from kronket.physics.levels.records import Level, Spectrum
from kronket.physics.levels.search import spectrum

__all__ = ["Level", "Spectrum", "spectrum"]
