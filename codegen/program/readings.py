"""From `in` to the readings that a tracking controller uses: a wild one gives way to the expected one."""

from collections.abc import Callable, Iterable

from .flags import Flag
from .logic import (
    ONE,
    ZERO,
    AllOf,
    AnyOf,
    Assign,
    Binary,
    Compute,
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
    Within,
    about,
    flagging,
    no_larger,
    raised,
    update,
)
from .ports import to_element
from .program import Program
from .runaway_test import RunawayTest, limit_on
from .step import HAS_READING
from .validity import is_missing

COLD = Constant(0, "count", "phase_cold", "after init: the first reading says where to start")
TAKEN_OVER = Constant(1, "count", "phase_taken_over", "after take_over: the next step gives `applied`")
RUNNING = Constant(2, "count", "phase_running", "once there has been a reading")
PHASE = Member("phase", "count", "cold, taken over or running", 2)
_RESTARTS = Constant(2, "count", "restarts", "a wrong first reading takes one, and a wrong second one two")
RESTARTS = Member("restarts_left", "count", "0 once the first reading has been borne out", 2)
ON_TRACK = Member("on_track", "count", "1 if the last readings were as expected", 1)
_WAS_ON_TRACK = Local("was_on_track")


class Readings:
    def __init__(
        self, test: RunawayTest, program: Program, compute: Callable[[Iterable[str]], Compute]
    ) -> None:
        self.test, self.program, self.compute = test, program, compute
        self.names = program.readings
        self.work = [
            Member(used, "value", "the reading that the step uses", owner="work") for used, _ in self.names
        ]
        self.kept = {
            k: Member(about(used, "last"), "value", "its last usable value")
            for k, (used, _) in enumerate(self.names)
            if k >= len(program.states)
        }
        self.members = [ON_TRACK, RESTARTS, *self.kept.values()]

    def init(self) -> list[Statement]:
        zeros = {k: to_element(self.program.inputs[k], self.program.format, 0.0) for k in self.kept}
        kept = (Assign(member.place, Constant(zeros[k], "value")) for k, member in self.kept.items())
        return [Assign(ON_TRACK.place, ZERO), Assign(RESTARTS.place, _RESTARTS), *kept]

    def _is_far(self, k: int) -> Expression:
        return Not(Within(Place(f"in[{k}]"), *self.test.readings[k].far, self.names[k][1]))

    @property
    def any_is_far(self) -> Expression:
        return AnyOf([self._is_far(k) for k in range(len(self.names))])

    def copies(self) -> list[Statement]:
        return [Assign(member.place, Place(f"in[{k}]")) for k, member in enumerate(self.work)]

    def trusted(self) -> list[Statement]:
        """For an `in` that is taken as it is."""
        kept = (Assign(member.place, Place(f"in[{k}]")) for k, member in self.kept.items())
        return [*kept, Assign(ON_TRACK.place, ONE), Assign(RESTARTS.place, ZERO)]

    def routine(self) -> Routine:
        body: list[Statement] = [
            Declare("flags", _WAS_ON_TRACK, ON_TRACK.place),
            self.compute(f"surprise{j + 1}" for j in range(len(self.program.states))),
            Assign(ON_TRACK.place, ONE),
            Assign(HAS_READING.place, ONE),
        ]
        for k, port in enumerate(self.program.inputs[: len(self.names)]):
            given = Place(f"in[{k}]")
            invalid = Not(Within(given, port.low, port.high, self.names[k][0]))
            body += [Paragraph(), If(invalid, [raised(Flag.INVALID)])]
            body += self._term(k) if k in self.kept else self._state(k)
        note = (
            "Flags a reading beyond its limits. Puts the expected reading in the place of one that is far "
            "beyond them, or of a lone one that the plant can't have reached. A second jump in a row is "
            "believed, so a plant that really jumped is one step late."
        )
        return flagging("read_inputs", note, body)

    def _unless_known(self, k: int) -> Statement:
        """Before the start, nothing can stand in for a reading."""
        unknown = AnyOf([is_missing(self.program, Place(f"in[{k}]")), Binary(PHASE.place, "==", COLD)])
        return If(unknown, [Assign(HAS_READING.place, ZERO)])

    def _term(self, k: int) -> list[Statement]:
        kept = self.kept[k].place
        usable = [Assign(kept, Place(f"in[{k}]"))]
        return [If(self._is_far(k), [self._unless_known(k)], usable), Assign(self.work[k].place, kept)]

    def _state(self, k: int) -> list[Statement]:
        test, name, used = self.test.readings[k], f"surprise{k + 1}", self.work[k].place
        ignore, invalid = Assign(used, Local(f"expected{k + 1}")), raised(Flag.INVALID)

        def jumps(size: float, words: str, meaning: str) -> Expression:
            return Not(no_larger(Local(name), limit_on(self.program, name, size, words, meaning)))

        was_wrong = jumps(
            test.first_jump, "first_jump", "after a jump this large, the first reading was wrong"
        )
        restart = If(
            AllOf([Binary(RESTARTS.place, ">", ZERO), Binary(PHASE.place, "!=", COLD), was_wrong]),
            [update(RESTARTS.place, "-", ONE), Assign(PHASE.place, COLD)],
        )
        lone = If(Binary(_WAS_ON_TRACK, "!=", ZERO), [ignore, invalid], [restart])
        jumped = jumps(test.jump, "jump", "a lone reading this far from the expected one is ignored")
        believed: list[Statement] = [
            Assign(used, Place(f"in[{k}]")),
            If(jumped, [Assign(ON_TRACK.place, ZERO), lone]),
        ]
        return [If(self._is_far(k), [ignore, self._unless_known(k)], believed)]
