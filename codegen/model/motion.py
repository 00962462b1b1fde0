"""What a tracking controller adds for a set-point that moves, and against dry friction. docs/tracking.md.

Both are bounded, and neither is part of the loop that the certificate is for: to it, they are loads.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

FADING = 7 / 8
"""Of the smoothness, in a period. At a sine's peak, it must still remember the way there."""
ROUGHNESS = 3
"""The weight of a change of speed, against the way travelled. A step has them equal, white noise has 1.7
times more change than way, and a ramp's third period outweighs its start."""
MOST_SMOOTHNESS = 8
"""Times the ramp's rate: what moving at that rate for ever would gather."""


@dataclass(frozen=True)
class Feedforward:
    """While a set-point moves smoothly at the speed s, each period adds to the integrators' sums

        gains[0] s + gains[1] (w1+ - w1) + gains[2] (w2+ - w2)

    where w1 is a lag of s, and w2 one of w1. It is smooth while this is positive:

        smoothness+ = FADING smoothness + |s| - ROUGHNESS max(|s - s_before| - rounding, 0)
    """

    gains: Array
    """(1 to 3, tracked outputs, tracked outputs)."""
    pole: float
    top_speed: tuple[float, ...]
    """In a period. A faster set-point gets only this much, so that a sudden stop passes no limit."""
    rounding: tuple[float, ...] = ()
    """How far the format's rounding can change a steady speed."""


@dataclass(frozen=True)
class Compensation:
    """With `beyond` for the part of the error that is outside `band`, limited to `width`:

    the input gets `push beyond / width` more, and the sum gets `creep beyond` more, and none of the band.
    """

    input: int
    output: int
    """Among the tracked ones."""
    push: float
    """For a reading below its reference."""
    band: float
    width: float
    creep: float
    """It brings a plant that is stuck just off its set-point to break away sooner."""
    horizon: int
    """Periods. A set-point that is fed forward counts as being this far ahead, so that the push stays on the
    side that it moves to, and the creep stops. With no lag, the error's own sign would flicker."""

    def added(self, error: Array) -> Array:
        """To the input, while the set-point stands still."""
        beyond = error - np.clip(error, -self.band, self.band)
        return np.asarray(self.push * np.clip(beyond / self.width, -1, 1))
