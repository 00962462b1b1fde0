"""How large a log may be. Each limit lies well above real use, and is checked before memory is spent."""

from ..errors import InputError

MAX_BYTES = 1 << 31
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1024
MAX_LINE = 1 << 16
"""Characters."""
MAX_VALUE = 1e30
"""Anything larger is an overflow or a marker such as FLT_MAX, and counts as no number."""


def check_size(file: str, found: int, limit: int, what: str) -> None:
    if found > limit:
        raise InputError(
            f"{file}: it has more than {limit:,} {what}, which is the limit.",
            "save a part of the log: a few thousand good rows of the columns in use are enough.",
        )
