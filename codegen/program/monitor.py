"""What every monitor shares: the trip. NAME.json stores `Monitor`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from ..spec.model import OnTrip
from .decrease_test import DecreaseTest
from .dwell_test import DwellTest
from .flags import Flag
from .logic import (
    ONE,
    STATUS,
    ZERO,
    Assign,
    Binary,
    Constant,
    If,
    Member,
    Place,
    Routine,
    Statement,
    about,
    flag,
    flagging,
    raised,
    update,
)
from .numbers import largest_level
from .operations import Number
from .program import Program
from .runaway_test import RunawayTest

LAST_LEVEL = Member("level", "level", "V at the last step")


@dataclass(frozen=True)
class Monitor:
    test: Annotated[DecreaseTest | RunawayTest | DwellTest, Field(discriminator="kind")]
    persistence: int
    on_trip: OnTrip
    safe_output: tuple[Number, ...]
    warm_up: int = 0
    """Steps in which x is still largely a guess, so that V is not judged."""
    arms_in_region: bool = False
    """Flags count toward a trip only after a judged step without any."""
    knows_no_reading: bool = False
    """The step looks for NaN, or for the lowest element, which stands for it in fixed point."""


def unknown_level(program: Program) -> Constant:
    return Constant(largest_level(program.format), "level")


def at_rest(program: Program, k: int) -> Constant:
    """Of an output."""
    name = about(f"o{k + 1}", "rest")
    return Constant(program.clamps[k].fallback, "value", name, "at the operating point", program.outputs[k])


def to_rest(program: Program) -> list[Statement]:
    """What NaN does to the outputs of a float law."""
    return [Assign(Place(f"out[{k}]"), at_rest(program, k)) for k in range(len(program.outputs))]


class Trip:
    """Counts faulty steps, latches, and replaces the outputs if the spec says so."""

    def __init__(self, program: Program, monitor: Monitor) -> None:
        self.program, self.monitor, steps = program, monitor, monitor.persistence
        self.steps = Constant(steps, "count", "trip_steps", "a fault that lasts this long trips", "steps")
        self.left = Member("steps_to_trip", "count", "counts down while there is a fault", steps)
        self.held = [
            Member(about(f"o{k + 1}", "held"), "value", "the last output before a trip")
            for k in range(len(program.outputs) if monitor.on_trip == "hold" else 0)
        ]
        self.armed = Member("armed", "count", "1 once the state has been in the region", 1)
        self.latch = Member("tripped", "count", "the flag for a trip, once there has been one", Flag.TRIPPED)
        self.members = [*self.held, self.left, self.latch, *[self.armed] * monitor.arms_in_region]

    def init(self) -> list[Statement]:
        return [
            Assign(self.left.place, self.steps),
            Assign(self.latch.place, ZERO),
            *[Assign(self.armed.place, ZERO)] * self.monitor.arms_in_region,
            *(Assign(held.place, at_rest(self.program, k)) for k, held in enumerate(self.held)),
        ]

    def routine(self, if_flagged: Sequence[Statement]) -> Routine:
        """Its status must hold the latch already. A healthy step needn't pay to skip `if_flagged`."""
        left, armed, latch = self.left.place, self.armed.place, self.latch.place
        calm: list[Statement] = [Assign(left, self.steps)]
        trip = [Assign(latch, flag(Flag.TRIPPED)), raised(Flag.TRIPPED)]
        flagged = If(Binary(left, ">", ONE), [update(left, "-", ONE)], trip)
        if self.monitor.arms_in_region:
            calm.append(If(Binary(LAST_LEVEL.place, "<", unknown_level(self.program)), [Assign(armed, ONE)]))
            flagged = If(Binary(armed, "!=", ZERO), [flagged])
        body = [If(Binary(STATUS, "==", ZERO), calm, [*if_flagged, flagged])]
        safe = [
            Constant(value, "value", about(f"o{k + 1}", "safe"), "the output after a trip", port)
            for k, (value, port) in enumerate(
                zip(self.monitor.safe_output, self.program.outputs, strict=False)
            )
        ]
        held: list[Place | Constant] = [member.place for member in self.held]
        replaced = [Assign(Place(f"out[{k}]"), value) for k, value in enumerate([*held, *safe])]
        if replaced:
            kept = [Assign(member.place, Place(f"out[{k}]")) for k, member in enumerate(self.held)]
            body.append(If(Binary(latch, "!=", ZERO), replaced, kept))
        note = "Trips once a fault has lasted" + (
            ", and from then on replaces the outputs." if replaced else "."
        )
        return flagging("check_trip", note, body)
