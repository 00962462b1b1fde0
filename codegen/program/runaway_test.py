"""A tracking controller's tests of its readings, and for a runaway. docs/proofs.md, (27) to (29)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from .flags import Flag
from .logic import (
    ONE,
    ZERO,
    AllOf,
    Assign,
    Binary,
    Compute,
    Constant,
    Declare,
    Expression,
    If,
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

_FAILED = Local("failed")
_COUNT = "runaway_steps"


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


def has_changed(program: Program, difference: str) -> Expression:
    zero = Constant(0, "value")
    return (
        Binary(Local(difference), "!=", zero)
        if program.format.fixed
        else Not(no_larger(Local(difference), zero))
    )


def failures(test: RunawayTest) -> Member:
    return Member(
        _COUNT, "count", "up for each step that looks like a runaway, down for any other", test.grace
    )


def check_runaway(
    test: RunawayTest, program: Program, compute: Callable[[Iterable[str]], Compute], when_moved: Statement
) -> Routine:
    by_name = {register.name: register for register in program.registers}

    def store(name: str) -> Statement:
        return Assign(Place(f"c->{name}"), Local(by_name[name].following))

    fail, loads = [Assign(_FAILED, ONE)], [f"load{j + 1}" for j in range(len(program.states))]
    wanted = [by_name[name].following for name in loads]
    body: list[Statement] = [*map(store, loads)]
    for k, output in enumerate(test.outputs, start=1):
        band = limit_on(
            program,
            f"drift{k}",
            output.dead_band,
            "dead_band",
            "a larger change of load must show in the reading",
        )
        wanted += [f"moved{k}", f"drift{k}"]
        body += [
            Paragraph("A reading that stays the same, though the inputs should have moved it." * (k == 1)),
            If(
                has_changed(program, f"moved{k}"),
                [store(f"last{k}"), store(f"mark{k}"), when_moved],
                [If(Not(no_larger(Local(f"drift{k}"), band)), fail)],
            ),
        ]
    for i, own in enumerate(test.inputs, start=1):
        wanted += [f"demand{i}", *own.holding]
        body.append(
            Paragraph("An error that drives an input toward a limit, which the load has used up." * (i == 1))
        )
        for side, (symbol, word) in enumerate((("<", "min"), (">", "max"))):
            meaning = "a smaller error is never a runaway"
            error = limit_on(program, f"demand{i}", (2 * side - 1) * own.tolerance, f"error_{word}", meaning)
            tests: list[Expression] = [Binary(Local(f"demand{i}"), symbol, error)]
            for name, ends in own.holding.items():
                meaning = "holding the plant with more leaves too little to move it".replace(
                    "more", ("less", "more")[side]
                )
                most = limit_on(program, name, ends[side], f"{name.rstrip('0123456789')}_{word}", meaning)
                tests.append(Binary(Local(name), symbol, most))
            body.append(If(AllOf(tests), fail))
    count = failures(test).place
    grace = Constant(
        test.grace, "count", "grace_steps", "a runaway is flagged once it has lasted longer", "steps"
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
    )
