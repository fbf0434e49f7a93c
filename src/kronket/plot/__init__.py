"""Pictures. Each draws into `ax`, or into a new figure, and none calls `show`. They need matplotlib."""

from kronket.plot.bonds import lattice
from kronket.plot.histories import convergence
from kronket.plot.levels import levels
from kronket.plot.pattern import sparsity
from kronket.plot.sorting import blocks

__all__ = ["blocks", "convergence", "lattice", "levels", "sparsity"]
