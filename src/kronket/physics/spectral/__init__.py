"""What an operator excites, resolved in energy."""

from kronket.physics.spectral.excitations import green_function, spectral_function
from kronket.physics.spectral.poles import SpectralFunction

__all__ = ["SpectralFunction", "green_function", "spectral_function"]
