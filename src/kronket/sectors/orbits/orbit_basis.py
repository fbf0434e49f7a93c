"""One state for each orbit of a group: |r̃⟩ ∝ Σ_g χ(g)*·U(g)|r⟩, where r is the orbit's least configuration."""

from functools import cached_property

import numpy as np

from kronket.lattices.groups import Group
from kronket.runtime.memory import require_memory
from kronket.runtime.progress import Progress
from kronket.runtime.threads import parallel_map, split_range
from kronket.sectors.charge_basis import ChargeBasis
from kronket.sectors.orbits.action import Action, make_action
from kronket.sectors.orbits.counting import symmetric_dimension
from kronket.sectors.orbits.encoding import Encoding
from kronket.sectors.orbits.lookup import Lookup, make_lookup, padded, positions, unpadded
from kronket.sectors.orbits.representatives import Walk, make_walk, representatives_between, representatives_of

BYTES_PER_STATE = 24
"""At the peak, while the pieces of the list are joined."""

Piece = tuple[np.ndarray, np.ndarray]
"""Consecutive representatives, and the sizes of their stabilizers."""


class OrbitBasis:
    """The orbits within a charge basis, or within the sorted codes `listed`. They are found on first use."""

    def __init__(self, charge_basis: ChargeBasis, group: Group, listed: np.ndarray | None = None) -> None:
        self.charge_basis, self.group, self.listed = charge_basis, group, listed
        self.space = charge_basis.space
        self.encoding = Encoding(self.space)

    @cached_property
    def dimension(self) -> int:
        return symmetric_dimension(self.charge_basis, self.group) if self.listed is None else len(self.codes)

    @cached_property
    def action(self) -> Action:
        return make_action(self.space, self.encoding, self.group)

    @property
    def codes(self) -> np.ndarray:
        """The representatives, ascending."""
        return unpadded(self._orbits[0])

    @property
    def stabilizer_sizes(self) -> np.ndarray:
        return self._orbits[1]

    @cached_property
    def lookup(self) -> Lookup:
        return make_lookup(self._orbits[0])

    def configurations(self, indices: np.ndarray) -> np.ndarray:
        """The representative of each valid index."""
        return self.encoding.decode(self.codes[indices.astype(np.int64)])

    def indices(self, configurations: np.ndarray) -> np.ndarray:
        """The index of the state that each row of valid local states is part of, or -1."""
        return positions(self.lookup, representatives_of(self.action, self.encoding.encode(configurations))[0])

    def spans(self) -> list[tuple[int, int]]:
        """Ranges of the configurations to be searched, each of which takes a fraction of a second at most."""
        candidates = self.charge_basis.dimension if self.listed is None else len(self.listed)
        longest = (1 << 29) // (self.action.padded_order + 128)
        return split_range(candidates, 1 << 14, min(longest, candidates // 64))

    def search(self, span: tuple[int, int]) -> Piece:
        """The representatives in one of the spans."""
        if self.listed is not None:
            codes = self.listed[slice(*span)]
            least, sizes = representatives_of(self.action, codes)
            is_kept = (least == codes) & (sizes > 0)
            codes, sizes = codes[is_kept], sizes[is_kept]
        else:
            first, last = self._bounds(span)
            codes, sizes = representatives_between(self.action, self._walk, first, last, span[1] - span[0])
        return codes, sizes.astype(self._size_type)

    @property
    def _size_type(self) -> type:
        return np.uint16 if self.action.order < 2**16 else np.uint32

    def _bounds(self, span: tuple[int, int]) -> np.ndarray:
        ends = self.charge_basis.configurations(np.array([span[0], span[1] - 1], object))
        return (ends.astype(np.uint64) << self.encoding.shifts).sum(axis=1)

    @cached_property
    def _walk(self) -> Walk:
        return make_walk(self.charge_basis, self.encoding, self.action)

    @cached_property
    def _orbits(self) -> Piece:
        if self.listed is None:
            require_memory(BYTES_PER_STATE * self.dimension, f"Listing {self.dimension:,} basis states")
        spans = self.spans()
        with Progress("Basis", len(spans), "chunk") as progress:

            def search(span: tuple[int, int]) -> Piece:
                progress.advance()
                return self.search(span)

            pieces = parallel_map(search, spans)
        sizes = np.concatenate([np.zeros(0, self._size_type), *(piece[1] for piece in pieces)])
        return padded([piece[0] for piece in pieces]), sizes
