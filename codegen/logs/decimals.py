"""Plain decimals -> float64 by array operations, with the very bits that Python's float gives.

A field of at most 19 significant digits is m * 10**e, for a 64-bit whole number m. That product is taken
in pairs of floats, to about 100 bits. Where that leaves its rounding in doubt, the field is not read here.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices
from ..rational import Fraction
from .fields import Bytes
from .table import DIGITS, Mask

_WIDTH = 24
"""The most characters between a field's sign and its exponent: three groups of eight figures."""
_MAX_POWER = 60
"""Far from underflow, and past any number that a log may hold."""
_DOUBT = 2.0**-90
"""Relative, and well above the error of a product in pairs of floats, which is below 2**-100."""


def read_decimals(buffer: Bytes, starts: Indices, ends: Indices, mark: str) -> tuple[Array, NDArray[np.void]]:
    """The values and DIGITS of the spans, such as -1.25 and 3.0e-07, and NaN for those that aren't read."""
    padded = np.concatenate([np.zeros(_WIDTH, np.uint8), buffer])
    starts, ends = starts + _WIDTH, ends + _WIDTH
    exponent_sizes = np.zeros(len(starts), dtype=np.uint8)
    for size in (2, 3, 4, 5):
        exponent_sizes += np.uint8(size) * (padded.take(ends - size) | 0x20 == ord("e"))
    mantissa_ends = ends - exponent_sizes * (ends - starts > exponent_sizes)
    sign, whole, decimals, valid = _signed(padded, starts, mantissa_ends, ord(mark))
    powers = -decimals.astype(np.int64)
    if len(rows := np.flatnonzero(mantissa_ends < ends)):
        direction, exponent, _, readable = _signed(padded, mantissa_ends[rows] + 1, ends[rows], None)
        powers[rows] += direction * exponent.astype(np.int64)
        valid[rows] &= readable
    valid &= np.abs(powers) <= _MAX_POWER
    values = sign * _times_ten_to(whole * valid, powers * valid)
    values[~valid] = np.nan
    digits = np.empty(len(starts), dtype=DIGITS)
    digits["decimals"], digits["place"] = decimals, np.minimum(powers, 30)
    digits["padded"] = (decimals > 0) & (padded[mantissa_ends - 1] == ord("0"))
    return values, digits


def _signed(
    buffer: Bytes, starts: Indices, ends: Indices, mark: int | None
) -> tuple[NDArray[np.int8], NDArray[np.uint64], Bytes, Mask]:
    """Each span's sign, its figures as a whole number, how many follow the mark, and whether that is all."""
    first = buffer.take(starts)
    negative = first == ord("-")
    sizes = ends - starts - (negative | (first == ord("+")))
    width = next((width for width in (8, 16) if sizes.max(initial=0) <= width), _WIDTH)
    # One row a position, with the spans aligned on their right.
    windows = np.ndarray(len(buffer) - width + 1, f"V{width}", buffer, strides=(1,))
    characters = windows[ends - width].view(np.uint8).reshape(-1, width).T.copy()
    position = np.arange(1, width + 1, dtype=np.uint8)[:, None]
    inside = position > np.maximum(width - sizes, 0).astype(np.uint8)
    figures = (characters - np.uint8(ord("0"))) * inside.view(np.uint8)
    point = np.zeros(len(starts), dtype=np.uint8)
    if mark is not None:  # What stands before the mark moves one place right, over it.
        point = (((characters == mark) & inside).view(np.uint8) * position).max(axis=0)
        figures[1:] += (figures[:-1] - figures[1:]) * (position[1:] <= point).view(np.uint8)
        figures[0] *= point == 0
    valid = (figures.max(axis=0) < 10) & (sizes > (point > 0)) & (sizes <= width)
    for kind, base in ((np.uint8, 10), (np.uint16, 100), (np.uint32, 10_000)):
        figures = figures[0::2].astype(kind) * kind(base) + figures[1::2]
    whole = np.zeros(len(starts), dtype=np.uint64)
    for group in figures:
        valid &= whole < 10**11
        whole = whole * np.uint64(10**8) + group
    return 1 - 2 * negative.astype(np.int8), whole, (width - point) * (point > 0), valid


@cache
def _powers_of_ten() -> tuple[Array, Array]:
    """From 10**-_MAX_POWER up: the nearest float to each, and what that lacks."""
    exact = [Fraction(10) ** power for power in range(-_MAX_POWER, _MAX_POWER + 1)]
    nearest = np.array([float(power) for power in exact])
    return nearest, np.array([float(power - Fraction(float(power))) for power in exact])


def _times_ten_to(whole: NDArray[np.uint64], powers: Indices) -> Array:
    """Correctly rounded, or NaN where the product is too near a tie to tell."""
    nearest, lacking = _powers_of_ten()
    high = whole.astype(np.float64)
    if high.max(initial=0) < 2**53 and powers.min(initial=0) >= -22 and powers.max(initial=0) <= 0:
        return high / nearest[_MAX_POWER - powers]  # Both are exact, so the quotient rounds once.
    low = (whole - high.astype(np.uint64)).view(np.int64)
    ten = nearest[_MAX_POWER + powers]
    product, (a, b), (c, d) = high * ten, _halves(high), _halves(ten)
    error = ((a * c - product) + a * d + b * c) + b * d  # Dekker's product: this is exact.
    error += high * lacking[_MAX_POWER + powers] + low * ten
    above, below = product + (error + _DOUBT * product), product + (error - _DOUBT * product)
    return np.where(above == below, above, np.nan)


def _halves(values: Array) -> tuple[Array, Array]:
    """Two floats of 26 bits each, whose sum is the value."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
