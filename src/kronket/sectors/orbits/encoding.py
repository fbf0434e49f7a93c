"""A configuration as one 64-bit code. Site 0 has the highest bits, so codes sort in Kronecker order."""

import numpy as np

from kronket.algebra.space import Space
from kronket.errors import TooLargeError

MOST_BITS = 64


def bits_needed(space: Space) -> int:
    return sum(map(_width, space.dimensions))


def _width(dimension: int) -> int:
    return max(1, (dimension - 1).bit_length())


class Encoding:
    def __init__(self, space: Space) -> None:
        self.bits = bits_needed(space)
        if self.bits > MOST_BITS:
            raise TooLargeError(
                f"A configuration of {space} takes {self.bits} bits, and a sector with symmetries or a list of "
                f"configurations allows {MOST_BITS}. A sector with charges alone has no such limit."
            )
        self.widths = np.array([_width(dimension) for dimension in space.dimensions])
        self.shifts = (self.bits - self.widths.cumsum()).astype(np.uint64)
        self.masks = (2**self.widths - 1).astype(np.uint64)
        self._state_type = np.min_scalar_type(-max(space.dimensions))

    def encode(self, configurations: np.ndarray) -> np.ndarray:
        codes = np.zeros(len(configurations), np.uint64)
        for states, shift in zip(configurations.T, self.shifts, strict=True):
            codes |= states.astype(np.uint64) << shift
        return codes

    def decode(self, codes: np.ndarray) -> np.ndarray:
        configurations = np.empty((len(self.shifts), len(codes)), self._state_type)
        for states, shift, mask in zip(configurations, self.shifts, self.masks, strict=True):
            states[:] = codes >> shift & mask
        return np.ascontiguousarray(configurations.T)
