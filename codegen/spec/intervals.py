"""Interval arithmetic with exact end points, and enclosures of expressions and their slopes."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from mpmath.ctx_iv import MPIntervalContext

from ..rational import Exact
from .expression import Atom, Expression, Function, Product, Variable

_IV = MPIntervalContext()
_IV.prec = 110
_GRID = 1 << 100
_ONE, _TWO, _SCALE = (_IV.mpf(number) for number in (1, 2, _GRID))  # Converting takes longer than adding.


@dataclass(frozen=True)
class Interval:
    low: Fraction
    high: Fraction

    @staticmethod
    def point(value: Fraction | float) -> "Interval":
        return Interval(Fraction(value), Fraction(value))

    @staticmethod
    def between(a: Fraction | float, b: Fraction | float) -> "Interval":
        return Interval(Fraction(min(a, b)), Fraction(max(a, b)))

    @property
    def magnitude(self) -> Fraction:
        return max(-self.low, self.high)

    @property
    def middle(self) -> Fraction:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Fraction:
        return (self.high - self.low) / 2

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return Interval(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Interval") -> "Interval":
        products = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(min(products), max(products))

    def __abs__(self) -> "Interval":
        return Interval(max(self.low, -self.high, Fraction(0)), self.magnitude)

    def times(self, factor: Fraction) -> "Interval":
        ends = self.low * factor, self.high * factor
        return Interval(*ends) if factor >= 0 else Interval(*ends[::-1])

    def squared(self) -> "Interval":
        return abs(self) * abs(self)

    def widened(self, amount: Fraction) -> "Interval":
        return Interval(self.low - amount, self.high + amount)

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def clamped(self, bounds: "Interval") -> "Interval":
        """Where the values end up when they are limited to `bounds`."""
        return Interval(*(min(max(end, bounds.low), bounds.high) for end in (self.low, self.high)))

    def contains(self, other: "Interval") -> bool:
        return self.low <= other.low and other.high <= self.high


ZERO, ONE, UNIT = Interval.point(0), Interval.point(1), Interval.between(-1, 1)


def image(matrix: Exact, box: Sequence[Interval]) -> list[Interval]:
    """A box that holds `matrix @ x` for each x in `box`."""
    return [sum((side.times(a) for a, side in zip(row, box, strict=True)), ZERO) for row in matrix]


def apply(function: Function | Literal["log"], x: Interval) -> Interval:
    """Encloses the function on x. Raises ZeroDivisionError for a reciprocal across zero."""
    if function == "abs":
        return abs(x)
    if function == "sat":
        return x.clamped(UNIT)
    if function == "reciprocal":
        if x.contains(ZERO):
            raise ZeroDivisionError
        return Interval(1 / x.high, 1 / x.low)
    argument = _IV.mpf(x.low.numerator) / _IV.mpf(x.low.denominator)
    if x.high != x.low:
        argument = _IV.mpf([argument.a, (_IV.mpf(x.high.numerator) / x.high.denominator).b])
    if function == "tanh":
        return _from_mpmath(_ONE - _TWO / (_ONE + _IV.exp(_TWO * argument)))
    if function == "atan":
        return _from_mpmath(_IV.atan2(argument, 1))
    return _from_mpmath(getattr(_IV, function)(argument))


def _from_mpmath(x: Any) -> Interval:
    scaled = x * _SCALE
    return Interval(Fraction(int(scaled.a) - 1, _GRID), Fraction(int(scaled.b) + 1, _GRID))


def derivative(function: Function, x: Interval) -> Interval:
    """Encloses every difference quotient of the function on x."""
    match function:
        case "sin":
            return apply("cos", x).clamped(UNIT)
        case "cos":
            return (ZERO - apply("sin", x)).clamped(UNIT)
        case "tanh":
            return ONE - apply("tanh", x).clamped(UNIT).squared()
        case "atan":
            return apply("reciprocal", ONE + x.squared())
        case "reciprocal":
            return ZERO - apply("reciprocal", x).squared()
        case "abs":
            return ONE if x.low >= 0 else ZERO - ONE if x.high <= 0 else UNIT
        case "sat":
            return ONE if UNIT.contains(x) else ZERO if abs(x).low >= 1 else ZERO.hull(ONE)


def enclose(expression: Expression, box: Sequence[Interval]) -> Interval:
    values = (enclose_atom(atom, box).times(weight) for weight, atom in expression.terms)
    return sum(values, Interval.point(expression.constant))


def enclose_atom(atom: Atom, box: Sequence[Interval]) -> Interval:
    if isinstance(atom, Variable):
        return box[atom.index]
    if isinstance(atom, Product):
        left = enclose(atom.left, box)
        return left.squared() if atom.left == atom.right else left * enclose(atom.right, box)
    return apply(atom.function, enclose(atom.argument, box))


def slope(expression: Expression, box: Sequence[Interval], index: int) -> Interval:
    """Encloses every difference quotient in the variable `index`, on the box."""
    return sum((_atom_slope(atom, box, index).times(weight) for weight, atom in expression.terms), ZERO)


def _atom_slope(atom: Atom, box: Sequence[Interval], index: int) -> Interval:
    if isinstance(atom, Variable):
        return ONE if atom.index == index else ZERO
    if isinstance(atom, Product):
        left, right = atom.left, atom.right
        return slope(left, box, index) * enclose(right, box) + enclose(left, box) * slope(right, box, index)
    inner = slope(atom.argument, box, index)
    return ZERO if inner == ZERO else derivative(atom.function, enclose(atom.argument, box)) * inner
