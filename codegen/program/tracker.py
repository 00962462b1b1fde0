"""The routines of a controller that follows a set-point."""

from .flags import Flag
from .logic import (
    AllOf,
    AnyOf,
    Assign,
    Beyond,
    Binary,
    Call,
    Compute,
    Constant,
    Declare,
    Expression,
    If,
    Invoke,
    Local,
    Member,
    Paragraph,
    Place,
    Routine,
    Saturate,
    Statement,
    Within,
    flag,
    update,
)
from .monitor import LAST_LEVEL, LEVEL, STATUS, ZERO, Monitor
from .numbers import largest_level
from .operations import Clamp
from .program import Program
from .progress_test import Progress, ProgressTest
from .step import LAW, Routines, place
from .validity import no_reading

_TAKEN_OVER, _RUNNING = Constant(1), Constant(2)
"""Values of `age`, which is 0 after NAME_init."""
_CLAMPED = Local("clamped")


class Tracker(Routines):
    def __init__(self, program: Program, monitor: Monitor, test: ProgressTest, replaying: bool) -> None:
        note = (
            "V's least value over every state of rest at the reference, from the differences that "
            "vanish there."
        )
        super().__init__(program, monitor, replaying, int(_RUNNING.number), note)
        self.progress = Progress(test, program)
        self.falls, self.answers = self.progress.falls(), self.progress.answers()
        self.refused = Member(
            "refused", "count", "the flag for a set-point that was outside its range", Flag.INVALID
        )
        afresh = [*self._start_afresh(), *self.progress.init()]
        self.reset = Routine("reset_monitor", ("c",), afresh, note="Forgets all that the monitor has seen.")
        self.ramp, start = self._ramp(), [Invoke(Call(self.reset))]
        self.init = Routine(
            "init", ("c",), [*start, Assign(self.refused.place, ZERO), *self._initial_values()], public=True
        )
        self.set_reference = Routine("set_reference", ("c", "reference"), self._set_reference(), public=True)
        self.take_over = Routine(
            "take_over", ("c", "in", "applied"), [*start, *self._take_over()], public=True
        )
        finish: list[Statement] = [
            Paragraph("These two are no fault, so they don't count toward a trip."),
            update(STATUS, "|", _CLAMPED),
            update(STATUS, "|", self.refused.place),
        ]
        moves = Binary(self.age.place, "!=", _TAKEN_OVER, "the step that takes over must give `applied`")
        ramp = If(moves, [Invoke(Call(self.ramp))])
        self.step = self._step([*self._if_first()[:1], ramp, Paragraph()], self._judge(), finish)

    @property
    def all(self) -> list[Routine]:
        return [
            self.level,
            self.falls,
            self.answers,
            self.reset,
            *filter(None, [self.start]),
            self.ramp,
            self.init,
            self.set_reference,
            self.take_over,
            self.step,
            self.lyapunov,
        ]

    def _own_members(self) -> list[Member]:
        return [*self.progress.members, self.refused]

    def _set_reference(self) -> list[Statement]:
        fmt, refuse = self.program.format, Assign(self.refused.place, flag(Flag.INVALID))
        targets = [register for register in self.program.registers if register.stored_by == "set_reference"]
        body: list[Statement] = [
            Compute([f"s{k + 1}" for k in range(len(targets))], []),
            Assign(self.refused.place, ZERO),
        ]
        for register in targets:
            clamp = self.program.by_name[register.following]
            assert isinstance(clamp, Clamp)
            given, largest = Local(clamp.operand), largest_level(fmt)
            is_number: Expression = (
                Binary(given, "!=", Constant(-(1 << fmt.bits - 1), "value", "NO_READING"))
                if fmt.fixed
                else Within(given, -largest, largest)
            )
            body.append(
                If(
                    is_number,
                    [Saturate(clamp, place(register), refuse, nan=False)],
                    [refuse],
                    "else the set-point stays",
                )
            )
        return body

    def _take_over(self) -> list[Statement]:
        program = self.program
        seeds = [
            *self._stores({register: register.taken_over for register in program.registers}),
            Assign(self.age.place, _TAKEN_OVER),
        ]
        note = (
            "Sets the memory and the sums so that the law gives `applied`. With no reading, the next "
            "step starts cold."
        )
        return [Paragraph(note), If(no_reading(program), [Assign(self.age.place, ZERO)], seeds)]

    def _ramp(self) -> Routine:
        values = {
            register: register.following
            for register in self.program.registers
            if register.stored_by == "ramp"
        }
        moved = AnyOf([Beyond(Local(f"move{k + 1}"), 0, 0) for k in range(len(values))])
        body = [*self._stores(values), If(moved, self.progress.restart())]
        note = "Moves the reference toward the set-point. While it moves, V need not fall."
        return Routine("ramp_reference", ("c",), body, note=note)

    def _judge(self) -> list[Statement]:
        return [
            Paragraph(),
            update(STATUS, "|", Call(self.falls, [LEVEL])),
            update(STATUS, "|", Call(self.answers)),
            *self._flag_if_invalid(),
            Assign(LAST_LEVEL.place, LEVEL),
            *self._started(),
            Paragraph(LAW),
            Declare("flags", _CLAMPED, ZERO, constant=False),
            *self._law(_CLAMPED),
        ]

    def _started(self) -> list[Statement]:
        """Until there has been a reading, there is nowhere to start from."""
        running: list[Statement] = [Assign(self.age.place, _RUNNING)]
        if self.program.format.fixed:
            return self._if_read(running)
        largest = largest_level(self.program.format)
        finite = (Within(Place(f"in[{k}]"), -largest, largest) for k in range(len(self.program.inputs)))
        return [If(AllOf([Binary(self.age.place, "!=", _RUNNING), *finite]), running)]
