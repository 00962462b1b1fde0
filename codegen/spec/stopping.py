"""A guess at the value of an input that stops the plant. No log shows it, so its user is asked to check."""


def likely_off(low: float, high: float) -> float | None:
    """The value of the range that is nearest 0, as for a heater, a signed drive or 4 to 20 mA.

    None where the range lies its own width or more from 0. A servo's pulse of 1000 to 2000 us does, and
    it stops in the middle: either end is full speed.
    """
    nearest = float(min(max(0, low), high))
    return nearest if abs(nearest) < high - low else None
