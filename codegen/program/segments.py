"""Tables of straight segments: rounding a curve to one, and proving how far the C then is from that curve.

docs/proofs.md, (30).
"""

from collections.abc import Iterator
from itertools import pairwise

from ..rational import Fraction, power_of_two
from ..spec.formats import Format
from ..spec.intervals import Interval
from ..spec.polyline import SEGMENTS, Polyline
from .numbers import at_least, at_most, nearest, rounding_error, tiny, word
from .operations import Number, Segments


def slope_shift(fmt: Format) -> int:
    """A slope's fraction bits. Its fraction, times any difference of two words, then fits the accumulator."""
    return fmt.bits - 2 if fmt.fixed else 0


def make_segments(fmt: Format, curve: Polyline, low: Number, high: Number) -> Segments:
    """From `low` to `high`, for a curve on elements."""
    corners = {nearest(fmt, x): x for x in curve.corners(Fraction(low), Fraction(high))[1:-1]}
    corners |= {low: Fraction(low), high: Fraction(high)}
    knots = sorted(corners)
    return with_slopes(fmt, knots, [nearest(fmt, curve.at(corners[knot])) for knot in knots])


def with_slopes(fmt: Format, knots: list[Number], values: list[Number]) -> Segments:
    """Each is rounded toward zero, so that no segment passes the value at which the next begins."""
    slopes = []
    for run, rise in _steps(knots, values):
        slope = rise / run * (1 << slope_shift(fmt)) / _growth(fmt)
        slopes.append((at_most if slope > 0 else at_least)(fmt, slope))
    return Segments(tuple(knots), tuple(values), tuple(slopes), slope_shift(fmt))


def _steps(knots: list[Number], values: list[Number]) -> Iterator[tuple[Fraction, Fraction]]:
    for (a, b), (c, d) in pairwise(zip(map(Fraction, knots), map(Fraction, values), strict=True)):
        yield c - a, d - b


def _growth(fmt: Format) -> Fraction:
    """The factor by which two float roundings can enlarge a product."""
    return Fraction(1) if fmt.fixed else (1 + power_of_two(-fmt.precision)) ** 2


def own_error(fmt: Format, table: Segments) -> Fraction | None:
    """Between the first knot and the last, the C's result lies between its segment's two values, and within
    this of the line that joins them. None for a table where that may not hold, or that may overflow.
    """
    numbers = [*table.knots, *table.values, *(slope // (1 << table.shift) for slope in table.slopes)]
    if not (
        len(table.knots) - 1 == len(table.values) - 1 == len(table.slopes)
        and 0 < len(table.slopes) <= SEGMENTS
        and table.shift == slope_shift(fmt)
        and word(fmt).contains(Interval.between(min(numbers), max(numbers)))
    ):
        return None
    errors = []
    for slope, (run, rise) in zip(table.slopes, _steps([*table.knots], [*table.values]), strict=True):
        reached = Fraction(slope) * run / (1 << table.shift)
        if run <= 0 or not Interval.between(0, rise).contains(Interval.point(reached * _growth(fmt))):
            return None
        underflow = 0 if fmt.fixed else (abs(Fraction(slope)) + 1) * tiny(fmt)
        if slope and abs(rise) < underflow:
            return None
        errors.append(abs(rise - reached) + abs(reached) * (_growth(fmt) - 1) + underflow)
    return max(errors) + rounding_error(fmt, Interval.between(min(table.values), max(table.values)))


def distance(table: Segments, curve: Polyline) -> Fraction:
    """Of its lines from the curve. Two polylines are farthest apart at a corner of one of them."""
    lines = Polyline.of(table.knots, table.values)
    corners = [*lines.knots, *curve.corners(lines.knots[0], lines.knots[-1])]
    return max(abs(lines.at(x) - curve.at(x)) for x in corners)
