"""Polynomials for the smooth functions of f: fitting them, and proving how good they are."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce

from ..rational import Fraction, total
from ..spec.expression import ONE_SIDED, Smooth
from ..spec.intervals import ONE, Interval, apply, derivative

_NODE_ERROR = Fraction(1, 1 << 90)
_LEBESGUE = 4
"""Bounds the Lebesgue constant of up to 100 Chebyshev nodes: 1 + (2 / pi) log(count)."""


def derivative_bound(function: Smooth, order: int, domain: Interval) -> Fraction:
    """Bounds the size of a derivative of order 1 or more, on the domain."""
    if function == "reciprocal":
        return math.factorial(order) * apply(function, domain).magnitude ** (order + 1)
    if function == "exp":
        return apply(function, domain).high
    if function in ONE_SIDED:  # The slope is a multiple of x^-power, and steepest at the low end.
        power = Fraction(1, 2) if function == "sqrt" else Fraction(1)
        steepest = derivative(function, domain).high
        return math.prod(((power + k) / domain.low for k in range(order - 1)), start=steepest)
    if function in ("sin", "cos") or order == 1:
        return Fraction(1)
    if function == "atan":
        return Fraction(math.factorial(order - 1))
    # tanh is a sum over its poles at (k + 1/2) pi i. 2 / pi < 0.637, and the far poles add under 6 %.
    return Fraction(212, 100) * math.factorial(order) * Fraction(637, 1000) ** (order + 1)


def interpolation_error(function: Smooth, degree: int, piece: Interval) -> Fraction:
    """Bounds the distance of the function from its interpolant at Chebyshev's nodes."""
    spread = 2 * (piece.radius / 2) ** (degree + 1)
    return derivative_bound(function, degree + 1, piece) * spread / math.factorial(degree + 1)


@cache
def _nodes(count: int) -> tuple[Fraction, ...]:
    """Chebyshev's nodes in [-1, 1], each within _NODE_ERROR."""
    quarter_pi = apply("atan", ONE)
    return tuple(apply("cos", quarter_pi.times(Fraction(4 * k + 2, count))).middle for k in range(count))


@cache
def _transform(count: int, variable: Interval) -> list[list[Fraction]]:
    """From the values at the nodes of `variable` to the interpolant's coefficients, lowest power first."""
    slope, shift = 1 / variable.radius, -variable.middle / variable.radius
    polynomials = [[Fraction(1)] + [Fraction(0)] * count, [shift, slope] + [Fraction(0)] * (count - 1)]
    values = [[Fraction(1)] * count, list(_nodes(count))]
    for _ in range(count - 2):
        (a, b), (c, d) = polynomials[-2:], values[-2:]
        polynomials.append(
            [2 * (shift * b[k] + (slope * b[k - 1] if k else 0)) - a[k] for k in range(count + 1)]
        )
        values.append([_cut(2 * x * d[j] - c[j]) for j, x in enumerate(_nodes(count))])
    weights = [Fraction(2 if order else 1, count) for order in range(count)]
    return [
        [total(weights[i] * polynomials[i][k] * values[i][j] for i in range(k, count)) for j in range(count)]
        for k in range(count)
    ]


def _cut(value: Fraction) -> Fraction:
    return round(value / _NODE_ERROR) * _NODE_ERROR


@lru_cache(maxsize=1024)
def _samples(
    function: Smooth, degree: int, variable: Interval, origin: Fraction, step: Fraction
) -> list[tuple[Fraction, Interval]]:
    """Each node t of `variable`, with an enclosure of `function(origin + step * t)`."""
    nodes = [variable.middle + variable.radius * node for node in _nodes(degree + 1)]
    return [(t, apply(function, Interval.point(origin + step * t))) for t in nodes]


def fit(
    function: Smooth, degree: int, variable: Interval, origin: Fraction, step: Fraction
) -> list[Fraction]:
    """Coefficients in t, highest power first, for `function(origin + step * t)` with t in `variable`."""
    values = [value.middle for _, value in _samples(function, degree, variable, origin, step)]
    rows = reversed(_transform(degree + 1, variable))
    return [total(weight * value for weight, value in zip(row, values, strict=True)) for row in rows]


def distance(
    function: Smooth, coefficients: Sequence[Fraction], variable: Interval, origin: Fraction, step: Fraction
) -> Fraction:
    """Bounds |p(t) - function(origin + step * t)| on `variable`, for any polynomial p.

    The difference is the function's interpolation error, plus the interpolant of the misses at the nodes.
    """
    degree, worst = len(coefficients) - 1, Fraction(0)
    for t, truth in _samples(function, degree, variable, origin, step):
        value = _horner(coefficients, t)
        worst = max(worst, value - truth.low, truth.high - value)
    # The nodes as computed are a hair from the true ones, and both lie within `variable`.
    piece = variable.times(step) + Interval.point(origin)
    slopes = [(degree - k) * abs(coefficient) for k, coefficient in enumerate(coefficients[:-1])]
    steepest = _horner(slopes, variable.magnitude) + abs(step) * derivative_bound(function, 1, piece)
    worst += steepest * variable.radius * _NODE_ERROR
    return interpolation_error(function, degree, piece) + _LEBESGUE * worst


def _horner(coefficients: Sequence[Fraction], t: Fraction) -> Fraction:
    return reduce(lambda value, coefficient: value * t + coefficient, coefficients, Fraction(0))
