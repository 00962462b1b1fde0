"""The routines of a controller that follows a set-point."""

from .flags import Flag
from .logic import (
    LEVEL,
    STATUS,
    ZERO,
    AllOf,
    AnyOf,
    Assign,
    Binary,
    Constant,
    Declare,
    If,
    Invoke,
    Local,
    Member,
    Not,
    Paragraph,
    Place,
    Routine,
    Statement,
    Within,
    checked,
    flag,
    flagging,
    no_larger,
    update,
)
from .monitor import LAST_LEVEL, Monitor
from .program import Program
from .progress_test import ProgressMonitor, ProgressTest
from .step import Routines
from .validity import flag_if_invalid, is_reading, no_reading

_COLD = Constant(0, "count", "phase_cold", "after init: the first reading says where to start")
_TAKEN_OVER = Constant(1, "count", "phase_taken_over", "after take_over: the next step gives `applied`")
_RUNNING = Constant(2, "count", "phase_running", "once there has been a reading")
_PHASE = Member("phase", "count", "cold, taken over or running", 2)
_REFUSED = Member("set_point_flag", "count", "INVALID after a set-point out of range", Flag.INVALID)
_CLAMPED = Local("clamped")


class Tracker(Routines):
    def __init__(self, program: Program, monitor: Monitor, test: ProgressTest, replaying: bool) -> None:
        note = (
            "A lower bound on V, the size of the error, since the load is unknown. Each gap is a difference "
            "that is 0 at rest: a reading less its reference, or a stage of the history less the one before."
        )
        super().__init__(program, monitor, replaying, _PHASE, note)
        self.progress = ProgressMonitor(test, program)
        self.tests = self.progress.falls(), self.progress.answers()
        self.check_inputs, self.ramp = self._check_inputs(), self._ramp()
        afresh = [*self._start_afresh(), *self.progress.init()]
        self.reset = Routine("reset_monitor", "Forgets all that the monitor has seen.", afresh)
        cold: list[Statement] = [
            Invoke(self.reset),
            Assign(_REFUSED.place, ZERO),
            Assign(_PHASE.place, _COLD),
        ]
        self.init = Routine("init", "", [*cold, *self._initial_values()], public=["c"])
        self.set_reference = Routine("set_reference", "", self._set_reference(), public=["c", "reference"])
        self.take_over = Routine("take_over", "", self._take_over(), public=["c", "in", "applied"])
        ramp = If(Binary(_PHASE.place, "!=", _TAKEN_OVER), [Invoke(self.ramp)])
        judge: list[Statement] = [
            checked(self.tests[0], LEVEL),
            checked(self.tests[1]),
            checked(self.check_inputs),
            Assign(LAST_LEVEL.place, LEVEL),
            Paragraph(
                "A clamped output or a refused set-point is no fault, so neither counts toward a trip."
            ),
            Declare("flags", _CLAMPED, Invoke(self.law, [ZERO])),
        ]
        finish = update(STATUS, "|", _CLAMPED), update(STATUS, "|", _REFUSED.place)
        self.step = self._step([*self._if_first(_COLD), ramp], judge, [*finish])

    @property
    def all(self) -> list[Routine]:
        control = self.start, self.ramp, self.law, self.advance
        monitor = self.reset, self.level, *self.tests, self.check_inputs, self.check_trip
        return [*control, *monitor, self.init, self.set_reference, self.take_over, self.step, self.lyapunov]

    def _own_members(self) -> list[Member]:
        return [*self.progress.members, _REFUSED]

    def _set_reference(self) -> list[Statement]:
        body: list[Statement] = [Assign(_REFUSED.place, ZERO)]
        targets = [register for register in self.program.registers if register.stored_by == "set_reference"]
        for k, register in enumerate(targets):
            given, port = Place(f"reference[{k}]"), register.port
            body += [
                If(
                    Not(Within(given, port.low, port.high, register.name)),
                    [Assign(_REFUSED.place, flag(Flag.INVALID))],
                ),
                If(
                    is_reading(self.program, given),
                    self._stores({register: register.following}),
                    note="else the set-point stays",
                ),
            ]
        return body

    def _take_over(self) -> list[Statement]:
        seeds = self._stores({register: register.taken_over for register in self.program.registers})
        return [
            Invoke(self.reset),
            Paragraph(
                "Sets the history and the sums so that the law gives `applied`, if there is a reading."
            ),
            If(
                no_reading(self.program),
                [Assign(_PHASE.place, _COLD)],
                [*seeds, Assign(_PHASE.place, _TAKEN_OVER)],
            ),
        ]

    def _ramp(self) -> Routine:
        values = {r: r.following for r in self.program.registers if r.stored_by == "ramp"}
        moves, zero = [Local(f"move{k + 1}") for k in range(len(values))], Constant(0, "value")
        moved = [
            Binary(move, "!=", zero) if self.program.format.fixed else Not(no_larger(move, zero))
            for move in moves
        ]
        note = "Moves the reference toward the set-point. While it moves, V need not fall."
        return Routine(
            "ramp_reference", note, [*self._stores(values), If(AnyOf(moved), self.progress.restart())]
        )

    def _check_inputs(self) -> Routine:
        program, indices = self.program, range(len(self.program.inputs))
        running: list[Statement] = [Assign(_PHASE.place, _RUNNING)]
        if not program.format.fixed:
            readings = (is_reading(program, Place(f"in[{k}]")) for k in indices)
            running = [If(AllOf([Binary(_PHASE.place, "!=", _RUNNING), *readings]), running)]
        note = "Flags inputs beyond their limits. The first full reading ends the start."
        return flagging(
            "check_inputs",
            note,
            [*self.assume_read, *flag_if_invalid(program, indices, self.if_missing), *self._if_read(running)],
        )
