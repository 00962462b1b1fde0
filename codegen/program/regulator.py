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
    Not,
    Paragraph,
    Routine,
    Statement,
    flag,
    update,
)
from .monitor import LAST_LEVEL, LEVEL, ONE, STATUS, ZERO, Monitor, flag_if_invalid, unknown_level
from .program import Program
from .step import CLAMPED, LAW, Routines


class Regulator(Routines):
    def __init__(self, program: Program, monitor: Monitor, test: DecreaseTest, replaying: bool) -> None:
        note = "V = x'Px = |Rx|^2, where R is the Cholesky factor of P."
        super().__init__(program, monitor, replaying, monitor.warm_up, note)
        self.check = test.routine(program)
        self.law = Routine("control_law", ("in", "out"), self._law(), ("flags", CLAMPED), note=LAW)
        self.init = Routine("init", ("c",), [*self._start_afresh(), *self._initial_values()], public=True)
        self.step = self._step(self._first_values(), self._judge(), [])

    @property
    def all(self) -> list[Routine]:
        if self.program.registers:
            return [self.level, self.check, self.init, self.step, self.lyapunov]
        control = Routine(
            "control", ("in", "out"), [Invoke(Call(self.law)), *self._rest_without_reading()], public=True
        )
        return [self.level, self.law, self.check, self.init, self.step, control, self.lyapunov]

    def _judge(self) -> list[Statement]:
        program, n = self.program, len(self.program.states)
        limit = Constant(self.monitor.test.threshold, "level", "LEVEL_LIMIT")
        outside: Expression = (
            Binary(LEVEL, ">", limit) if program.format.fixed else Not(Binary(LEVEL, "<=", limit))
        )
        law: list[Statement] = [update(STATUS, "|", Call(self.law))]
        if program.registers:  # The registers' updates share the law's values.
            law = [Paragraph(LAW), *self.law.body, update(STATUS, "|", CLAMPED)]
        return [
            Declare("level", LEVEL, Call(self.level)),
            Declare("flags", STATUS, ZERO, constant=False),
            Paragraph("The region lies within the limits, so only a state outside it can be invalid."),
            If(outside, [update(STATUS, "|", flag(Flag.OUTSIDE)), *flag_if_invalid(program, range(n))]),
            *flag_if_invalid(program, range(n, len(program.inputs))),
            *law,
            update(STATUS, "|", Call(self.check, [LAST_LEVEL.place, LEVEL])),
            Assign(LAST_LEVEL.place, LEVEL),
            *self._warm_up(),
        ]

    def _warm_up(self) -> list[Statement]:
        unjudged = [
            *self._if_read([update(self.age.place, "+", ONE)]),
            Assign(LAST_LEVEL.place, unknown_level(self.program)),
            update(STATUS, "&", Binary(flag(Flag.CLAMPED), "|", flag(Flag.INVALID))),
        ]
        young = Binary(self.age.place, "<", Constant(self.monitor.warm_up))
        return [If(young, unjudged)] if self.program.registers else []
