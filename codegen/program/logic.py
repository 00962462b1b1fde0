"""The little language in which the step's decisions and stores are written, once.

The interpreter runs these trees, and the emitter prints them. Arithmetic on signals is not done here
but in operations, which the analysis bounds. The monitor's own sums are covered by its thresholds' check.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from .arithmetic import Arithmetic, Element, sum_of_squares
from .flags import Flag
from .operations import Clamp, Number, Operation
from .program import Program

Kind = Literal["value", "unsigned", "wide", "level", "flags", "count"]
"""A C type: NAME_value_t, its unsigned twin, the accumulator, NAME_level_t, a status, or a counter."""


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
    """`c->member`, or an element of an array parameter."""

    text: str

    def value(self, scope: Scope) -> Element:
        return scope.memory[self.text]

    def store(self, scope: Scope, value: Element) -> None:
        scope.memory[self.text] = value


@dataclass(frozen=True)
class Constant:
    number: Number
    kind: Kind = "count"
    macro: str = ""
    """The header's name for it, without the prefix."""

    def value(self, scope: Scope) -> Element:
        return self.number if self.kind in ("flags", "count") else scope.arithmetic.cast(self.number)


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
    note: str = ""

    def value(self, scope: Scope) -> Element:
        return _OPERATORS[self.symbol](self.left.value(scope), self.right.value(scope))


@dataclass(frozen=True)
class WideProduct:
    """Of two unsigned words, as a level."""

    left: Local
    right: Local

    def value(self, scope: Scope) -> Element:
        return self.left.value(scope) * self.right.value(scope)


@dataclass(frozen=True)
class LargerSquare:
    """An element's square, as a level, or `other` if that is larger."""

    element: Place
    other: Local | None = None

    def value(self, scope: Scope) -> Element:
        return max(self.element.value(scope) ** 2, self.other.value(scope) if self.other else 0)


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
    note: str = ""

    def value(self, scope: Scope) -> Element:
        return self.low <= self.operand.value(scope) <= self.high


@dataclass(frozen=True)
class Beyond(Within):
    def value(self, scope: Scope) -> Element:
        return not super().value(scope)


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
class Call:
    routine: "Routine"
    arguments: Sequence["Expression"] = ()
    """One for each of its `values`. Pointers are passed on under their own names."""

    def value(self, scope: Scope) -> Element:
        given = zip(self.routine.values, self.arguments, strict=True)
        inner = Scope(
            scope.program, scope.arithmetic, scope.memory, {name: arg.value(scope) for name, arg in given}
        )
        return self.routine.run(inner)


Expression = (
    Local
    | Place
    | Constant
    | Binary
    | WideProduct
    | LargerSquare
    | Not
    | Cast
    | Within
    | AnyOf
    | Level
    | Call
)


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
    """Reads given values into locals, and then does the operations."""

    loads: Sequence[str]
    operations: Sequence[Operation]

    def run(self, scope: Scope) -> None:
        for name in self.loads:
            scope.local[name] = scope.memory[scope.program.sources[name]]
        scope.arithmetic.run(self.operations, scope.local)


@dataclass(frozen=True)
class Saturate:
    """Stores a Clamp's result, and does `when_clamped` if that isn't its operand."""

    clamp: Clamp
    target: Place
    when_clamped: Assign
    nan: bool = True
    """Whether the operand can be one."""

    def run(self, scope: Scope) -> None:
        self.target.store(scope, scope.arithmetic.evaluators[self.clamp.name](scope.local))
        if not self.clamp.low <= scope.local[self.clamp.operand] <= self.clamp.high:
            self.when_clamped.run(scope)


@dataclass(frozen=True)
class Invoke:
    """A call whose result, if any, is not wanted."""

    call: Call

    def run(self, scope: Scope) -> None:
        self.call.value(scope)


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
    pointers: Sequence[str]
    """Of c, const c, in, out, reference and applied."""
    body: Sequence[Statement]
    result: tuple[Kind, Expression] | None = None
    values: Mapping[str, Kind] = field(default_factory=dict)
    """Its other parameters."""
    note: str = ""
    public: bool = False

    def run(self, scope: Scope) -> Element:
        for statement in self.body:
            statement.run(scope)
        return self.result[1].value(scope) if self.result else None


@dataclass(frozen=True)
class Member:
    """Of NAME_t."""

    name: str
    kind: Kind
    note: str
    largest: int = 0
    """Of a counter, which decides its type."""

    @property
    def place(self) -> Place:
        return Place(f"c->{self.name}")
