"""A tracking controller's monitor: V keeps falling, and each output answers. docs/proofs.md, (26)."""

from dataclasses import dataclass
from typing import Literal

from .flags import Flag
from .logic import (
    LEVEL,
    ONE,
    ZERO,
    AllOf,
    Assign,
    Binary,
    Cast,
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
from .numbers import largest_level
from .operations import Number
from .program import Program

STRIKES = 4
"""Windows in a row without progress. One load can spoil two, and a second close behind it a third."""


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


class ProgressMonitor:
    """The members and routines of a ProgressTest."""

    def __init__(self, test: ProgressTest, program: Program) -> None:
        self.test, self.program = test, program
        self.peak = Member("window_peak", "level", "the largest V in this window")
        self.earlier = Member("previous_peak", "level", "and in the window before")
        self.elapsed = Member("window_steps", "count", "steps of this window so far", test.window)
        self.strikes = Member("slow_windows", "count", "windows in a row without progress", STRIKES)
        states = [f"x{answer.state + 1}" for answer in test.answers]
        self.marks = [Member(about(x, "stuck_at"), "value", "where it last moved to") for x in states]
        self.dwells = [
            Member(about(x, "stuck_steps"), "count", "steps since then", test.dwell) for x in states
        ]
        self.members = [self.peak, self.earlier, *self.marks, self.elapsed, *self.dwells, self.strikes]

    def restart(self) -> list[Statement]:
        return [
            Assign(self.peak.place, Constant(0, "level")),
            Assign(self.earlier.place, Constant(largest_level(self.program.format), "level")),
            Assign(self.elapsed.place, ZERO),
            Assign(self.strikes.place, ZERO),
        ]

    def init(self) -> list[Statement]:
        marks = (Assign(mark.place, Constant(0, "value")) for mark in self.marks)
        return [*self.restart(), *marks, *(Assign(dwell.place, ZERO) for dwell in self.dwells)]

    def falls(self) -> Routine:
        peak, earlier, elapsed, strikes = (
            m.place for m in (self.peak, self.earlier, self.elapsed, self.strikes)
        )
        half = (
            Binary(earlier, ">>", ONE)
            if self.program.format.fixed
            else Binary(earlier, "*", Constant(0.5, "value"))
        )
        floor = Constant(self.test.threshold, "level", "LEVEL_LIMIT")
        most = Constant(STRIKES, "count", "slow_windows", "after this many in a row, the loop isn't settling")
        window = Constant(self.test.window, "count", "window_steps", "V must halve in each window", "steps")
        window_ends: list[Statement] = [
            If(
                Binary(Binary(peak, ">", floor), "&&", Binary(peak, ">", half)),
                [If(Binary(strikes, "<", most), [update(strikes, "+", ONE)])],
                [Assign(strikes, ZERO)],
            ),
            Assign(earlier, peak),
            Assign(peak, Constant(0, "level")),
            Assign(elapsed, ZERO),
        ]
        return flagging(
            "check_progress",
            "Flags a loop that doesn't settle: window after window, V's peak neither halves nor comes down "
            "to the level of noise.",
            [
                If(Binary(LEVEL, ">", peak), [Assign(peak, LEVEL)]),
                update(elapsed, "+", ONE),
                If(Binary(elapsed, "==", window), window_ends),
                If(Binary(strikes, "==", most), [raised(Flag.ROSE)]),
            ],
            level="level",
        )

    def answers(self) -> Routine:
        body: list[Statement] = []
        longest = Constant(
            self.test.dwell, "count", "stuck_steps", "a reading stuck this long is a fault", "steps"
        )
        for k, (answer, mark, dwell) in enumerate(
            zip(self.test.answers, self.marks, self.dwells, strict=True), start=1
        ):
            x, reading = f"x{answer.state + 1}", Place(f"in[{answer.state}]")
            error, moved, scale = Local(f"error{k}"), Local(about(x, "moved")), self.program.given[x].scale
            far = Constant(
                answer.error,
                "value",
                about(x, "stuck_error"),
                "it can be stuck only further off than this",
                scale,
            )
            still = Constant(
                answer.movement,
                "value",
                about(x, "stuck_band"),
                "a move no larger than this is no move",
                scale,
            )
            stays = If(
                Binary(dwell.place, "<", longest),
                [update(dwell.place, "+", ONE)],
                [raised(Flag.OUTSIDE)],
            )
            is_stuck = AllOf([Not(no_larger(error, far)), no_larger(moved, still)])
            body += [
                Declare("wide", error, self._difference(Place(f"c->ramp{k}"), reading)),
                Declare("wide", moved, self._difference(mark.place, reading)),
                Paragraph(),
                If(is_stuck, [stays], [Assign(mark.place, reading), Assign(dwell.place, ZERO)]),
                Paragraph(),
            ]
        note = (
            "Flags a reading that is far from its reference and doesn't move: a stuck sensor or a dead drive."
        )
        return flagging("check_stuck", note, body)

    def _difference(self, a: Place, b: Place) -> Expression:
        return Binary(Cast("wide", a) if self.program.format.fixed else a, "-", b)
