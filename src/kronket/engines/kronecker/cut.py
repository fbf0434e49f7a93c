"""Where to cut the sites."""

import numpy as np

from kronket.sectors.charge_basis import ChargeBasis

# A left state costs something in every product, and a right state only while the factors are built.
_COST_OF_A_LEFT_STATE = 12.0


def choose_cut(*bases: ChargeBasis) -> int:
    """The number of left sites for which the two halves are cheapest."""
    return int(np.argmin(sum(map(_costs, bases))))


def _costs(basis: ChargeBasis) -> np.ndarray:
    child, starts = basis.paths.child, basis.layer_starts
    prefixes = np.zeros(len(child) + 1)  # The last entry takes what leads nowhere.
    prefixes[0] = 1
    for layer in map(slice, starts[:-2], starts[1:-1]):
        np.add.at(prefixes, child[layer], prefixes[layer, None].copy())
    return np.add.reduceat(_COST_OF_A_LEFT_STATE * prefixes[:-1] + basis.paths.size, starts[:-1])
