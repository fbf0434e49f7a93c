"""States as tensors, and the entanglement between any set of sites and the rest."""

from kronket.physics.entanglement.entropies import entanglement_entropy, mutual_information
from kronket.physics.entanglement.schmidt import reduced_density_matrix, schmidt_spectrum
from kronket.physics.entanglement.state_tensors import state_tensor, subsystem_basis

__all__ = [
    "entanglement_entropy",
    "mutual_information",
    "reduced_density_matrix",
    "schmidt_spectrum",
    "state_tensor",
    "subsystem_basis",
]
