"""Columns that wrap: unwrap those that the spec names, and recognise one that it doesn't."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..spec.angles import middle_of
from ..spec.model import Spec
from .recording import Recording

_USUAL_TURNS = (360.0, 2 * math.pi, 1.0, 400.0, 3600.0, 36000.0, *(2.0**bits for bits in range(6, 33)))
"""Degrees, radians, turns, grads, tenths and hundredths of a degree, and an encoder's counts."""
_FEWEST_VALUES = 20
"""A signal with fewer that jumps from end to end is a switch. One that jumps to a fixed value drops out."""
_LAGS = 8
"""Periods within which an input may have caused a jump."""


def unwrapped(spec: Spec, recording: Recording) -> Recording:
    """Each step is taken the short way, and each run lies about the middle of its angle's limits."""
    if not spec.log.wraps:
        return recording
    values = recording.values.copy()
    for state, turn in spec.log.turns.items():
        for run in np.split(values[:, state], recording.starts[1:]):
            places = (run - middle_of(spec, state)) / turn
            if spec.continuous:  # Its rows need not follow each other.
                run -= turn * np.rint(places)
            else:
                wraps = np.cumsum(np.rint(np.diff(places, prepend=places[0])))
                run -= turn * (wraps + np.rint(np.median(places - wraps)))
    return replace(recording, values=values)


def unnamed_wraps(spec: Spec, recording: Recording) -> dict[int, float]:
    """The turn of each logged state that wraps, and isn't in log.wraps."""
    p, m = len(spec.log.states), len(spec.log.inputs)
    if spec.continuous:  # Its rows need not follow each other.
        return {}
    turns = {
        state: _turn(recording, recording.values[:, state], recording.values[:, p : p + m])
        for state in range(p)
        if state not in spec.log.turns
    }
    return {state: turn for state, turn in turns.items() if turn}


def _turn(recording: Recording, y: Array, inputs: Array) -> float | None:
    """It jumps from one end of its range to the other, and but for those jumps it moves smoothly."""
    steps, reach = np.diff(y, prepend=y[0]), float(np.ptp(y))
    steps[recording.starts] = 0
    jumps = np.abs(steps) > reach / 2
    if not jumps.any() or jumps.mean() > 0.4:
        return None
    # A glitch or a fast plant lands anywhere. An angle goes on from one end, at the speed that it had.
    at, calm = np.flatnonzero(jumps), np.flatnonzero(~jumps)
    speeds = np.interp(at, calm, steps[calm])
    sizes, rough = np.abs(steps[at] - speeds), np.quantile(np.abs(np.diff(steps[calm])), 0.99)
    turn = float(np.median(sizes))
    doubt = min(2 * rough + 0.003 * turn, 0.1 * turn)
    if np.quantile(np.abs(sizes - turn), 0.9) > doubt or reach > turn + doubt:
        return None
    values = np.unique(y)
    lower = np.count_nonzero(values < values[0] + reach / 2)
    if len(values) < _FEWEST_VALUES or min(lower, len(values) - lower) < 3 or _follows(steps, inputs):
        return None
    usual = min(_USUAL_TURNS, key=lambda each: abs(each - turn))
    if abs(usual - turn) <= doubt and reach <= 1.001 * usual:
        return usual
    # Any other turn needs more evidence: several jumps, and readings all round.
    return float(f"{turn:.4g}") if np.histogram(y, 10)[0].all() and len(at) > 2 else None


def _follows(steps: Array, inputs: Array) -> bool:
    """Whether the inputs' changes explain most of those steps."""
    changes = np.diff(inputs, axis=0, prepend=inputs[:1])[:20_000]
    past, steps = np.hstack([np.roll(changes, lag, axis=0) for lag in range(_LAGS)]), steps[:20_000]
    left = steps - past @ np.linalg.lstsq(past, steps)[0]
    return bool(left @ left < steps @ steps / 2)
