"""Bounds and flags, as every text spells them."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from ...program.flags import Flag
from ..record import Record

FLAG_NAMES = {1: "V rose", 2: "outside the region", 4: "output clamped", 8: "invalid input", 16: "tripped"}


def macro(record: Record, bit: Flag) -> str:
    return f"{record.name.upper()}_{bit.name}"


def at_least(value: float) -> str:
    """Three digits, rounded up, so that a printed bound is still a bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(value))):g}"


def at_most(value: float) -> str:
    return f"{float(Context(3, ROUND_FLOOR).create_decimal(repr(value))):g}"
