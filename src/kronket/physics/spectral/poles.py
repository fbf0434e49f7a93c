"""A function of frequency that is a sum over poles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kronket.errors import InputError
from kronket.runtime.checks import double_array, real_number

_CACHED_ENTRIES = 1 << 16
_LINE_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "lorentzian": lambda x: 1 / (math.pi * (1 + x * x)),
    "gaussian": lambda x: np.exp(-x * x / 2) / math.sqrt(2 * math.pi),
}


@dataclass(frozen=True, eq=False)
class SpectralFunction:
    """S(ω) = Σ_n weights[n]·δ(ω - poles[n])."""

    poles: np.ndarray
    """In ascending order."""
    weights: np.ndarray
    is_exact: bool
    """Whether every pole is a level. If not, those inside the spectrum each stand for many levels."""

    def broadened(self, omega: Any, width: float, shape: str = "lorentzian") -> Any:
        """S(ω) with each δ replaced by a line of area 1.

        `width` is the half width at half maximum of a "lorentzian", or the standard deviation of a "gaussian".
        """
        omega, width = double_array(omega, "omega"), real_number(width, "The broadening width", positive=True)
        if not isinstance(shape, str) or shape not in _LINE_SHAPES:
            raise InputError(f"shape must be {' or '.join(map(repr, _LINE_SHAPES))}, not {shape!r}.")
        if omega.dtype.kind == "c":
            raise InputError("omega must be real. For complex frequencies, use resolvent().")
        return self._sum(omega, lambda distance: _LINE_SHAPES[shape](distance / width)) / width

    def resolvent(self, z: Any) -> Any:
        """G(z) = Σ_n weights[n] / (z - poles[n]), the continued fraction. At z = ω + iη it is the retarded function."""
        z = double_array(z, "z")
        if (hits := z[np.isin(z, self.poles)]).size:
            raise InputError(f"z = {hits[0]:g} is a pole. Move it off the real axis, as in omega + 0.05j.")
        return self._sum(z, np.reciprocal)

    def _sum(self, points: np.ndarray, line: Callable[[np.ndarray], np.ndarray]) -> Any:
        pieces = np.array_split(points.ravel(), 1 + points.size * len(self.poles) // _CACHED_ENTRIES)
        with np.errstate(over="ignore"):  # Far from a narrow line, infinity gives the right value, 0.
            sums = [line(piece[:, np.newaxis] - self.poles) @ self.weights for piece in pieces]
        return np.concatenate(sums).reshape(points.shape)[()]
