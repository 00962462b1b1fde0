"""Sound slopes of a known f over a box, by interval arithmetic."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import product

import numpy as np

from ..arrays import Array
from ..rational import Fraction, float_above, float_below
from ..spec.expression import Expression, variables
from ..spec.intervals import ZERO, Interval, enclose, slope

Box = tuple[Interval, ...]

_CELLS = 64
_TOLERANCE = Fraction(1, 1000)
_DEPTH = 12


def sector_of(expressions: Sequence[Expression], box: Box) -> tuple[Array, Array]:
    """(lower, upper), each q x p: on the box, `f_i(z) - f_i(0) = sum_j d_ij z_j` with d between them."""
    return _ends([_sector(expression, box) for expression in expressions])


def lipschitz_of(expressions: Sequence[Expression], box: Box) -> Array:
    """(q, p): bounds on the size of each partial derivative on the box."""
    lower, upper = gradient_of(expressions, box)
    return np.maximum(np.abs(lower), np.abs(upper)).reshape(len(expressions), len(box))


def gradient_of(expressions: Sequence[Expression], box: Box) -> tuple[Array, Array]:
    """(lower, upper), each q x p: bounds on each partial derivative on the box."""
    return _ends([_gradient(expression, box) for expression in expressions])


def _ends(rows: Sequence[Box]) -> tuple[Array, Array]:
    return (
        np.array([[float_below(side.low) for side in row] for row in rows]),
        np.array([[float_above(side.high) for side in row] for row in rows]),
    )


@lru_cache(maxsize=128)
def _gradient(expression: Expression, box: Box) -> Box:
    used = variables(expression)
    cells = list(_cells(box, used))
    return tuple(
        reduce(Interval.hull, (slope(expression, cell, index) for cell in cells)) if index in used else ZERO
        for index in range(len(box))
    )


def _cells(box: Box, used: list[int]) -> Iterator[Box]:
    count = int(_CELLS ** (1 / max(len(used), 1)) + 1e-9)
    sides = [_split(side, count if index in used else 1) for index, side in enumerate(box)]
    return product(*sides)


def _split(side: Interval, count: int) -> list[Interval]:
    step = 2 * side.radius / count
    return [Interval(side.low + k * step, side.low + (k + 1) * step) for k in range(count)]


@lru_cache(maxsize=128)
def _sector(expression: Expression, box: Box) -> Box:
    used = variables(expression)
    if len(used) != 1:
        return _gradient(expression, box)
    chords = _chords(expression, box, used[0])
    return tuple(chords if index == used[0] else ZERO for index in range(len(box)))


def _chords(expression: Expression, box: Box, index: int) -> Interval:
    """Encloses (f(z) - f(0)) / z for a function of one variable.

    On a piece from a to b, f(z) is in f(a) + slope * (z - a). Divided by z, that is monotonic
    in z, so its ends bound it. Pieces are halved until they add little to the chords at their ends.
    """

    def on(piece: Interval) -> Box:
        return (*box[:index], piece, *box[index + 1 :])

    origin = enclose(expression, on(ZERO))

    def rise(z: Fraction) -> Interval:
        return enclose(expression, on(Interval.point(z))) - origin if z else ZERO

    ends = [end * Fraction(k, 8) for end in (box[index].low, box[index].high) for k in range(1, 9)]
    seen = reduce(Interval.hull, (rise(end).times(1 / end) for end in ends))
    found = seen
    pieces = [(Fraction(0), end, 0) for end in (box[index].low, box[index].high)]
    while pieces:
        a, b, depth = pieces.pop()
        far = (rise(a) + slope(expression, on(Interval.between(a, b)), index).times(b - a)).times(1 / b)
        seen = seen.hull(rise(b).times(1 / b))
        if depth < _DEPTH and not seen.widened(2 * _TOLERANCE * seen.radius + _TOLERANCE**4).contains(far):
            pieces += [(a, (a + b) / 2, depth + 1), ((a + b) / 2, b, depth + 1)]
        else:
            found = found.hull(far).hull(seen)
    return found
