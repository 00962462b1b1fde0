"""What every monitor shares: the test of the inputs, and the trip. NAME.json stores `Monitor`."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..spec.model import OnTrip
from .decrease_test import DecreaseTest
from .flags import Flag
from .logic import (
    AnyFails,
    Assign,
    Binary,
    Constant,
    If,
    Local,
    Member,
    Paragraph,
    Place,
    Statement,
    Within,
    flag,
    update,
)
from .numbers import largest_level
from .operations import Number
from .program import Port, Program

STATUS, LEVEL = Local("status"), Local("level")
ZERO, ONE = Constant(0), Constant(1)
LAST_LEVEL = Member("level", "level", "V at the last step")


@dataclass(frozen=True)
class Monitor:
    test: DecreaseTest
    persistence: int
    on_trip: OnTrip
    safe_output: tuple[Number, ...]
    warm_up: int = 0
    """Steps in which x is still largely a guess, so that V is not judged."""


def real(port: Port, element: Number) -> str:
    """In the log's units, for a comment."""
    return f"{port.zero + port.scale * element:.6g}"


def unknown_level(program: Program) -> Constant:
    return Constant(largest_level(program.format), "level")


def flag_if_invalid(program: Program, indices: Sequence[int]) -> list[Statement]:
    """For those elements of `in`."""
    tests = [
        Within(Place(f"in[{k}]"), port.low, port.high, f"{real(port, port.low)} to {real(port, port.high)}")
        for k, port in enumerate(program.inputs)
        if k in indices
    ]
    return [If(AnyFails(tests), [update(STATUS, "|", flag(Flag.INVALID))])] if tests else []


class Trip:
    """Counts flagged steps, latches, and replaces the outputs if the spec says so."""

    def __init__(self, program: Program, monitor: Monitor) -> None:
        self.program, self.monitor = program, monitor
        self.patience = Member("patience", "count", "flagged steps left before a trip", monitor.persistence)
        self.held = [
            Member(f"held{k + 1}", "value", f"the last {port.name} before a trip")
            for k, port in enumerate(program.outputs if monitor.on_trip == "hold" else ())
        ]
        self.members = [*self.held, self.patience]

    def init(self) -> list[Statement]:
        rests = zip(self.held, self.program.clamps, self.program.outputs, strict=False)
        return [
            Assign(self.patience.place, Constant(self.monitor.persistence)),
            *(
                Assign(held.place, Constant(op.fallback, "value"), real(port, op.fallback))
                for held, op, port in rests
            ),
        ]

    def step(self) -> list[Statement]:
        patience = self.patience.place
        tripped = Binary(patience, "==", ZERO)
        count = If(
            Binary(STATUS, "==", ZERO),
            [
                If(
                    tripped,
                    [Assign(STATUS, flag(Flag.TRIPPED))],
                    [Assign(patience, Constant(self.monitor.persistence))],
                )
            ],
            [
                If(
                    Binary(patience, ">", ONE),
                    [update(patience, "-", ONE)],
                    [Assign(patience, ZERO), update(STATUS, "|", flag(Flag.TRIPPED))],
                )
            ],
        )
        outputs = [Place(f"out[{k}]") for k in range(len(self.program.outputs))]
        kept = list(zip(outputs, (held.place for held in self.held), strict=False))
        safe = zip(outputs, self.monitor.safe_output, self.program.outputs, strict=False)
        replaced = [Assign(out, held) for out, held in kept]
        replaced += [Assign(out, Constant(value, "value"), real(port, value)) for out, value, port in safe]
        override = [If(tripped, replaced, [Assign(held, out) for out, held in kept])] if replaced else []
        return [Paragraph(), count, *override]
