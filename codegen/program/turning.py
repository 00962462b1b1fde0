"""The routines that follow a free angle round its turn. turns.py has their arithmetic."""

from collections.abc import Callable, Iterable, Mapping

from .logic import (
    AllOf,
    AnyOf,
    Assign,
    Binary,
    Compute,
    Constant,
    If,
    Invoke,
    Local,
    Member,
    Paragraph,
    Place,
    Routine,
    Statement,
    Within,
    about,
)
from .program import FreeAngle, Program, Register
from .readings import COLD, PHASE
from .runaway_test import RunawayTest, has_changed


def halves(program: Program, angle: FreeAngle) -> tuple[Constant, Constant]:
    """Half a turn, forward and back."""
    name, scale = f"x{angle.state + 1}", program.states[angle.state].scale
    return (
        Constant(
            angle.half_turn, "value", about(name, "half_turn"), "the furthest that is the short way", scale
        ),
        Constant(-angle.half_turn, "value", about(name, "half_turn_back"), "and the other way", scale),
    )


class Turning:
    """With no free angle, it adds nothing to a step."""

    def __init__(
        self,
        program: Program,
        test: RunawayTest,
        compute: Callable[[Iterable[str]], Compute],
        stores: Callable[[Mapping[Register, str | None]], list[Statement]],
    ) -> None:
        self.program, self.test, self.compute = program, test, compute
        self.work = [
            Member(f"wrapped{angle.state + 1}", "value", "", owner="work") for angle in program.angles
        ]
        move = Routine(
            "move_by_a_turn",
            "Moves all that is held of an angle by a turn, so that the law sees no jump.",
            stores({register: register.turned for register in program.registers}),
        )
        follow, aim = self._follow(move), self._aim()
        self.parts = [move, follow, aim] if program.angles else []
        self.before_reading: list[Statement] = [Invoke(follow)] if program.angles else []
        self.after_reading: list[Statement] = [Invoke(aim)] if program.angles else []

    def _follow(self, move: Routine) -> Routine:
        body: list[Statement] = [self.compute(f"surprise{angle.state + 1}" for angle in self.program.angles)]
        for angle, wrapped in zip(self.program.angles, self.work, strict=True):
            j, (ahead, back) = angle.state, halves(self.program, angle)
            surprise, reading = Local(f"surprise{j + 1}"), Place(f"in[{j}]")
            up, none, down = ([Assign(wrapped.place, Constant(way, "value"))] for way in (1, 0, -1))
            usable = Within(reading, *self.test.readings[j].far, f"y{j + 1}")
            ways = If(Binary(surprise, ">", ahead), up, [If(Binary(surprise, "<", back), down, none)])
            body += [Paragraph(), If(AllOf([Binary(PHASE.place, "!=", COLD), usable]), [ways], none)]
        wraps = AnyOf([has_changed(self.program, wrapped.place) for wrapped in self.work])
        note = "An angle has wrapped if its reading is more than half a turn from the expected one."
        return Routine("follow_turns", note, [*body, Paragraph(), If(wraps, [Invoke(move)])])

    def _aim(self) -> Routine:
        body: list[Statement] = [self.compute(f"ahead{angle.reference + 1}" for angle in self.program.angles)]
        for angle in self.program.angles:
            k, ends = angle.reference + 1, halves(self.program, angle)
            for symbol, half, word in zip("><", ends, ("down", "up"), strict=True):
                name = f"target{k}_{word}"
                moved: list[Statement] = [self.compute([name]), Assign(Place(f"c->target{k}"), Local(name))]
                body.append(If(Binary(Local(f"ahead{k}"), symbol, half), moved))
        return Routine("take_the_short_way", "Keeps a set-point within half a turn of its reading.", body)
