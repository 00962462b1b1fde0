"""Interval arithmetic with exact end points, and enclosures of expressions and their slopes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpmath import libmp

from ..rational import Exact, Fraction
from .expression import ONE_SIDED, Atom, Expression, Function, Product, Tabulated, Variable

_PRECISION, _GRID_BITS = 110, 100
"""Bits of mpmath's intervals, and of the grid that their ends are rounded out to."""
_ONE, _TWO = ((libmp.from_int(number),) * 2 for number in (1, 2))
_LARGEST_EXPONENT = 700
"""exp of more is no float64."""


class DomainError(ArithmeticError):
    """A function or its slope has no bound on an interval. The message lacks only where that is."""


@dataclass(frozen=True, slots=True)
class Interval:
    low: Fraction
    high: Fraction

    @staticmethod
    def point(value: Fraction | float) -> "Interval":
        end = Fraction(value)
        return Interval(end, end)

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


def apply(function: Function, x: Interval) -> Interval:
    """Encloses the function on x, or raises DomainError."""
    if function == "abs":
        return abs(x)
    if function == "sat":
        return x.clamped(UNIT)
    if function == "reciprocal":
        if x.contains(ZERO):
            raise DomainError("a divisor may be zero")
        return Interval(1 / x.high, 1 / x.low)
    if function in ONE_SIDED:
        positive(function, x)
    if function == "exp" and x.high > _LARGEST_EXPONENT:
        raise DomainError(f"exp overflows, as its argument may reach {_shown(x.high)}")
    if function == "exp" and x.low < -_LARGEST_EXPONENT:
        return ZERO.hull(apply("exp", Interval.point(max(x.high, Fraction(-_LARGEST_EXPONENT)))))
    low = libmp.from_rational(x.low.numerator, x.low.denominator, _PRECISION, libmp.round_floor)
    high = libmp.from_rational(x.high.numerator, x.high.denominator, _PRECISION, libmp.round_ceiling)
    enclosure = _tanh if function == "tanh" else getattr(libmp, f"mpi_{function}")
    ends = enclosure((low, high), _PRECISION)
    if function in ("sqrt", "exp"):  # No fixed grid will do: an Arrhenius term may be 1e-25.
        least, most = (Fraction(*map(int, libmp.to_rational(end))) for end in ends)
        return Interval(least - least / (1 << _GRID_BITS), most + most / (1 << _GRID_BITS))
    below, above = (libmp.to_int(libmp.mpf_shift(end, _GRID_BITS)) for end in ends)
    return Interval(Fraction(int(below) - 1, 1 << _GRID_BITS), Fraction(int(above) + 1, 1 << _GRID_BITS))


def positive(function: Function, x: Interval) -> Interval:
    if x.low <= 0:
        raise DomainError(f"the argument of {function} must stay above 0, but may reach {_shown(x.low)}")
    return x


def _shown(value: Fraction) -> str:
    return str(libmp.to_str(libmp.from_rational(value.numerator, value.denominator, 53), 4))


def _tanh(x: Any, precision: int) -> Any:
    """1 - 2 / (1 + exp(2 x)), on mpmath's pairs of ends."""
    growth = libmp.mpi_exp(libmp.mpi_mul(_TWO, x, precision), precision)
    share = libmp.mpi_div(_TWO, libmp.mpi_add(_ONE, growth, precision), precision)
    return libmp.mpi_sub(_ONE, share, precision)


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
        case "sqrt":
            return apply("reciprocal", apply("sqrt", x).times(Fraction(2)))
        case "exp":
            return apply("exp", x)
        case "log":
            return apply("reciprocal", positive(function, x))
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
    x = enclose(atom.argument, box)
    if isinstance(atom, Tabulated):
        return _hull([atom.curve.at(corner) for corner in atom.curve.corners(x.low, x.high)])
    return apply(atom.function, x)


def _hull(values: Sequence[Fraction]) -> Interval:
    return Interval(min(values), max(values))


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
    if inner == ZERO:
        return ZERO
    x = enclose(atom.argument, box)
    if isinstance(atom, Tabulated):
        return _hull(atom.curve.slopes(x.low, x.high)) * inner
    return derivative(atom.function, x) * inner
