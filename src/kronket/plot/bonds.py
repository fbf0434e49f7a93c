"""A lattice with its bonds."""

from typing import Any

import numpy as np

from kronket.lattices import Lattice, from_edges
from kronket.plot.canvas import axes, matplotlib

_MOST_NUMBERED = 100


def lattice(lattice: Any, ax: Any = None) -> Any:
    """Draw the sites and bonds of a lattice or an edge list, and return the axes.

    A bond across a periodic boundary is a dashed stub at each of its ends. Up to 100 sites are numbered. Sites
    without positions stand on a circle, and a third coordinate is left out.
    """
    lattice = lattice if isinstance(lattice, Lattice) else from_edges(lattice)
    n = lattice.n_sites
    if not lattice.has_positions:
        angles = 2 * np.pi * np.arange(n) / n
        lattice = from_edges(lattice.bonds, positions=np.stack([np.cos(angles), np.sin(angles)], axis=1))
    points, steps = _in_plane(lattice.positions), _in_plane(lattice.bond_vectors)
    starts, ends = points[np.array(lattice.bonds, int).reshape(-1, 2).T]
    inside = np.linalg.norm(ends - starts - steps, axis=1) <= 1e-6 * np.linalg.norm(steps, axis=1)

    ax, lines = axes(ax), matplotlib("collections").LineCollection
    ax.add_collection(lines(np.stack([starts, ends], axis=1)[inside], colors="0.3"))
    stubs = [np.stack([tip, tip + sign * 0.6 * steps], axis=1)[~inside] for tip, sign in [(starts, 1), (ends, -1)]]
    ax.add_collection(lines(np.concatenate(stubs), colors="C1", linestyles=(0, (2, 1))))
    numbered = n <= _MOST_NUMBERED
    ax.scatter(*points.T, s=170 if numbered else 4000 / n, facecolors="white", edgecolors="C0", zorder=2)
    for site, point in enumerate(points if numbered else ()):
        ax.text(*point, str(site), fontsize=7, ha="center", va="center_baseline")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _in_plane(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, [(0, 0), (0, 1)])[:, :2]
