"""What every monitor shares: the test of the inputs, and the trip. NAME.json stores `Monitor`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from ..spec.model import OnTrip
from .decrease_test import DecreaseTest
from .flags import Flag
from .logic import (
    Assign,
    Binary,
    Constant,
    If,
    Local,
    Member,
    Paragraph,
    Place,
    Statement,
    flag,
    update,
)
from .numbers import largest_level, real_text
from .operations import Number
from .program import Port, Program
from .progress_test import ProgressTest

STATUS, LEVEL = Local("status"), Local("level")
ZERO, ONE = Constant(0), Constant(1)
LAST_LEVEL = Member("level", "level", "V at the last step")


@dataclass(frozen=True)
class Monitor:
    test: Annotated[DecreaseTest | ProgressTest, Field(discriminator="kind")]
    persistence: int
    on_trip: OnTrip
    safe_output: tuple[Number, ...]
    warm_up: int = 0
    """Steps in which x is still largely a guess, so that V is not judged."""
    arms_in_region: bool = False
    """Flags count toward a trip only after a judged step without any."""
    knows_no_reading: bool = False
    """In fixed point: the lowest element stands for NaN."""


def real(port: Port, element: Number) -> str:
    """In the log's units, for a comment."""
    return real_text(port.zero, port.scale, element)


def unknown_level(program: Program) -> Constant:
    return Constant(largest_level(program.format), "level")


def to_rest(program: Program) -> list[Statement]:
    """What NaN does to the outputs of a float law."""
    pairs = enumerate(zip(program.clamps, program.outputs, strict=True))
    return [
        Assign(Place(f"out[{k}]"), Constant(op.fallback, "value"), real(port, op.fallback))
        for k, (op, port) in pairs
    ]


class Trip:
    """Counts flagged steps, latches, and replaces the outputs if the spec says so."""

    def __init__(self, program: Program, monitor: Monitor) -> None:
        self.program, self.monitor = program, monitor
        self.patience = Member("patience", "count", "flagged steps left before a trip", monitor.persistence)
        self.held = [
            Member(f"held{k + 1}", "value", f"the last {port.name} before a trip")
            for k, port in enumerate(program.outputs if monitor.on_trip == "hold" else ())
        ]
        self.armed = Member("armed", "count", "1 once the state has been in the region", 1)
        self.latch = Member("tripped", "count", "the flag for a trip, once there has been one", Flag.TRIPPED)
        self.members = [*self.held, self.patience, self.latch]
        self.members += [self.armed] if monitor.arms_in_region else []

    def init(self) -> list[Statement]:
        rests = zip(self.held, self.program.clamps, self.program.outputs, strict=False)
        return [
            Assign(self.patience.place, Constant(self.monitor.persistence)),
            Assign(self.latch.place, ZERO),
            *([Assign(self.armed.place, ZERO)] if self.monitor.arms_in_region else []),
            *(
                Assign(held.place, Constant(op.fallback, "value"), real(port, op.fallback))
                for held, op, port in rests
            ),
        ]

    def step(self, if_flagged: Sequence[Statement] = ()) -> list[Statement]:
        """The status must hold the latch already. `if_flagged` is work that a healthy step then needn't pay
        to skip.
        """
        patience, armed, latch = self.patience.place, self.armed.place, self.latch.place
        tripped = Binary(latch, "!=", ZERO)
        calm: list[Statement] = [Assign(patience, Constant(self.monitor.persistence))]
        trip = [Assign(latch, flag(Flag.TRIPPED)), update(STATUS, "|", flag(Flag.TRIPPED))]
        flagged = If(Binary(patience, ">", ONE), [update(patience, "-", ONE)], trip)
        if self.monitor.arms_in_region:
            calm.append(If(Binary(LAST_LEVEL.place, "<", unknown_level(self.program)), [Assign(armed, ONE)]))
            flagged = If(Binary(armed, "!=", ZERO), [flagged])
        count = If(Binary(STATUS, "==", ZERO), calm, [*if_flagged, flagged])
        outputs = [Place(f"out[{k}]") for k in range(len(self.program.outputs))]
        kept = list(zip(outputs, (held.place for held in self.held), strict=False))
        safe = zip(outputs, self.monitor.safe_output, self.program.outputs, strict=False)
        replaced = [Assign(out, held) for out, held in kept]
        replaced += [Assign(out, Constant(value, "value"), real(port, value)) for out, value, port in safe]
        override = [If(tripped, replaced, [Assign(held, out) for out, held in kept])] if replaced else []
        return [Paragraph(), count, *override]
