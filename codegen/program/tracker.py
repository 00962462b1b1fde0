"""What the routines of a controller that follows a set-point share, whatever its monitor."""

from collections.abc import Sequence

from .feedforward import Following
from .flags import Flag
from .logic import (
    STATUS,
    ZERO,
    AllOf,
    Assign,
    Binary,
    Expression,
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
    flag,
    update,
)
from .monitor import Monitor
from .program import Program
from .readings import COLD, PHASE, TAKEN_OVER
from .runaway_test import CLAMPED
from .settling_test import Windows
from .step import Routines
from .validity import is_reading

_REFUSED = Member("set_point_flag", "count", "INVALID after a set-point out of range", Flag.INVALID)


class Tracker(Routines):
    parts: list[Routine]
    """The monitor's own routines, which the step calls."""

    def __init__(self, program: Program, monitor: Monitor, replaying: bool, windows: Windows) -> None:
        note = (
            "A lower bound on V, the size of the error, since the load is unknown. Each gap is a difference "
            "that is 0 at rest: a reading less its reference, or a stage of the history less the one before."
        )
        super().__init__(program, monitor, replaying, PHASE, note)
        self.windows, self.own_members = windows, list[Member]()
        self.following = Following(program, self._compute, self._stores)
        corrections = self._stores({register: register.corrected for register in program.registers})
        numbers = (is_reading(program, Place(f"applied[{k}]")) for k in range(len(program.outputs)))
        known = AllOf([Binary(PHASE.place, "!=", COLD), *numbers])
        self.set_applied = Routine("set_applied", "", [If(known, corrections)], public=["c", "applied"])
        self.push = self._push()

    @property
    def all(self) -> list[Routine]:
        shared = self.start, self.law, self.advance, self.reset, self.level, *self.parts, self.check_trip
        commands = (
            self.init,
            self.set_reference,
            self.take_over,
            *[self.set_applied] * self.program.takes_applied,
        )
        return [*shared, *self.following.routines, self.push, *commands, self.step, self.lyapunov]

    def _own_members(self) -> list[Member]:
        return [*self.windows.members, *self.own_members, _REFUSED, *self.following.members]

    def _commands(
        self,
        forget: Sequence[Statement],
        no_reading: Expression,
        read: Sequence[Statement] = (),
        trusted: Sequence[Statement] = (),
    ) -> None:
        """Makes the functions of the API but the step. NAME_take_over does `read`, and `trusted` with an `in`
        that it can use.
        """
        afresh = [*self._start_afresh(), *self.windows.restart(), *forget, *self.following.restart]
        self.reset = Routine("reset_monitor", "Forgets all that the monitor has seen.", afresh)
        cold: list[Statement] = [Invoke(self.reset), Assign(_REFUSED.place, ZERO), Assign(PHASE.place, COLD)]
        self.init = Routine("init", "", [*cold, *self._initial_values()], public=["c"])
        self.set_reference = Routine("set_reference", "", self._set_reference(), public=["c", "reference"])
        seeds = self._stores({register: register.taken_over for register in self.program.registers})
        take_over: list[Statement] = [
            Invoke(self.reset),
            *read,
            Paragraph(
                "Sets the history and the sums so that the law gives `applied`, if there is a reading."
            ),
            If(no_reading, [Assign(PHASE.place, COLD)], [*seeds, *trusted, Assign(PHASE.place, TAKEN_OVER)]),
        ]
        self.take_over = Routine("take_over", "", take_over, public=["c", "in", "applied"])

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
        return body + self.following.when_set

    def _push(self) -> Routine:
        pushed = self.program.pushed
        body: list[Statement] = [*self.following.if_stale, self._compute(name for _, name in pushed)]
        for k, name in pushed:
            body += [Assign(Place(target), Local(name)) for target in (f"out[{k}]", f"c->sent{k + 1}")]
        note = (
            "Pushes toward the reference, by less than the dry friction in the log. The history leaves the "
            "push out, as it does the friction."
        )
        return Routine("push_against_friction", note, body)

    def _pushes(self) -> list[Statement]:
        """Outputs that a trip has replaced stay as they are."""
        push: list[Statement] = [Invoke(self.push)] if self.program.pushed else []
        if push and self.monitor.on_trip != "continue":
            return [If(Binary(self.trip.latch.place, "==", ZERO), push)]
        return push

    def _ramp_stores(self) -> list[Statement]:
        return self._stores({r: r.following for r in self.program.registers if r.stored_by == "ramp"})

    def _unjudged_flags(self) -> list[Statement]:
        return [
            Paragraph(
                "A clamped output or a refused set-point is no fault, so neither counts toward a trip."
            ),
            update(STATUS, "|", CLAMPED),
            update(STATUS, "|", _REFUSED.place),
        ]
