"""The bits of NAME_status_t. Their values are part of the C API."""

from enum import IntEnum


class Flag(IntEnum):
    ROSE = 1
    OUTSIDE = 2
    CLAMPED = 4
    INVALID = 8
    TRIPPED = 16
