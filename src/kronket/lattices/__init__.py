"""Sites in space, the bonds between them, and the groups that permute them."""

from kronket.lattices.edges import from_edges
from kronket.lattices.lattice import Lattice
from kronket.lattices.standard import chain, honeycomb, kagome, ladder, square, triangular
from kronket.lattices.symmetry import Permutation, SpinFlip, Symmetry

__all__ = [
    "Lattice",
    "Permutation",
    "SpinFlip",
    "Symmetry",
    "chain",
    "from_edges",
    "honeycomb",
    "kagome",
    "ladder",
    "square",
    "triangular",
]
