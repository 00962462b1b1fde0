"""The tree that a nonlinearity is parsed into, and its value in float64.

An expression is a constant plus multiples of atoms. Constants are exact, so that
the interval analysis and the code generator mean the same function.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array
from ..rational import Fraction
from .polyline import Polyline, polyline

Smooth = Literal["sin", "cos", "tanh", "atan", "reciprocal", "sqrt", "exp", "log"]
Function = Literal[Smooth, "abs", "sat"]
ONE_SIDED = ("sqrt", "log")
"""Their argument must stay above 0, where their slope has no bound."""


@dataclass(frozen=True)
class Variable:
    """z1 has index 0."""

    index: int


@dataclass(frozen=True)
class Product:
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True)
class Application:
    """A function of one argument. `sat` limits it to [-1, 1]."""

    function: Function
    argument: "Expression"


@dataclass(frozen=True)
class Tabulated:
    curve: Polyline
    argument: "Expression"


Atom = Variable | Product | Application | Tabulated


@dataclass(frozen=True)
class Expression:
    constant: Fraction = Fraction(0)
    terms: tuple[tuple[Fraction, Atom], ...] = ()

    @staticmethod
    def of(atom: Atom) -> "Expression":
        return Expression(terms=((Fraction(1), atom),))

    def __add__(self, other: "Expression") -> "Expression":
        weights: dict[Atom, Fraction] = {}
        for weight, atom in self.terms + other.terms:
            weights[atom] = weights.get(atom, Fraction(0)) + weight
        return Expression(
            self.constant + other.constant, tuple((w, atom) for atom, w in weights.items() if w)
        )

    def times(self, factor: Fraction) -> "Expression":
        terms = tuple((weight * factor, atom) for weight, atom in self.terms if factor)
        return Expression(self.constant * factor, terms)


def walk(expression: Expression) -> Iterator[Atom]:
    """Every atom, each after those that it is made of."""
    for _, atom in expression.terms:
        if isinstance(atom, Product):
            yield from walk(atom.left)
            yield from walk(atom.right)
        elif isinstance(atom, Application | Tabulated):
            yield from walk(atom.argument)
        yield atom


def atoms(expressions: Iterable[Expression]) -> tuple[Atom, ...]:
    """The distinct atoms, in the order of `walk`. Stored programs refer to them by position."""
    return tuple(dict.fromkeys(atom for expression in expressions for atom in walk(expression)))


def variables(expression: Expression) -> list[int]:
    return sorted({atom.index for atom in walk(expression) if isinstance(atom, Variable)})


FUNCTIONS: dict[Function, Callable[[Array], Array]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "atan": np.arctan,
    "reciprocal": np.reciprocal,
    # A simulated tank may run dry. A NaN would then pass every comparison with a limit.
    "sqrt": lambda value: np.sqrt(np.maximum(value, 0.0)),
    "log": lambda value: np.log(np.maximum(value, np.finfo(float).tiny)),
    "exp": np.exp,
    "abs": np.abs,
    "sat": lambda value: np.clip(value, -1.0, 1.0),
}


def evaluate(expression: Expression, z: Array) -> Array:
    """The value at each z, whose last axis holds z1, z2, ..."""
    total = np.full(z.shape[:-1], float(expression.constant)) if expression.constant else None
    for weight, atom in expression.terms:
        if isinstance(atom, Variable):
            value = z[..., atom.index]
        elif isinstance(atom, Product):
            value = evaluate(atom.left, z) * evaluate(atom.right, z)
        elif isinstance(atom, Tabulated):
            points = np.array([atom.curve.knots, atom.curve.values], float)
            value = polyline(evaluate(atom.argument, z), points[0], points[1])
        else:
            value = FUNCTIONS[atom.function](evaluate(atom.argument, z))
        value = value if weight == 1 else float(weight) * value
        total = value if total is None else total + value
    return np.zeros(z.shape[:-1]) if total is None else total


def first_outside_domain(expression: Expression, z: Array) -> tuple[int, str] | None:
    """A row of z at which the argument of a sqrt or a log is not above 0, and those words."""
    for atom in walk(expression):
        if isinstance(atom, Application) and atom.function in ONE_SIDED:
            argument = evaluate_all([atom.argument], z)[:, 0]
            if len(rows := np.flatnonzero(argument <= 0)):
                return int(rows[0]), f"the argument of {atom.function} is {argument[rows[0]]:.4g}"
    return None


def evaluate_all(expressions: Sequence[Expression], z: Array) -> Array:
    """f(z), with the channels on the last axis. Where f is undefined, the value is not finite."""
    values = np.empty((*z.shape[:-1], len(expressions)))
    with np.errstate(all="ignore"):
        for channel, expression in enumerate(expressions):
            values[..., channel] = evaluate(expression, z)
    return values
