"""The step of a controller that follows a set-point."""

from .disturbances import Disturbed
from .logic import (
    LEVEL,
    ONE,
    STATUS,
    ZERO,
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
    about,
    checked,
    no_larger,
    update,
)
from .monitor import LAST_LEVEL, Monitor
from .program import Program
from .readings import COLD, ON_TRACK, PHASE, RESTARTS, RUNNING, TAKEN_OVER, Readings
from .runaway_test import CLAMPED, RunawayTest, check_runaway, failures, limit_on
from .settling_test import Windows
from .tracker import Tracker
from .turning import Turning

_BELOW = Constant(1, "count", "side_below", "a reading was below its reference")
_ABOVE = Constant(2, "count", "side_above", "it was at or above it")
_BOTH = Constant(3, "count", "side_both", "it has been on both sides")
_WAS_CLAMPED = Member("window_clamped", "count", "1 if an output was clamped in this window", 1)


class RunawayTracker(Tracker):
    def __init__(self, program: Program, monitor: Monitor, test: RunawayTest, replaying: bool) -> None:
        self.numbers = range(1, len(test.outputs) + 1)
        self.sides = [
            Member(about(f"ramp{k}", "sides"), "count", "of its reference, in this window", 3)
            for k in self.numbers
        ]
        windows = Windows(program, test.threshold, test.window, [_WAS_CLAMPED, *self.sides])
        super().__init__(program, monitor, replaying, windows)
        readings, count = Readings(test, program, self._compute), failures(test)
        turning = Turning(program, test, self._compute, self._stores)
        disturbed = Disturbed(program, test, self._stores)
        self.work += [*readings.work, *turning.work]
        self.own_members += [*readings.members, count]
        self._commands(
            [*readings.init(), Assign(count.place, ZERO)],
            readings.any_is_far,
            [*readings.copies(), *disturbed.take_over],
            readings.trusted(),
        )

        read, ramp, settling = readings.routine(), self._ramp(test), self._check_settling()
        running = Assign(PHASE.place, RUNNING)
        trusted = If(
            Binary(STATUS, "==", ZERO), [Assign(RESTARTS.place, ZERO)], note="this bears the start out"
        )
        runaway = check_runaway(test, program, lambda names: self._compute(names, self.known), trusted)
        started = [Assign(ON_TRACK.place, ZERO), *self._if_read([running])]
        begin = Routine(
            "start_and_ramp",
            "Starts from the first reading, and moves the reference, except in the step that takes over.",
            [
                *self._if_first(COLD),
                If(Binary(PHASE.place, "!=", TAKEN_OVER), [Invoke(ramp), *disturbed.follow], [running]),
            ],
        )
        start: list[Statement] = [
            *turning.before_reading,
            checked(read),
            *turning.after_reading,
            *disturbed.read,
            Invoke(begin),
        ]
        judge: list[Statement] = [
            Declare("flags", CLAMPED, Invoke(self.law, [ZERO])),
            Assign(LAST_LEVEL.place, LEVEL),
            Paragraph(),
            If(
                Binary(PHASE.place, "==", COLD),
                started,
                [
                    checked(settling, LEVEL, CLAMPED),
                    checked(runaway, *[CLAMPED] * (CLAMPED.name in runaway.values)),
                ],
            ),
        ]
        self.step, self.parts = (
            self._step(start, judge, self._unjudged_flags() + disturbed.report, self._pushes()),
            [*turning.parts, *disturbed.parts, read, ramp, begin, settling, runaway],
        )

    def _ramp(self, test: RunawayTest) -> Routine:
        names, meaning = (
            [f"strayed{k}" for k in self.numbers],
            "a smaller move of the reference upsets nothing",
        )
        moved = [
            Not(
                no_larger(
                    Local(name), limit_on(self.program, name, output.new_reference, "small_move", meaning)
                )
            )
            for name, output in zip(names, test.outputs, strict=True)
        ]
        anchors = [Assign(Place(f"c->anchor{k}"), Place(f"c->ramp{k}")) for k in self.numbers]
        body = [
            *self._ramp_stores(),
            *self.following.each_step,
            self._compute(names),
            If(AnyOf(moved), [*anchors, *self.windows.restart()]),
        ]
        return Routine(
            "ramp_reference", "Moves the reference toward the set-point. V need not fall meanwhile.", body
        )

    def _check_settling(self) -> Routine:
        gather: list[Statement] = [If(Binary(CLAMPED, "!=", ZERO), [Assign(_WAS_CLAMPED.place, ONE)])]
        registers = {register.name: register for register in self.program.registers}
        for k, sides in zip(self.numbers, self.sides, strict=True):
            reading = Place(self.program.sources[registers[f"last{k}"].following])
            below, above = ([update(sides.place, "|", side)] for side in (_BELOW, _ABOVE))
            gather.append(If(Binary(reading, "<", Place(f"c->ramp{k}")), below, above))
        return self.windows.routine(
            "Flags an oscillation: window after window, V's peak neither halves nor comes down to the level "
            "of noise, an output is clamped, and each reading crosses its reference.",
            gather,
            [Binary(_WAS_CLAMPED.place, "!=", ZERO)],
            [Binary(sides.place, "==", _BOTH) for sides in self.sides],
            clamped="flags",
        )
