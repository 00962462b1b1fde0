"""The routines of a tracking controller of format 2, which must give the bits of that release's C."""

from .dwell_test import DwellTest
from .flags import Flag
from .logic import (
    LEVEL,
    ONE,
    ZERO,
    AllOf,
    AnyOf,
    Assign,
    Binary,
    Cast,
    Constant,
    Declare,
    If,
    Invoke,
    Local,
    Member,
    Not,
    Place,
    Routine,
    Statement,
    about,
    checked,
    flagging,
    no_larger,
    raised,
    update,
)
from .monitor import LAST_LEVEL, Monitor
from .program import Program
from .readings import COLD, PHASE, RUNNING, TAKEN_OVER
from .runaway_test import CLAMPED, has_changed
from .settling_test import Windows
from .tracker import Tracker
from .validity import flag_if_invalid, is_reading, no_reading


class DwellTracker(Tracker):
    def __init__(self, program: Program, monitor: Monitor, test: DwellTest, replaying: bool) -> None:
        super().__init__(program, monitor, replaying, Windows(program, test.threshold, test.window))
        moved = AnyOf([has_changed(program, Local(f"move{k + 1}")) for k in range(len(test.answers))])
        ramp = Routine("ramp_reference", "", [*self._ramp_stores(), If(moved, self.windows.restart())])
        settling, stuck, inputs = self.windows.routine(""), self._check_stuck(test), self._check_inputs()
        zeros = [Assign(member.place, Constant(0, member.kind)) for member in self.own_members]
        self._commands(zeros, no_reading(program))
        start = [*self._if_first(COLD), If(Binary(PHASE.place, "!=", TAKEN_OVER), [Invoke(ramp)])]
        judge: list[Statement] = [checked(settling, LEVEL), checked(stuck), checked(inputs)]
        judge += [Assign(LAST_LEVEL.place, LEVEL), Declare("flags", CLAMPED, Invoke(self.law, [ZERO]))]
        self.step, self.parts = (
            self._step(start, judge, self._unjudged_flags()),
            [ramp, settling, stuck, inputs],
        )

    def _check_stuck(self, test: DwellTest) -> Routine:
        body: list[Statement] = []
        for k, answer in enumerate(test.answers, start=1):
            x, reading = f"x{answer.state + 1}", Place(f"in[{answer.state}]")
            mark = Member(about(x, "stuck_at"), "value", "where it last moved to")
            dwell = Member(about(x, "stuck_steps"), "count", "steps since then", test.dwell)
            self.own_members += [mark, dwell]
            error, moved = Local(f"error{k}"), Local(about(x, "moved"))
            for local, place in ((error, Place(f"c->ramp{k}")), (moved, mark.place)):
                wide = Cast("wide", place) if self.program.format.fixed else place
                body.append(Declare("wide", local, Binary(wide, "-", reading)))
            far, still = Constant(answer.error, "value"), Constant(answer.movement, "value")
            waits = Binary(dwell.place, "<", Constant(test.dwell))
            body.append(
                If(
                    AllOf([Not(no_larger(error, far)), no_larger(moved, still)]),
                    [If(waits, [update(dwell.place, "+", ONE)], [raised(Flag.OUTSIDE)])],
                    [Assign(mark.place, reading), Assign(dwell.place, ZERO)],
                )
            )
        return flagging("check_stuck", "", body)

    def _check_inputs(self) -> Routine:
        program, indices = self.program, range(len(self.program.inputs))
        running: list[Statement] = [Assign(PHASE.place, RUNNING)]
        if not program.format.fixed:
            running = [If(AllOf([is_reading(program, Place(f"in[{k}]")) for k in indices]), running)]
        invalid = flag_if_invalid(program, indices, self.if_missing)
        return flagging("check_inputs", "", [*self.assume_read, *invalid, *self._if_read(running)])
