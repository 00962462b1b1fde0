"""A static curve that the log shows: straight lines between knots. docs/curves.md."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array
from ..spec.polyline import polyline

CurveRole = Literal["input", "sensor", "state"]
"""The plant feels `w = g(u)`, is linear in `eta = h(y)`, or feels `f(y)` as it does an input."""
_STRETCH = 0.1
"""Of the logged part."""


@dataclass(frozen=True)
class StaticCurve:
    """From a signal in the log's units. An input's and a sensor's rise, and map its limits to themselves."""

    role: CurveRole
    knots: Array
    """From one limit to the other."""
    values: Array
    spread: Array
    """For each segment: how far the log leaves its slope open. A logarithm, but for a state's curve."""
    logged: tuple[float, float]
    """The part that the log covers. Beyond it, the curve is a guess."""

    @property
    def slopes(self) -> Array:
        return np.asarray(np.diff(self.values) / np.diff(self.knots))

    def at(self, x: Array | float) -> Array:
        return polyline(x, self.knots, self.values)

    def inverse(self, value: Array | float) -> Array:
        return polyline(value, self.values, self.knots)

    def averages(self, by_segment: Array, low: float, high: float) -> Array:
        """Of a rising curve: over stretches of its values, whose middles run from `low` to `high`.

        Noise and steps sweep a signal over some stretch, so no single segment decides what the loop feels.
        """
        half = _STRETCH * np.ptp(self.at(np.array(self.logged))) / 2
        middles, summed = (
            np.linspace(low, high, 65),
            np.append(0, np.cumsum(by_segment * np.diff(self.values))),
        )
        above, below = (polyline(middles + side, self.values, summed) for side in (half, -half))
        return np.asarray((above - below) / (2 * half))
