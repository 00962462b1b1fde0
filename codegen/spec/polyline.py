"""Straight lines between points. The first and the last go on without end."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..rational import Fraction

SEGMENTS = 16
"""The most that a table has. Four comparisons then find the one that holds a value."""


def polyline(x: Array | float, knots: Array, values: Array) -> Array:
    """In float64."""
    first, last = ((values[k] - values[k - 1]) / (knots[k] - knots[k - 1]) for k in (1, -1))
    beyond = first * np.minimum(x - knots[0], 0) + last * np.maximum(x - knots[-1], 0)
    return np.asarray(np.interp(x, knots, values) + beyond)


@dataclass(frozen=True)
class Polyline:
    """In exact arithmetic. The knots rise."""

    knots: tuple[Fraction, ...]
    values: tuple[Fraction, ...]

    @staticmethod
    def of(knots: "Array | tuple[float, ...]", values: "Array | tuple[float, ...]") -> "Polyline":
        return Polyline(*(tuple(map(Fraction, np.array(each, object).tolist())) for each in (knots, values)))

    def _segment(self, x: Fraction) -> int:
        return bisect_right(self.knots, x, 1, len(self.knots) - 1) - 1

    def slopes(self, low: Fraction, high: Fraction) -> list[Fraction]:
        """Of the segments that have a part between those two."""
        points = list(zip(self.knots, self.values, strict=True))[self._segment(low) : self._segment(high) + 2]
        return [(d - b) / (c - a) for (a, b), (c, d) in pairwise(points)]

    def at(self, x: Fraction) -> Fraction:
        k = self._segment(x)
        return self.values[k] + self.slopes(x, x)[0] * (x - self.knots[k])

    def corners(self, low: Fraction, high: Fraction) -> list[Fraction]:
        """Those two, and each place between them where the slope changes."""
        return [low, *(knot for knot in self.knots[1:-1] if low < knot < high), high]

    @property
    def inverse(self) -> "Polyline":
        """Of one whose values rise too."""
        return Polyline(self.values, self.knots)

    def in_units(self, zeros: tuple[Fraction, Fraction], scales: tuple[Fraction, Fraction]) -> "Polyline":
        """Each axis as `(number - zero) / scale`."""
        axes = [
            tuple((number - zero) / scale for number in axis)[:: 1 if scales[0] > 0 else -1]
            for axis, zero, scale in zip((self.knots, self.values), zeros, scales, strict=True)
        ]
        return Polyline(*axes)
