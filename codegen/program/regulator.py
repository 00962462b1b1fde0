"""The routines of a controller that holds one operating point."""

from .decrease_test import DecreaseTest
from .flags import Flag
from .logic import (
    LEVEL,
    ONE,
    STATUS,
    ZERO,
    Assign,
    Binary,
    Constant,
    If,
    Invoke,
    Member,
    Not,
    Paragraph,
    Routine,
    Statement,
    checked,
    flag,
    flagging,
    raised,
    update,
)
from .monitor import LAST_LEVEL, Monitor, to_rest, unknown_level
from .program import Program
from .step import HAS_READING, Routines
from .validity import flag_if_invalid, flag_suspects, no_reading


class Regulator(Routines):
    def __init__(
        self, program: Program, monitor: Monitor, test: DecreaseTest, replaying: bool, fast_products: bool
    ) -> None:
        age = Member("steps_run", "count", "since init, until the history has filled", monitor.warm_up)
        note = (
            "V = x'Px, the size of the error, as the sum of the squares of r = Rx. R is P's Cholesky factor."
        )
        super().__init__(program, monitor, replaying, age, note)
        self.check_decrease, self.check_region = test.routine(program), self._check_region(fast_products)
        young = [Assign(age.place, ZERO)] if program.registers else []
        self.init = Routine(
            "init", "", [*self._start_afresh(), *young, *self._initial_values()], public=["c"]
        )
        self.step = self._step(self._if_first(ZERO), self._judge(), [])

    @property
    def all(self) -> list[Routine]:
        body: list[Statement] = [Invoke(self.law, [ZERO])]
        if self.monitor.knows_no_reading:
            body = [If(no_reading(self.program), to_rest(self.program), body)]
        control = [] if self.program.registers else [Routine("control", "", body, public=["in", "out"])]
        checks = self.level, self.check_region, self.check_decrease, self.check_trip
        return [self.start, self.law, self.advance, *checks, self.init, self.step, *control, self.lyapunov]

    def _judge(self) -> list[Statement]:
        law: Statement = checked(self.law)
        if self.monitor.knows_no_reading and not self.program.registers:
            law = If(Binary(HAS_READING.place, "!=", ZERO), [law], to_rest(self.program))
        return [
            Paragraph(),
            checked(self.check_region, LEVEL),
            law,
            update(STATUS, "|", Invoke(self.check_decrease, [LAST_LEVEL.place, LEVEL])),
            Assign(LAST_LEVEL.place, LEVEL),
            *self._warm_up(),
        ]

    def _check_region(self, fast_products: bool) -> Routine:
        program, n = self.program, len(self.program.states)
        limit = Constant(self.monitor.test.threshold, "level", "LEVEL_LIMIT")
        outside = Binary(LEVEL, ">", limit) if program.format.fixed else Not(Binary(LEVEL, "<=", limit))
        measured = flag_if_invalid(program, range(n, len(program.inputs)), self.if_missing)
        if self.monitor.knows_no_reading:
            suspects = flag_suspects(program, self.if_missing, fast_products=fast_products)
            body: list[Statement] = [If(outside, [raised(Flag.OUTSIDE), *suspects], measured)]
        else:
            body = [If(outside, [raised(Flag.OUTSIDE), *flag_if_invalid(program, range(n), [])]), *measured]
        note = (
            "Flags a state outside the region, and inputs beyond their limits. The region lies within the "
            "limits, so a state in it needs no further test."
        )
        return flagging("check_region", note, [*self.assume_read, *body], level="level")

    def _warm_up(self) -> list[Statement]:
        kept = Binary(flag(Flag.CLAMPED), "|", flag(Flag.INVALID))
        unjudged = [
            *self._if_read([update(self.age.place, "+", ONE)]),
            Assign(LAST_LEVEL.place, unknown_level(self.program)),
            update(STATUS, "&", Binary(kept, "|", flag(Flag.TRIPPED))),
        ]
        steps = Constant(
            self.monitor.warm_up, "count", "warm_up_steps", "the history takes this long to fill", "steps"
        )
        young = If(Binary(self.age.place, "<", steps), unjudged, note="too early to judge V")
        return [young] if self.program.registers else []
