"""A tracking controller's test of V, window by window. docs/proofs.md, (26)."""

from collections.abc import Sequence

from .flags import Flag
from .logic import (
    LEVEL,
    ONE,
    ZERO,
    AllOf,
    Assign,
    Binary,
    Constant,
    Expression,
    If,
    Kind,
    Member,
    Routine,
    Statement,
    flagging,
    raised,
    update,
)
from .numbers import largest_level
from .operations import Number
from .program import Program

STRIKES = 4
"""Windows in a row without progress. One load can spoil two, and a second close behind it a third."""


class Windows:
    """`seen` are counters that gather what else happened in a window."""

    def __init__(self, program: Program, threshold: Number, window: int, seen: Sequence[Member] = ()) -> None:
        self.program, self.threshold, self.window, self.seen = program, threshold, window, seen
        self.peak = Member("window_peak", "level", "the largest V in this window")
        self.earlier = Member("previous_peak", "level", "and in the window before")
        self.elapsed = Member("window_steps", "count", "steps of this window so far", window)
        self.strikes = Member("slow_windows", "count", "windows in a row without progress", STRIKES)
        self.members = [self.peak, self.earlier, self.elapsed, self.strikes, *seen]

    def _next_window(self) -> list[Statement]:
        counters = (Assign(member.place, ZERO) for member in (self.elapsed, *self.seen))
        return [Assign(self.peak.place, Constant(0, "level")), *counters]

    def restart(self) -> list[Statement]:
        unknown = Constant(largest_level(self.program.format), "level")
        return [*self._next_window(), Assign(self.earlier.place, unknown), Assign(self.strikes.place, ZERO)]

    def routine(
        self,
        note: str,
        gather: Sequence[Statement] = (),
        keeps: Sequence[Expression] = (),
        adds: Sequence[Expression] = (),
        **values: Kind,
    ) -> Routine:
        """A window without progress keeps the count of them if `keeps` hold, and adds to it if `adds` do."""
        peak, earlier, elapsed, strikes = (
            m.place for m in (self.peak, self.earlier, self.elapsed, self.strikes)
        )
        fixed = self.program.format.fixed
        half = Binary(earlier, ">>", ONE) if fixed else Binary(earlier, "*", Constant(0.5, "value"))
        floor = Constant(self.threshold, "level", "LEVEL_LIMIT")
        most = Constant(STRIKES, "count", "slow_windows", "after this many in a row, the loop isn't settling")
        window = Constant(self.window, "count", "window_steps", "V must halve in each window", "steps")
        window_ends: list[Statement] = [
            If(
                AllOf([Binary(peak, ">", floor), Binary(peak, ">", half), *keeps]),
                [If(AllOf([Binary(strikes, "<", most), *adds]), [update(strikes, "+", ONE)])],
                [Assign(strikes, ZERO)],
            ),
            Assign(earlier, peak),
            *self._next_window(),
        ]
        body = [
            *gather,
            If(Binary(LEVEL, ">", peak), [Assign(peak, LEVEL)]),
            update(elapsed, "+", ONE),
            If(Binary(elapsed, "==", window), window_ends),
            If(Binary(strikes, "==", most), [raised(Flag.ROSE)]),
        ]
        return flagging("check_settling", note, body, level="level", **values)
