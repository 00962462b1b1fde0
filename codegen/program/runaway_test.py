"""A tracking controller's tests of its readings, and for a runaway. docs/proofs.md, (27) to (29)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from .flags import Flag
from .logic import (
    ONE,
    ZERO,
    AllOf,
    AnyOf,
    Assign,
    Binary,
    Compute,
    Constant,
    Declare,
    Expression,
    If,
    Kind,
    Local,
    Member,
    Not,
    Paragraph,
    Place,
    Routine,
    Statement,
    about,
    flagging,
    no_larger,
    raised,
    update,
)
from .operations import Number, Sum
from .program import Program

CLAMPED, _FAILED = Local("clamped"), Local("failed")
_FAIL = Assign(_FAILED, ONE)


@dataclass(frozen=True)
class ReadingTest:
    """For one element of `in`."""

    far: tuple[Number, Number]
    """A reading beyond these is never used."""
    jump: Number = 0
    """A lone reading this far from the expected one is not used. A measured term has none."""
    first_jump: Number = 0
    """Until the readings have first changed, a jump this large means that they were wrong."""


@dataclass(frozen=True)
class OutputTest:
    """For one tracked output."""

    dead_band: Number
    """How far its load may change while its reading doesn't."""
    new_reference: Number
    """A reference that has moved this far starts the windows of V again."""
    sticks_within: Number = 0
    """Within this error, a reading may stay the same until an output is clamped."""


@dataclass(frozen=True)
class InputTest:
    """Fails where the demand passes `tolerance`, and each holding input its limit on that side."""

    tolerance: Number
    holding: dict[str, tuple[Number, Number]]
    """By the name of the Program's value."""


@dataclass(frozen=True)
class RunawayTest:
    """As elements of the values that they are compared with."""

    threshold: Number
    """Up to this V, the loop has settled."""
    window: int
    readings: tuple[ReadingTest, ...]
    outputs: tuple[OutputTest, ...]
    inputs: tuple[InputTest, ...]
    grace: int
    kind: Literal["runaway"] = "runaway"


def limit_on(program: Program, value: str, number: Number, words: str, meaning: str) -> Constant:
    """The named constant that one of the Program's sums is compared with."""
    operation = program.by_name[value]
    assert isinstance(operation, Sum)
    return Constant(number, "value", about(value, words), meaning, operation.scale)


def has_changed(program: Program, difference: Local | Place) -> Expression:
    zero = Constant(0, "value")
    return Binary(difference, "!=", zero) if program.format.fixed else Not(no_larger(difference, zero))


def failures(test: RunawayTest) -> Member:
    return Member(
        "runaway_steps", "count", "up for each step that looks like a runaway, down for any other", test.grace
    )


def _frozen(k: int, test: OutputTest, program: Program, when_moved: Statement) -> tuple[list[str], Statement]:
    """With the values that it reads."""
    meaning, wanted = "a larger change of load must show in the reading", [f"moved{k}", f"drift{k}"]
    band = limit_on(program, f"drift{k}", test.dead_band, "dead_band", meaning)
    failed: Statement = _FAIL
    if test.sticks_within:
        wanted.append(f"off{k}")
        near = limit_on(
            program, f"off{k}", test.sticks_within, "sticks_within", "friction may hold it this far off"
        )
        failed = If(AnyOf([Not(no_larger(Local(f"off{k}"), near)), Binary(CLAMPED, "!=", ZERO)]), [failed])
    following = {register.name: register.following for register in program.registers}
    marks = [
        Assign(Place(f"c->{name}"), Place(program.sources[following[name]]))
        for name in (f"last{k}", f"mark{k}")
    ]
    unexplained = If(Not(no_larger(Local(f"drift{k}"), band)), [failed])
    return wanted, If(has_changed(program, Local(f"moved{k}")), [*marks, when_moved], [unexplained])


def _overloaded(i: int, test: InputTest, program: Program) -> list[Statement]:
    """At either limit."""
    statements: list[Statement] = []
    for side, (sign, symbol, end, more) in enumerate(((-1, "<", "min", "less"), (1, ">", "max", "more"))):
        error = limit_on(
            program, f"demand{i}", sign * test.tolerance, f"error_{end}", "a smaller error is no overload"
        )
        tests: list[Expression] = [Binary(Local(f"demand{i}"), symbol, error)]
        for name, ends in test.holding.items():
            meaning = f"holding the plant with {more} leaves too little to move it"
            most = limit_on(program, name, ends[side], f"{name.rstrip('0123456789')}_{end}", meaning)
            tests.append(Binary(Local(name), symbol, most))
        statements.append(If(AllOf(tests), [_FAIL]))
    return statements


def check_runaway(
    test: RunawayTest, program: Program, compute: Callable[[Iterable[str]], Compute], when_moved: Statement
) -> Routine:
    """Where a plant sticks, it takes `clamped` too."""
    loads = {f"load{j + 1}": f"load{j + 1}_next" for j in range(len(program.states))}
    wanted = list(loads.values())
    body: list[Statement] = [
        Paragraph("A reading that stays the same, though the outputs should have moved it.")
    ]
    for k, output in enumerate(test.outputs, start=1):
        names, statement = _frozen(k, output, program, when_moved)
        wanted, body = wanted + names, [*body, statement]
    body += [Assign(Place(f"c->{name}"), Local(value)) for name, value in loads.items()]
    body.append(Paragraph("An error that drives an output toward a limit, which the load has used up."))
    for i, own in enumerate(test.inputs, start=1):
        wanted, body = [*wanted, f"demand{i}", *own.holding], body + _overloaded(i, own, program)
    count = failures(test).place
    grace = Constant(
        test.grace, "count", "grace_steps", "a runaway is flagged once it has lasted longer", "steps"
    )
    values: dict[str, Kind] = (
        {CLAMPED.name: "flags"} if any(each.sticks_within for each in test.outputs) else {}
    )
    counted = If(Binary(count, "<", grace), [update(count, "+", ONE)], [raised(Flag.OUTSIDE)])
    note = (
        "Estimates the load: how far each reading is from what the fitted plant would give. Then looks for "
        "the two signs of a runaway."
    )
    return flagging(
        "check_runaway",
        note,
        [
            compute(wanted),
            Declare("flags", _FAILED, ZERO, constant=False),
            *body,
            Paragraph(),
            If(
                Binary(_FAILED, "!=", ZERO),
                [counted],
                [If(Binary(count, ">", ZERO), [update(count, "-", ONE)])],
            ),
        ],
        **values,
    )
