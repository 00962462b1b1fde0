"""The arithmetic that the C does. NAME.json stores these classes, so they are a file format.

In fixed point every product is formed at twice the word size, and `>> shift` comes after adding
half a unit, so that it rounds to nearest. In floating point each shift is 0, and operations run in
the order written. A field named `term` is a position in `expression.atoms(f)`: it says what the
operation is meant to compute, and the analysis measures how well it does.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from ..rational import Fraction
from ..spec.expression import Smooth

Number = int | float


@dataclass(frozen=True)
class Sum:
    """(sum of coefficient * operand, plus the constant) >> shift."""

    name: str
    terms: tuple[tuple[Number, str], ...]
    constant: Number
    shift: int
    wide: bool
    """The result keeps the accumulator's type."""
    scale: float
    """The real number that one unit of the result stands for."""
    kind: Literal["sum"] = "sum"


@dataclass(frozen=True)
class Multiply:
    name: str
    left: str
    right: str
    shift: int
    term: int | None = None
    scales: tuple[float, float] = (1.0, 1.0)
    """Of the operands."""
    kind: Literal["multiply"] = "multiply"


@dataclass(frozen=True)
class Clamp:
    """Limits the operand, and turns NaN into `fallback`. With a `term` it stands for `sat`."""

    name: str
    operand: str
    low: Number
    high: Number
    fallback: Number
    term: int | None = None
    scale: float = 1.0
    zero: float = 0.0
    """For comments alone: the real number that an element of 0 stands for."""
    kind: Literal["clamp"] = "clamp"


@dataclass(frozen=True)
class Absolute:
    name: str
    operand: str
    term: int | None = None
    scale: float = 1.0
    kind: Literal["absolute"] = "absolute"


@dataclass(frozen=True)
class Curve:
    """`function(origin + step * operand) / scale`, by Horner's rule.

    With one piece, its variable is `operand / 2**shift`. With more, the whole part of that picks
    the piece, and the fraction is the variable. With `octaves`, it is doubled until it is 1 or more:
    the number of doublings picks the piece, and what is then above 1 is the variable.
    """

    name: str
    operand: str
    function: Smooth
    pieces: tuple[tuple[Number, ...], ...]
    """Coefficients, the highest power first."""
    shift: int
    term: int
    origin: float
    step: float
    scale: float
    kind: Literal["curve"] = "curve"
    octaves: bool = False

    def piece(self, index: int) -> tuple[Fraction, Fraction]:
        """(origin, step): a piece stands for `function(origin + step * variable)`."""
        width = Fraction(self.step) * (1 << self.shift)
        if self.octaves:
            return Fraction(self.origin) + width / (1 << index), width / (1 << index)
        return Fraction(self.origin) + index * width, width


@dataclass(frozen=True)
class Segments:
    """`values[k] + (slopes[k] * (x - knots[k]) >> shift)`, for the segment k that holds x."""

    knots: tuple[Number, ...]
    values: tuple[Number, ...]
    slopes: tuple[Number, ...]
    shift: int


@dataclass(frozen=True)
class Lookup:
    name: str
    operand: str
    table: Segments
    term: int
    step: float
    """The real number that one unit of the operand stands for."""
    scale: float
    kind: Literal["lookup"] = "lookup"


Operation = Annotated[Sum | Multiply | Clamp | Absolute | Curve | Lookup, Field(discriminator="kind")]


def operands(operation: Operation) -> list[str]:
    if isinstance(operation, Sum):
        return [name for _, name in operation.terms]
    if isinstance(operation, Multiply):
        return [operation.left, operation.right]
    return [operation.operand]


def half_unit(shift: int) -> int:
    return (1 << shift) >> 1
