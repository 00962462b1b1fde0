"""The routines of a controller that holds one operating point."""

from .decrease_test import DecreaseTest
from .flags import Flag
from .logic import (
    Assign,
    Binary,
    Call,
    Constant,
    Declare,
    Expression,
    If,
    Invoke,
    Local,
    Not,
    Paragraph,
    Routine,
    Statement,
    flag,
    update,
)
from .monitor import LAST_LEVEL, LEVEL, ONE, STATUS, ZERO, Monitor, to_rest, unknown_level
from .program import Program
from .step import HAS_READING, LAW, Routines
from .validity import flag_suspects, no_reading


class Regulator(Routines):
    def __init__(
        self, program: Program, monitor: Monitor, test: DecreaseTest, replaying: bool, fast_products: bool
    ) -> None:
        note = "V = x'Px = |Rx|^2, where R is the Cholesky factor of P."
        super().__init__(program, monitor, replaying, monitor.warm_up, note)
        self.check = test.routine(program)
        self.fast_products = fast_products
        law = [Declare("flags", STATUS, Local("flags"), constant=False), *self._law(STATUS)]
        note = f"{LAW} Returns the flags, with any that it raises."
        self.law = Routine("control_law", ("in", "out"), law, ("flags", STATUS), {"flags": "flags"}, note)
        self.init = Routine("init", ("c",), [*self._start_afresh(), *self._initial_values()], public=True)
        self.step = self._step(self._if_first(), self._judge(), [])

    @property
    def all(self) -> list[Routine]:
        if self.program.registers:
            return [self.level, self.check, *filter(None, [self.start]), self.init, self.step, self.lyapunov]
        body: list[Statement] = [Invoke(Call(self.law, [ZERO]))]
        if self.monitor.knows_no_reading:
            body = [If(no_reading(self.program), to_rest(self.program), body)]
        control = Routine("control", ("in", "out"), body, public=True)
        return [self.level, self.law, self.check, self.init, self.step, control, self.lyapunov]

    def _judge(self) -> list[Statement]:
        law: list[Statement] = [Assign(STATUS, Call(self.law, [STATUS]))]
        if self.program.registers:  # The registers' updates share the law's values.
            law = [Paragraph(LAW), *self._law(STATUS)]
        elif self.monitor.knows_no_reading:
            law = [If(Binary(HAS_READING, "!=", ZERO), law, to_rest(self.program))]
        return [
            Paragraph("The region lies within the limits, so only a state outside it can be invalid."),
            *self._check_inputs(),
            *law,
            update(STATUS, "|", Call(self.check, [LAST_LEVEL.place, LEVEL])),
            Assign(LAST_LEVEL.place, LEVEL),
            *self._warm_up(),
        ]

    def _check_inputs(self) -> list[Statement]:
        program, n = self.program, len(self.program.states)
        limit = Constant(self.monitor.test.threshold, "level", "LEVEL_LIMIT")
        outside: Expression = (
            Binary(LEVEL, ">", limit) if program.format.fixed else Not(Binary(LEVEL, "<=", limit))
        )
        flagged, measured = update(STATUS, "|", flag(Flag.OUTSIDE)), self._flag_if_invalid(n)
        if not self.monitor.knows_no_reading:
            return [If(outside, [flagged, *self._flag_if_invalid(0, n)]), *measured]
        suspects = flag_suspects(program, self._if_missing, fast_products=self.fast_products)
        return [If(outside, [flagged, *suspects], measured)]

    def _warm_up(self) -> list[Statement]:
        kept = Binary(flag(Flag.CLAMPED), "|", flag(Flag.INVALID))
        unjudged = [
            *self._if_read([update(self.age.place, "+", ONE)]),
            Assign(LAST_LEVEL.place, unknown_level(self.program)),
            update(STATUS, "&", Binary(kept, "|", flag(Flag.TRIPPED))),
        ]
        young = Binary(self.age.place, "<", Constant(self.monitor.warm_up))
        return [If(young, unjudged)] if self.program.registers else []
