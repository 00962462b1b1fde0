"""The little language in which the step's decisions and stores are written, once.

The interpreter runs these trees, and the emitter prints them. Arithmetic on signals is not done here
but in operations, which the analysis bounds. The monitor's own sums are covered by its thresholds' check.

Names here are the Program's, which emit/names.py spells after the user's signals. `about` makes more.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from .arithmetic import Arithmetic, Element, sum_of_squares
from .flags import Flag
from .operations import Clamp, Number, Operation
from .program import Port, Program

Kind = Literal["value", "unsigned", "wide", "level", "flags", "count"]
"""A C type: NAME_value_t, its unsigned twin, the accumulator, NAME_level_t, a status, or a counter."""


def about(value: str, words: str) -> str:
    """A name after the signal behind one of the Program's values: ("x1", "error") may give `speed_error`."""
    return f"{value}:{words}"


@dataclass(slots=True)
class Scope:
    """One call of a routine."""

    program: Program
    arithmetic: Arithmetic
    memory: dict[str, Element]
    """The members of NAME_t and the elements of the API's arrays, as C spells them."""
    local: dict[str, Element] = field(default_factory=dict)


# Expressions


@dataclass(frozen=True)
class Local:
    name: str

    def value(self, scope: Scope) -> Element:
        return scope.local[self.name]

    def store(self, scope: Scope, value: Element) -> None:
        scope.local[self.name] = value


@dataclass(frozen=True)
class Place:
    """`c->member`, an element of an array parameter, or `work->member`, which lasts for one step."""

    text: str

    def value(self, scope: Scope) -> Element:
        return scope.memory[self.text]

    def store(self, scope: Scope, value: Element) -> None:
        scope.memory[self.text] = value


@dataclass(frozen=True)
class Constant:
    """With a name and a meaning, NAME.c defines it at its top. With a name alone, NAME.h does."""

    number: Number
    kind: Kind = "count"
    name: str = ""
    meaning: str = ""
    unit: Port | float | Literal["steps"] = 1.0
    """To show it in seconds or the log's units: the port of a value, or the scale of a difference."""

    def value(self, scope: Scope) -> Element:
        return self.number if self.kind in ("flags", "count") else scope.arithmetic.cast(self.number)


STATUS, LEVEL, ZERO, ONE = Local("status"), Local("level"), Constant(0), Constant(1)


def flag(bit: Flag) -> Constant:
    return Constant(bit.value, "flags", bit.name)


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    ">>": operator.rshift,
    "|": operator.or_,
    "&": operator.and_,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&&": lambda a, b: a and b,
    "||": lambda a, b: a or b,
}


@dataclass(frozen=True)
class Binary:
    left: "Expression"
    symbol: str
    right: "Expression"

    def value(self, scope: Scope) -> Element:
        return _OPERATORS[self.symbol](self.left.value(scope), self.right.value(scope))


_HELPERS: dict[str, Callable[..., Any]] = {
    "wide_product": operator.mul,
    "square": lambda a: a * a,
    "larger": max,
}


@dataclass(frozen=True)
class Helper:
    """Integer arithmetic that gives a level, by one of the C's helper functions."""

    name: str
    arguments: Sequence["Expression"]

    def value(self, scope: Scope) -> Element:
        return _HELPERS[self.name](*(argument.value(scope) for argument in self.arguments))


@dataclass(frozen=True)
class Not:
    operand: "Expression"

    def value(self, scope: Scope) -> Element:
        return not self.operand.value(scope)


@dataclass(frozen=True)
class Cast:
    """Of an integer. Only a cast to `unsigned` may drop bits."""

    kind: Kind
    operand: "Expression"

    def value(self, scope: Scope) -> Element:
        value = self.operand.value(scope)
        return value % (1 << scope.program.format.bits) if self.kind == "unsigned" else value


@dataclass(frozen=True)
class Within:
    """A test that NaN fails."""

    operand: Local | Place
    low: Number
    high: Number
    of: str | Constant
    """The Program's value whose limits these are, or else the constant that is `high` and `-low`."""

    def value(self, scope: Scope) -> Element:
        return self.low <= self.operand.value(scope) <= self.high


def no_larger(operand: Local | Place, size: Constant) -> Within:
    """|operand| <= size."""
    return Within(operand, -size.number, size.number, size)


@dataclass(frozen=True)
class AnyOf:
    """The test of an If, on a line each."""

    tests: Sequence["Expression"]

    def value(self, scope: Scope) -> Element:
        return any(test.value(scope) for test in self.tests)


@dataclass(frozen=True)
class AllOf(AnyOf):
    def value(self, scope: Scope) -> Element:
        return all(test.value(scope) for test in self.tests)


@dataclass(frozen=True)
class Level:
    """V: the sum of the squares of the Program's roots."""

    operations: Sequence[Operation]

    def value(self, scope: Scope) -> Element:
        program = scope.program
        values = {name: scope.memory.get(source) for name, source in program.sources.items()}
        scope.arithmetic.run(self.operations, values)
        return sum_of_squares([values[root] for root in program.roots])


@dataclass(frozen=True)
class Invoke:
    """A call. As a statement, it drops any result."""

    routine: "Routine"
    arguments: Sequence["Expression"] = ()
    """One for each of its `values`. Pointers are passed on under their own names."""

    def value(self, scope: Scope) -> Element:
        given = zip(self.routine.values, self.arguments, strict=True)
        inner = Scope(
            scope.program, scope.arithmetic, scope.memory, {name: arg.value(scope) for name, arg in given}
        )
        return self.routine.run(inner)

    run = value


Expression = Local | Place | Constant | Binary | Helper | Not | Cast | Within | AnyOf | Level | Invoke


# Statements


@dataclass(frozen=True)
class Declare:
    kind: Kind
    target: Local
    expression: Expression
    note: str = ""
    constant: bool = True

    def run(self, scope: Scope) -> None:
        self.target.store(scope, self.expression.value(scope))


@dataclass(frozen=True)
class Assign:
    target: Local | Place
    expression: Expression
    note: str = ""

    def run(self, scope: Scope) -> None:
        self.target.store(scope, self.expression.value(scope))


def update(target: Local | Place, symbol: str, operand: Expression, note: str = "") -> Assign:
    """As C's `|=` and its like."""
    return Assign(target, Binary(target, symbol, operand), note)


@dataclass(frozen=True)
class If:
    test: Expression
    then: Sequence["Statement"]
    otherwise: Sequence["Statement"] = ()
    note: str = ""

    def run(self, scope: Scope) -> None:
        for statement in self.then if self.test.value(scope) else self.otherwise:
            statement.run(scope)


@dataclass(frozen=True)
class Compute:
    """Reads values into locals, each from its place, and then does the operations."""

    loads: Mapping[str, str]
    operations: Sequence[Operation]

    def run(self, scope: Scope) -> None:
        for name, source in self.loads.items():
            scope.local[name] = scope.memory[source]
        scope.arithmetic.run(self.operations, scope.local)


@dataclass(frozen=True)
class Saturate:
    """Stores a Clamp's result, and raises CLAMPED in the status if that isn't its operand."""

    clamp: Clamp
    target: Place

    def run(self, scope: Scope) -> None:
        self.target.store(scope, scope.arithmetic.evaluators[self.clamp.name](scope.local))
        if not self.clamp.low <= scope.local[self.clamp.operand] <= self.clamp.high:
            scope.local[STATUS.name] |= Flag.CLAMPED.value


@dataclass(frozen=True)
class Paragraph:
    """Starts one, with a comment if there is text."""

    text: str = ""

    def run(self, scope: Scope) -> None:
        """It only lays the C out."""


Statement = Declare | Assign | If | Compute | Saturate | Invoke | Paragraph


@dataclass(frozen=True)
class Routine:
    """The C function NAME_`name`."""

    name: str
    note: str
    body: Sequence[Statement]
    result: tuple[Kind, Expression] | None = None
    values: Mapping[str, Kind] = field(default_factory=dict)
    """Its parameters that are no pointers."""
    public: Sequence[str] = ()
    """For a function of the API, its pointers. Any other function takes those that it uses."""

    def run(self, scope: Scope) -> Element:
        for statement in self.body:
            statement.run(scope)
        return self.result[1].value(scope) if self.result else None


def flagging(name: str, note: str, body: Sequence[Statement], **values: Kind) -> Routine:
    """A routine that is given the status, and returns it with the flags that it raises."""
    start = Declare("flags", STATUS, Local("flags"), constant=False)
    return Routine(name, note, [start, Paragraph(), *body], ("flags", STATUS), {**values, "flags": "flags"})


def checked(routine: Routine, *arguments: Expression) -> Assign:
    """Calls one of those."""
    return Assign(STATUS, Invoke(routine, [*arguments, STATUS]))


def raised(bit: Flag) -> Assign:
    return update(STATUS, "|", flag(bit))


@dataclass(frozen=True)
class Member:
    """Of NAME_t, or with an `owner` of "work", of what a step's functions hand on."""

    name: str
    kind: Kind
    note: str
    largest: int = 0
    """Of a counter, which decides its type."""
    owner: Literal["c", "work"] = "c"

    @property
    def place(self) -> Place:
        return Place(f"{self.owner}->{self.name}")
