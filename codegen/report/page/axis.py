"""One axis of a chart: its range, and round ticks with short labels."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array

_DECADES = 12
"""A logarithmic axis shows no more. Smaller values, and zero, lie on its floor."""


@dataclass(frozen=True)
class Axis:
    low: float
    """On a logarithmic axis, both ends are exponents of ten."""
    high: float
    ticks: tuple[tuple[float, str], ...]
    """(value, label)."""
    logarithmic: bool = False

    def share(self, values: Array) -> Array:
        """0 at the low end, and 1 at the high end."""
        if self.logarithmic:
            values = np.maximum(np.log10(np.maximum(values, 1e-300)), self.low + (self.high - self.low) / 100)
        return (values - self.low) / (self.high - self.low)


def linear_axis(values: Array, count: int, margin: float) -> Axis:
    """Covers the values, with at most about `count` ticks."""
    low, high = float(values.min()), float(values.max())
    size = max(abs(low), abs(high))
    pad = margin * (high - low) if high - low > max(1e-13 * size, 1e-300) else max(size / 10, 1.0)
    low, high = low - pad, high + pad
    rough = (high - low) / count
    power = math.floor(math.log10(rough))
    multiple = next(multiple for multiple in (1, 2, 5, 10) if multiple * 10.0**power >= rough)
    step = multiple * 10.0**power
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    if len(ticks) < 2:
        return linear_axis(values, count + 1, margin)
    top = math.floor(math.log10(max(map(abs, ticks))))
    power += multiple == 10
    return Axis(low, high, tuple((tick, _label(tick, power, top)) for tick in ticks))


def logarithmic_axis(values: Array, count: int) -> Axis:
    """Whole decades. At least one value must be positive."""
    exponents = np.log10(values[values > 0])
    high = math.ceil(exponents.max() + 0.1)
    low = max(math.floor(exponents.min()), high - _DECADES)
    powers = range(high, low - 1, -math.ceil((high - low) / count))
    return Axis(low, high, tuple((10.0**power, _label(10.0**power, power, power)) for power in powers), True)


def _label(value: float, last: int, first: int) -> str:
    """`first` and `last` are the powers of ten of the digits that tell the ticks apart."""
    if value == 0:
        return "0"
    if -4 < first < 6:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value / 10.0**first:.{max(first - last, 0)}f}e{first}"
