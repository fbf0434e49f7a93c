"""Loops over a range of long vectors.

Complex vectors arrive as pairs of floats, so that each kernel is compiled once.
"""

import numpy as np

from kronket.runtime.jit import kernel


@kernel
def combine(y: np.ndarray, a: float, x: np.ndarray, b: float) -> float:
    """Set y ← ax + by, and return the new ‖y‖²."""
    total = 0.0
    for i in range(len(y)):
        entry = a * x[i] + b * y[i]
        y[i] = entry
        total += entry * entry
    return total


@kernel
def fill_random(y: np.ndarray, key: np.uint64, first: int) -> float:
    """Set y[i] to a hash of (key, first + i), uniform in (-1, 1), and return ‖y‖². The hash is SplitMix64."""
    total = 0.0
    for i in range(len(y)):
        bits = key + np.uint64(first + i) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        entry = (np.int32(bits >> np.uint64(32)) + 0.5) * 2.0**-31
        y[i] = entry
        total += entry * entry
    return total
