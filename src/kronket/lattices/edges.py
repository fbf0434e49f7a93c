"""A lattice from any graph."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from kronket.errors import InputError, InputTypeError, OutOfRangeError
from kronket.lattices.lattice import Lattice
from kronket.runtime.checks import double_array, whole_number


def from_edges(edges: Any, n_sites: int | None = None, *, positions: Any = None) -> Lattice:
    """The lattice whose bonds are `edges`: pairs of sites in a list or an array, or a networkx graph.

    Sites count from 0, up to the largest one named unless `n_sites` or `positions` tells of more. A graph's nodes are
    numbered in rising order if they are integers, and otherwise in the graph's own order. Its weights are not read.
    """
    least = 0
    if hasattr(edges, "nodes") and hasattr(edges, "edges"):
        nodes = list(edges.nodes)
        if all(isinstance(node, numbers.Integral) for node in nodes):
            nodes.sort()
        number = {node: site for site, node in enumerate(nodes)}
        edges, least = [(number[a], number[b]) for a, b in edges.edges()], len(nodes)
    pairs = _pairs(edges)
    least = max(least, int(pairs.max(initial=-1)) + 1)
    if positions is not None:
        positions = _coordinates(positions)
    if n_sites is None:
        n_sites = least if positions is None else len(positions)
    n_sites = whole_number(n_sites, "The number of sites", minimum=1)
    if least > n_sites:
        raise OutOfRangeError(f"The edges name site {least - 1}, and the lattice has sites 0 to {n_sites - 1}.")
    if positions is not None and len(positions) != n_sites:
        raise InputError(f"There are {len(positions)} positions for {n_sites} sites.")
    return Lattice(f"Lattice({n_sites} sites, {len(pairs)} bonds)", n_sites, pairs, positions)


def _pairs(edges: Any) -> np.ndarray:
    if not isinstance(edges, Iterable) or isinstance(edges, str | Mapping):
        raise InputTypeError(f"Expected a lattice's edges, such as [(0, 1), (1, 2)], not {edges!r:.80}.")
    if isinstance(edges, np.ndarray):
        # loadtxt gives a file of one line as a flat array.
        edges = [edges.tolist()] if edges.shape == (2,) or not edges.ndim else edges.tolist()
    pairs = []
    for edge in edges:
        try:
            i, j = edge
        except (TypeError, ValueError):
            raise InputError(f"An edge is a pair of sites, not {edge!r:.80}.") from None
        i, j = (site if type(site) is int else whole_number(site, f"A site of the edge {edge}") for site in (i, j))
        if min(i, j) < 0 or max(i, j) >= 2**62:
            raise OutOfRangeError(f"The edge {(i, j)} names a site that cannot exist. Sites count from 0.")
        if i == j:
            raise InputError(f"The edge {(i, j)} joins a site to itself. Write that as a term on one site.")
        pairs.append((i, j))
    return np.array(pairs, int).reshape(-1, 2)


def _coordinates(positions: Any) -> np.ndarray:
    array = double_array(positions, "positions")
    if array.ndim not in (1, 2) or array.dtype.kind == "c" or not array.size:
        raise InputError(f"positions must have a row of real coordinates for each site, not the shape {array.shape}.")
    return array.reshape(len(array), -1).copy()
