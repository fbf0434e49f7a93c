"""The whole-number points in a parallelogram, and the number of each."""

import math

import numpy as np


class Box:
    """The points f·sides with 0 ≤ f < 1, in one or two dimensions, numbered with the first coordinate fastest."""

    def __init__(self, sides: np.ndarray) -> None:
        self.sides = sides
        if len(sides) == 1:
            adjugate, determinant = np.ones((1, 1), int), int(sides[0, 0])
        else:
            (a, b), (c, d) = sides.tolist()
            adjugate, determinant = np.array([[d, -b], [-c, a]]), a * d - b * c
        self.size = abs(determinant)
        self.scaled_inverse = adjugate * np.sign(determinant)
        """size·sides⁻¹, which is whole."""
        # By the Hermite normal form, an upright rectangle of this height holds one copy of every point.
        height = math.gcd(*sides[:, 1].tolist()) if len(sides) == 2 else 1
        rows, columns = np.divmod(np.arange(self.size), self.size // height)
        upright = np.stack([columns, rows][: len(sides)], axis=1)
        points = upright - self.windings(upright) @ sides
        self.points = points[np.lexsort(points.T)]
        self._corner, self._width = points.min(axis=0), np.ptp(points[:, 0]) + 1
        self._keys = self._key(self.points)

    def windings(self, points: np.ndarray) -> np.ndarray:
        """How many of each side lie between the points and their copies in the box."""
        return points @ self.scaled_inverse // self.size

    def index(self, points: np.ndarray) -> np.ndarray:
        """The numbers of the points' copies in the box."""
        return np.searchsorted(self._keys, self._key(points - self.windings(points) @ self.sides))

    def _key(self, points: np.ndarray) -> np.ndarray:
        return (points - self._corner) @ np.array([1, self._width])[: len(self.sides)]
