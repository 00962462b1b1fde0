"""Bounds and flags, as every text spells them."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from ...arrays import Array
from ...program.flags import Flag
from ..record import Record


def macro(record: Record, bit: Flag) -> str:
    return f"{record.name.upper()}_{bit.name}"


def at_least(value: float) -> str:
    """Three digits, rounded up, so that a printed bound is still a bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(value))):g}"


def at_most(value: float) -> str:
    return f"{float(Context(3, ROUND_FLOOR).create_decimal(repr(value))):g}"


def reach(record: Record, P: Array, radius: float) -> Array:
    """How far each logged state goes where sqrt(x'Px) <= radius."""
    return np.asarray(radius * np.sqrt(np.diag(np.linalg.inv(P)))[: record.controller.layout.measured])


def extents(record: Record, sizes: Iterable[float]) -> str:
    """A bound on each logged state, in its own units. One that is wider than its limits says nothing."""
    pairs = zip(record.controller.signals.states, map(float, sizes), strict=True)
    return ", ".join(f"+-{at_least(size)} in {s.law_name}" for s, size in pairs if 2 * size < s.high - s.low)


def slack_in_units(record: Record) -> str:
    if sizes := extents(record, reach(record, record.controller.P, record.certificate.slack)):
        return f"The slack stands for up to {sizes} a period."
    return "The slack alone spans the limits, so with noise this bounds nothing."


def clears_a_trip(record: Record) -> str:
    return f"{record.name}_init" + f" or {record.name}_take_over" * bool(record.controller.tracking)


def flags(record: Record) -> dict[Flag, str]:
    """What each means for this controller."""
    tripped = f"{record.monitor.persistence} flagged step(s) in a row; latched until {clears_a_trip(record)}"
    if record.controller.tracking:
        return {
            Flag.ROSE: "the loop oscillates, and V has stopped falling",
            Flag.OUTSIDE: "a runaway: a load that can't be held, or a reading that doesn't answer",
            Flag.CLAMPED: "an output was clamped, which is no fault",
            Flag.INVALID: "a reading is beyond its limits, or was ignored; or the set-point was refused",
            Flag.TRIPPED: tripped.replace("flagged", "faulty"),
        }
    return {
        Flag.ROSE: "V rose more than the certificate allows",
        Flag.OUTSIDE: "the state is outside the certified region",
        Flag.CLAMPED: "an output was clamped",
        Flag.INVALID: "an input is beyond its limits, or not a number",
        Flag.TRIPPED: tripped,
    }
