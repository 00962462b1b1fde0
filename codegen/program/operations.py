"""The Program: what the C computes. NAME.json stores these classes, so they are a file format.

In fixed point every product is formed at twice the word size, and `>> shift` comes after adding
half a unit, so that it rounds to nearest. In floating point each shift is 0, and operations run in
the order written. A field named `term` is a position in `expression.atoms(f)`: it says what the
operation is meant to compute, and the analysis measures how well it does.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from ..spec.expression import Smooth
from ..spec.formats import FORMATS, Format, FormatName
from ..spec.model import OnTrip

Number = int | float

ROSE, OUTSIDE, CLAMPED, INVALID, TRIPPED = 1, 2, 4, 8, 16


@dataclass(frozen=True)
class Port:
    """An element of `in` or `out`. In the log's units it is `zero + scale * element`."""

    name: str
    scale: float
    zero: float
    low: Number
    """The limits, as elements: rounded outward for `in`, and inward for `out`."""
    high: Number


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
    term: int
    scales: tuple[float, float]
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
    kind: Literal["clamp"] = "clamp"


@dataclass(frozen=True)
class Absolute:
    name: str
    operand: str
    term: int
    scale: float
    kind: Literal["absolute"] = "absolute"


@dataclass(frozen=True)
class Curve:
    """`function(origin + step * operand) / scale`, by Horner's rule.

    With one piece, its variable is `operand / 2**shift`. With more, the whole part of that picks
    the piece, and the fraction is the variable.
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


Operation = Annotated[Sum | Multiply | Clamp | Absolute | Curve, Field(discriminator="kind")]


def operands(operation: Operation) -> list[str]:
    if isinstance(operation, Sum):
        return [name for _, name in operation.terms]
    if isinstance(operation, Multiply):
        return [operation.left, operation.right]
    return [operation.operand]


def half_unit(shift: int) -> int:
    return (1 << shift) >> 1


@dataclass(frozen=True)
class Program:
    """Its given values are x1, x2, ... (the states, then the history) and v1, v2, ... (measured terms)."""

    format_name: FormatName
    states: tuple[Port, ...]
    measured: tuple[Port, ...]
    outputs: tuple[Port, ...]
    history: int
    operations: tuple[Operation, ...]
    results: tuple[str, ...]
    """One Clamp an output."""
    roots: tuple[str, ...]
    """V is the sum of their squares, times `root_scale` squared."""
    root_scale: float

    @property
    def format(self) -> Format:
        return FORMATS[self.format_name]

    @property
    def inputs(self) -> tuple[Port, ...]:
        return self.states + self.measured

    @property
    def x_ports(self) -> tuple[Port, ...]:
        return self.states * (self.history + 1) + self.outputs * self.history

    @property
    def given(self) -> dict[str, Port]:
        groups = (("x", self.x_ports), ("v", self.measured))
        return {
            f"{letter}{number}": port
            for letter, ports in groups
            for number, port in enumerate(ports, start=1)
        }

    def needed_for(self, names: tuple[str, ...]) -> list[Operation]:
        """The operations that those values depend on, in order."""
        live, found = set(names), []
        for operation in reversed(self.operations):
            if operation.name in live:
                found.append(operation)
                live.update(operands(operation))
        return found[::-1]


@dataclass(frozen=True)
class Monitor:
    """With V as the C holds it, a sample is outside the region when V > threshold.

    V rose too much when `t > 0` and `t * t > previous`, for `t = (V - contraction * previous - base) * gain`.
    That is `sqrt(V) > a sqrt(previous) + b` without the roots. In fixed point, `contraction` has one word of
    fraction bits, and t is `((min(excess, cap) >> before) * gain) >> after`.
    """

    threshold: Number
    contraction: Number
    base: Number
    gain: Number
    cap: int
    before: int
    after: int
    persistence: int
    on_trip: OnTrip
    safe_output: tuple[Number, ...]

    def real_contraction(self, fmt: Format) -> float:
        """The number that `contraction` stands for."""
        return self.contraction / (1 << fmt.bits if fmt.fixed else 1)
