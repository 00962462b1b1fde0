"""Bounds and flags, as every text spells them."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from ...program.flags import Flag
from ..record import Record


def macro(record: Record, bit: Flag) -> str:
    return f"{record.name.upper()}_{bit.name}"


def at_least(value: float) -> str:
    """Three digits, rounded up, so that a printed bound is still a bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(value))):g}"


def at_most(value: float) -> str:
    return f"{float(Context(3, ROUND_FLOOR).create_decimal(repr(value))):g}"


def flags(record: Record) -> dict[Flag, str]:
    """What each means for this controller."""
    tripped = f"{record.monitor.persistence} flagged step(s) in a row; latched until {record.name}_init"
    if record.controller.tracking:
        return {
            Flag.ROSE: "V has stopped falling: the loop doesn't settle",
            Flag.OUTSIDE: "an output is far from its set-point, and doesn't move",
            Flag.CLAMPED: "an output was clamped, which is no fault",
            Flag.INVALID: (
                "an input is beyond its limits or no number; or the set-point is, which is no fault"
            ),
            Flag.TRIPPED: tripped.replace("flagged step(s)", "step(s) with a fault"),
        }
    return {
        Flag.ROSE: "V rose more than the certificate allows",
        Flag.OUTSIDE: "the state is outside the certified region",
        Flag.CLAMPED: "an output was clamped",
        Flag.INVALID: "an input is beyond its limits, or not a number",
        Flag.TRIPPED: tripped,
    }
