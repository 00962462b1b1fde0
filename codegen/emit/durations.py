"""Seconds, in the unit that a person would use."""

_UNITS = (("h", 3600.0, 7200.0), ("min", 60.0, 120.0), ("s", 1.0, 1.0), ("ms", 1e-3, 1e-3), ("us", 1e-6, 0.0))
"""Each with its size, and the least duration that takes it."""


def duration(seconds: float) -> str:
    """To two digits."""
    unit, size = next((unit, size) for unit, size, least in _UNITS if seconds >= least)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"
