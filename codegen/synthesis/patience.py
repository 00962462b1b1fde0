"""What a tracking monitor must allow, from the fitted plant's noise and its simulated transients."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..model.controller import Controller
from ..model.tracking import Patience, unrest_form
from ..riccati import spectral_radius
from .ramp import excursion, large_moves
from .screening import Candidate
from .tracking_loop import Instant, Moves, TrackingLoop

_NOISE_FLOOR = 100
"""Times V's mean at rest: five deviations of noise that is twice as large as predicted."""
_NOTABLE = 0.03
"""Of an output's span. Friction and backlash leave smaller errors in a healthy loop."""
_MOVED = 6
"""Deviations of an output's innovation. A reading that is only noisy stays within that."""
_LOADS = (0.6, 0.15)
"""Of the room that an input has left at the operating point. A loop that loses the plant under the lighter
is no use.
"""
_FRICTIONS = {False: 0.02, True: 0.12}
"""Of an input's span: the band within which a healthy plant may stick, by whether the log shows friction."""
_FADED = 1e-3
"""Of V's peak. A larger load lifts the whole transient, so its shape matters even below the floor."""
_HEALTHY_STRIKES = 2
"""Windows in a row without progress that one transient may cause: that of its onset, and that of its peak."""
_LONGEST = 30_000
"""Steps: about two seconds' work."""


def monitor_patience(controller: Controller, candidate: Candidate) -> Patience | None:
    """None where the clamped loop loses the fitted plant under a light load."""
    loop, response = TrackingLoop(controller), candidate.response
    layout, tracked, p = loop.layout, loop.tracked, loop.layout.measured
    differences, form = unrest_form(layout, controller.P)
    to_x = np.eye(len(response.A))[[*range(p), *range(response.bench.size, len(response.A))]]
    noise = float(np.trace(form @ differences @ to_x @ response.covariance @ (differences @ to_x).T))
    spans = np.ptp(loop.state_limits, axis=0)[tracked]
    sources = response.bench.noise
    movement = np.maximum(
        _MOVED * np.sqrt(np.diag(sources.innovations + sources.sensors))[tracked], _NOTABLE / 16 * spans
    )
    error = np.maximum(_NOTABLE * spans, 4 * movement)
    floor = max(_NOISE_FLOOR * noise, float((np.diag(form)[: len(tracked)] * error**2).max()))

    settled, y, reference, V = _transients(loop, trial_moves(loop), floor)
    if not settled[-2 * loop.m :].all():
        return None
    # Only a plant that runs away by itself is worth the risk of a hasty alarm.
    growth = float(spectral_radius(response.bench.plant.A)) - 1
    longest = math.ceil(0.5 / growth) if growth > 0 else _LONGEST
    stall = min(_breakaway_steps(controller, error, _FRICTIONS[sources.has_friction]), longest)
    window = max(math.ceil(candidate.settling / 2), math.ceil(stall / (_HEALTHY_STRIKES + 1)), 2)
    while _most_strikes(V, window, np.minimum(floor, _FADED * V.max(axis=0))) > _HEALTHY_STRIKES:
        window += window // 4 + 1
    dwell = 2 * _longest_dwell(y, np.abs(reference - y) > error, movement) + 2
    dwell = max(dwell, stall, min(2 * window, longest))
    return Patience(floor, window, tuple(error.tolist()), tuple(movement.tolist()), dwell)


def _breakaway_steps(controller: Controller, error: Array, friction: float) -> int:
    """While a stuck output stays that far off: the steps in which the law moves an input by `friction`."""
    layout, K = controller.layout, controller.K
    spans = np.array([signal.high - signal.low for signal in controller.signals.inputs])
    own_feedback = K @ layout.steady("input")[: layout.n]
    slopes = np.linalg.pinv(np.eye(layout.m) - own_feedback) @ K[:, layout.integrators] * error
    return math.ceil(friction / max(float(np.abs(slopes / spans[:, None]).max(axis=0).min()), 1e-9))


def trial_moves(loop: TrackingLoop) -> Moves:
    """The large moves, and then each of the loads, either way on each input."""
    moves = large_moves(loop)
    loads = np.vstack([-share * np.diag(side) for share in _LOADS for side in (loop.low, loop.high)])
    still = np.zeros((len(loads), len(loop.tracked)))
    return Moves(
        np.vstack([moves.start, still]), np.vstack([moves.target, still]), np.vstack([moves.load, loads])
    )


def _transients(
    loop: TrackingLoop, moves: Moves, floor: float
) -> tuple[NDArray[np.bool_], Array, Array, Array]:
    """Which runs settle. Then, by step, their tracked y, their reference, and V once the ramp has ended."""
    steps, count = loop.run(moves), 32
    instants: list[Instant] = []
    with np.errstate(all="ignore"):
        while True:
            instants += itertools.islice(steps, count)
            x, reference = (
                np.array([each.x for each in instants]),
                np.array([each.reference for each in instants]),
            )
            V, ramping = loop.unrest(x, reference), np.array([each.ramping for each in instants])
            settled = ((np.minimum(floor, _FADED * V.max(axis=0)) >= V) & ~ramping)[-count // 2 :].all(axis=0)
            lost, count = ~(excursion(loop, x[-1]).max(axis=1) < 10), len(instants)
            if (settled | lost).all() or 2 * count > _LONGEST:
                return (
                    settled,
                    x[:, settled][:, :, loop.tracked],
                    reference[:, settled],
                    (V * ~ramping)[:, settled],
                )


def _most_strikes(V: Array, window: int, floors: Array) -> int:
    """The longest run of windows in which V's peak is above its floor and doesn't halve, wherever they
    begin.
    """
    most = 0
    for lead in {window + quarter * window // 4 for quarter in range(4)}:
        padded = np.pad(V, ((lead, -(len(V) + lead) % window), (0, 0)))
        peaks, strikes = padded.reshape(-1, window, V.shape[1]).max(axis=1), np.zeros(V.shape[1], np.int64)
        for failed in peaks[1:] > np.maximum(peaks[:-1] / 2, floors):
            strikes = (strikes + 1) * failed
            most = max(most, int(strikes.max()))
    return most


def _longest_dwell(y: Array, far: Array, movement: Array) -> int:
    """The most steps in which an output was far from its reference, and yet didn't move."""
    mark, count, longest = y[0], np.zeros(y.shape[1:], np.int64), 0
    for now, is_far in zip(y, far, strict=True):
        still = is_far & (np.abs(now - mark) <= movement)
        mark, count = np.where(still, mark, now), (count + 1) * still
        longest = max(longest, int(count.max(initial=0)))
    return longest
