"""A tracking controller's monitor: V keeps falling, and each output answers. docs/proofs.md, (26)."""

from dataclasses import dataclass
from typing import Literal

from .flags import Flag
from .logic import (
    AllOf,
    Assign,
    Beyond,
    Binary,
    Cast,
    Constant,
    Declare,
    Expression,
    If,
    Local,
    Member,
    Paragraph,
    Place,
    Routine,
    Statement,
    Within,
    flag,
    update,
)
from .numbers import largest_level
from .operations import Number
from .program import Program

STRIKES = 4
"""Windows in a row without progress. One load can spoil two, and a second close behind it a third."""

_ZERO, _ONE, _STATUS, _LEVEL = Constant(0), Constant(1), Local("status"), Local("level")


@dataclass(frozen=True)
class Answer:
    """For one tracked output, as elements: an error beyond `error` must move it by more than `movement`."""

    state: int
    error: Number
    movement: Number


@dataclass(frozen=True)
class ProgressTest:
    threshold: Number
    """Up to this V, the loop has settled."""
    window: int
    answers: tuple[Answer, ...]
    dwell: int
    kind: Literal["progress"] = "progress"


class Progress:
    """The members and routines of a ProgressTest."""

    def __init__(self, test: ProgressTest, program: Program) -> None:
        self.test, self.program = test, program
        self.peak = Member("peak", "level", "of V, in this window")
        self.earlier = Member("earlier_peak", "level", "in the window before")
        self.elapsed = Member("elapsed", "count", "steps of this window", test.window)
        self.strikes = Member("strikes", "count", "windows in a row without progress", STRIKES)
        names = [program.states[answer.state].name for answer in test.answers]
        self.marks = [
            Member(f"mark{k + 1}", "value", f"where {name} last came to") for k, name in enumerate(names)
        ]
        self.dwells = [
            Member(f"dwell{k + 1}", "count", f"steps that {name} has stayed there", test.dwell)
            for k, name in enumerate(names)
        ]
        self.members = [self.peak, self.earlier, *self.marks, self.elapsed, *self.dwells, self.strikes]

    def restart(self) -> list[Statement]:
        return [
            Assign(self.peak.place, Constant(0, "level")),
            Assign(self.earlier.place, Constant(largest_level(self.program.format), "level")),
            Assign(self.elapsed.place, _ZERO),
            Assign(self.strikes.place, _ZERO),
        ]

    def init(self) -> list[Statement]:
        marks = (Assign(mark.place, Constant(0, "value")) for mark in self.marks)
        return [*self.restart(), *marks, *(Assign(dwell.place, _ZERO) for dwell in self.dwells)]

    def falls(self) -> Routine:
        peak, earlier, elapsed, strikes = (
            m.place for m in (self.peak, self.earlier, self.elapsed, self.strikes)
        )
        half = (
            Binary(earlier, ">>", _ONE)
            if self.program.format.fixed
            else Binary(earlier, "*", Constant(0.5, "value"))
        )
        floor, most = Constant(self.test.threshold, "level", "LEVEL_LIMIT"), Constant(STRIKES)
        window_ends: list[Statement] = [
            If(
                Binary(Binary(peak, ">", floor), "&&", Binary(peak, ">", half)),
                [If(Binary(strikes, "<", most), [update(strikes, "+", _ONE)])],
                [Assign(strikes, _ZERO)],
            ),
            Assign(earlier, peak),
            Assign(peak, Constant(0, "level")),
            Assign(elapsed, _ZERO),
        ]
        return Routine(
            "check_progress",
            ("c",),
            [
                Declare("flags", _STATUS, _ZERO, constant=False),
                Paragraph(),
                If(Binary(_LEVEL, ">", peak), [Assign(peak, _LEVEL)]),
                update(elapsed, "+", _ONE),
                If(Binary(elapsed, "==", Constant(self.test.window)), window_ends),
                If(Binary(strikes, "==", most), [Assign(_STATUS, flag(Flag.ROSE))]),
            ],
            ("flags", _STATUS),
            {"level": "level"},
            note=f"Flags a loop that doesn't settle: in {STRIKES} windows of {self.test.window} steps in a "
            "row, V's peak has neither halved nor come down to the level of noise.",
        )

    def answers(self) -> Routine:
        body: list[Statement] = [Declare("flags", _STATUS, _ZERO, constant=False)]
        for k, (answer, mark, dwell) in enumerate(
            zip(self.test.answers, self.marks, self.dwells, strict=True), start=1
        ):
            error, moved, reading = Local(f"error{k}"), Local(f"moved{k}"), Place(f"in[{answer.state}]")
            scale = self.program.states[answer.state].scale
            stays = If(
                Binary(dwell.place, "<", Constant(self.test.dwell)),
                [update(dwell.place, "+", _ONE)],
                [Assign(_STATUS, flag(Flag.OUTSIDE))],
            )
            far = Beyond(error, -answer.error, answer.error, f"off by more than {answer.error * scale:.4g}")
            movement = answer.movement
            still = Within(moved, -movement, movement, f"moved by at most {movement * scale:.4g}")
            body += [
                Declare("wide", error, self._difference(Place(f"c->ramp{k}"), reading)),
                Declare("wide", moved, self._difference(mark.place, reading)),
                Paragraph(),
                If(AllOf([far, still]), [stays], [Assign(mark.place, reading), Assign(dwell.place, _ZERO)]),
            ]
        return Routine(
            "check_response",
            ("c", "in"),
            body,
            ("flags", _STATUS),
            note=(
                "Flags an output that is far from its reference, and hasn't moved for "
                f"{self.test.dwell} steps."
            ),
        )

    def _difference(self, a: Place, b: Place) -> Expression:
        return Binary(Cast("wide", a) if self.program.format.fixed else a, "-", b)
