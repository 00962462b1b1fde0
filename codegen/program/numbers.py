"""What each format can hold, exactly."""

import math
from functools import cache, lru_cache

import numpy as np

from ..errors import NoCertificateError
from ..rational import Fraction, binade, power_of_two
from ..spec.formats import Format
from ..spec.intervals import Interval
from .operations import Number


class TooCoarseError(NoCertificateError):
    """The format can't hold this controller. Another may."""


@cache
def word(fmt: Format) -> Interval:
    """The values of NAME_value_t. For floats it leaves room, so that squares and sums stay finite."""
    if fmt.fixed:
        return Interval.between(-(1 << fmt.bits - 1), (1 << fmt.bits - 1) - 1)
    largest = power_of_two(int(np.finfo(fmt.dtype).maxexp) - 2)
    return Interval(-largest, largest)


@cache
def wide(fmt: Format) -> Interval:
    """The values of an accumulator, less the most negative, which has no literal in C."""
    largest = (1 << 2 * fmt.bits - 1) - 1
    return Interval.between(-largest, largest) if fmt.fixed else word(fmt)


def largest_level(fmt: Format) -> Number:
    """Of NAME_level_t. It stands for "no V yet", since nothing can rise above it."""
    return (1 << 2 * fmt.bits) - 1 if fmt.fixed else float(np.finfo(fmt.dtype).max)


def full_scale(fmt: Format) -> int:
    """The element at which a signal reaches its limit. The 2.4 % above it lets the monitor see overrange."""
    return 125 << fmt.bits - 8


@cache
def tiny(fmt: Format) -> Fraction:
    """The smallest normal float: the most that underflow loses, even where it flushes to zero."""
    return Fraction(float(np.finfo(fmt.dtype).tiny))


def rounding_error(fmt: Format, values: Interval) -> Fraction:
    """The most that rounding one of these values to nearest changes it."""
    if fmt.fixed:
        return Fraction(1, 2)
    size = values.magnitude
    return _half_step(fmt, binade(size)) if size else tiny(fmt)


@lru_cache(maxsize=4096)
def _half_step(fmt: Format, exponent: int) -> Fraction:
    return power_of_two(exponent - fmt.precision) + tiny(fmt)


def nearest(fmt: Format, value: Fraction) -> Number:
    if fmt.fixed:
        return round(value)
    if abs(value) > word(fmt).high:
        raise TooCoarseError(f"{fmt.name} can't hold a constant that this controller needs")
    return float(np.dtype(fmt.dtype).type(float(value))) if abs(value) >= tiny(fmt) else 0.0


def at_least(fmt: Format, value: Fraction) -> Number:
    if fmt.fixed:
        return math.ceil(value)
    close, kind = nearest(fmt, value), np.dtype(fmt.dtype).type
    if Fraction(close) >= value:
        return close
    return float(np.nextafter(kind(close), kind(math.inf))) if close else float(tiny(fmt))


def at_most(fmt: Format, value: Fraction) -> Number:
    return 0 - at_least(fmt, -value)


def real_text(zero: float, scale: float, element: Number) -> str:
    """The real number that an element stands for, for a comment. A sum that cancels shows as 0."""
    value = zero + scale * element
    return f"{value if abs(value) > 1e-12 * abs(zero) else 0:.6g}"
