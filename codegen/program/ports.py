"""Signals -> ports: how each is scaled in a format."""

from collections.abc import Iterable
from dataclasses import replace

from ..model.signals import Signal
from ..rational import Fraction, float_above, float_below
from ..spec.formats import FORMATS, Format
from ..spec.intervals import Interval
from .numbers import TooCoarseError, at_least, at_most, full_scale, nearest
from .operations import Number
from .program import Port

USABLE_BEYOND = Fraction(1, 2)
"""Of its span: a disturbance this far beyond a limit is taken to be at it. A further one has failed."""
_NEARLY_EXACT = Fraction(1, 16)
"""Of an element. It adds an eighth to the rounding of an input, and spares most q15 firmware doubles."""


def make_port(signal: Signal, fmt: Format, zero: float, *, inward: bool = False) -> Port:
    """Floats are in the log's units. Fixed point holds the distance from `zero`, scaled to fill the word."""
    scale, zero = 1.0, zero if fmt.fixed else 0.0
    limits = Interval.between(signal.low, signal.high) - Interval.point(zero)
    if fmt.fixed:
        # Rounded so that the farther limit is full scale itself, which is a cheap constant to test.
        scale = (float_below if inward else float_above)(limits.magnitude / full_scale(fmt))
    limits = limits.times(1 / Fraction(scale))
    if not inward:
        wrap = ((signal.low + signal.high) / 2, signal.turn) if signal.turn else None
        return Port(signal.name, scale, zero, at_most(fmt, limits.low), at_least(fmt, limits.high), wrap=wrap)
    low, high = at_least(fmt, limits.low), at_most(fmt, limits.high)
    if fmt.fixed:  # Converting an output back, in float64, must not carry it past a limit either.
        low, high = low + (zero + scale * low < signal.low), high - (zero + scale * high > signal.high)
    if not low < high:
        raise TooCoarseError(f"{fmt.name} can't tell the limits of '{signal.name}' apart")
    return Port(signal.name, scale, zero, low, high)


def disturbance_port(signal: Signal, fmt: Format) -> Port:
    """Its word reaches well past its limits, which by default are only as far as the log happened to go."""
    spare, middle = float(USABLE_BEYOND) * signal.span, (signal.low + signal.high) / 2
    port = make_port(replace(signal, low=signal.low - spare, high=signal.high + spare), fmt, middle)
    limits = (Interval.between(signal.low, signal.high) - Interval.point(port.zero)).times(
        1 / Fraction(port.scale)
    )
    return replace(port, low=at_most(fmt, limits.low), high=at_least(fmt, limits.high))


def to_element(port: Port, fmt: Format, value: float) -> Number:
    """The nearest element within the port's limits."""
    element = nearest(fmt, (Fraction(value) - Fraction(port.zero)) / Fraction(port.scale))
    return min(max(element, port.low), port.high)


def conversion_type(ports: Iterable[Port], fmt: Format) -> Format:
    """What the header's conversion macros compute in: float, wherever that is nearly exact."""
    if not fmt.fixed:
        return fmt
    single = all(_conversion_error(port, fmt, FORMATS["f32"]) <= _NEARLY_EXACT for port in ports)
    return FORMATS["f32" if single else "f64"]


def with_conversion_error(port: Port, fmt: Format, real: Format) -> Port:
    error = _conversion_error(port, fmt, real) if fmt.fixed else _wrapping_error(port, real)
    return replace(port, conversion_error=float_above(error)) if error else port


def _wrapping_error(port: Port, real: Format) -> Fraction:
    """In elements, for an angle that is given within two turns of the middle: the angle, the turn, their
    product and the difference are each rounded."""
    middle, turn = map(Fraction, port.wrap or (0, 0))
    return 4 * (abs(middle) + 2 * turn) / Fraction(port.scale) / (1 << real.precision)


def _conversion_error(port: Port, fmt: Format, real: Format) -> Fraction:
    """In elements. x and the zero are rounded at their own size; then the difference, the scale, the
    quotient and the added half, each at the size of the word at most."""
    word = 1 << fmt.bits - 1
    offset = abs(Fraction(port.zero) / Fraction(port.scale))
    return (2 * offset + 6 * word) / (1 << real.precision) + _wrapping_error(port, real)
