"""The floor and the window of a tracking controller's test of V, from its noise and its transients."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..model.controller import Controller
from ..model.monitoring import Settling
from ..model.tracking import gap_form
from .bench import load_errors
from .ramp import excursion, large_moves
from .screening import Candidate
from .tracking_loop import Instant, Moves, TrackingLoop

_NOISE_FLOOR = 100
"""Times V's mean at rest: five deviations of noise that is twice as large as predicted."""
_NOTABLE = 0.03
"""Of an output's span. Friction and backlash leave smaller errors in a healthy loop."""
_LOADS = (0.6, 0.15)
"""Of the room that an input has left at the operating point. A loop that loses the plant under the lighter
is no use.
"""
_FADED = 1e-3
"""Of V's peak. A larger load lifts the whole transient, so its shape matters even below the floor."""
_HEALTHY_STRIKES = 2
"""Windows in a row without progress that one transient may cause: that of its onset, and that of its peak."""
_LONGEST = 30_000
"""Steps: about two seconds' work."""


def settling_test(controller: Controller, candidate: Candidate) -> Settling | None:
    """None where the clamped loop loses the fitted plant under a light load."""
    loop, response = TrackingLoop(controller), candidate.response
    layout, tracked, p = loop.layout, loop.tracked, loop.layout.measured
    differences, form = gap_form(layout, controller.P)
    to_x = np.eye(len(response.A))[[*range(p), *range(response.bench.size, len(response.A))]]
    noise = float(np.trace(form @ differences @ to_x @ response.covariance @ (differences @ to_x).T))
    spans = np.ptp(loop.state_limits, axis=0)[tracked]
    floor = max(_NOISE_FLOOR * noise, float((np.diag(form)[: len(tracked)] * (_NOTABLE * spans) ** 2).max()))
    settled, V = _transients(loop, trial_moves(loop), floor)
    if not settled[-2 * loop.m :].all():
        return None
    # An oscillation must clamp in every window, so each must span a period of it.
    recovery = response.recovery_steps(load_errors(response, np.ptp(loop.state_limits, axis=0)))
    window = max(math.ceil(candidate.settling / 2), recovery, 2)
    while _most_strikes(V, window, np.minimum(floor, _FADED * V.max(axis=0))) > _HEALTHY_STRIKES:
        window += window // 4 + 1
    return Settling(floor, window)


def trial_moves(loop: TrackingLoop) -> Moves:
    """The large moves, and then each of the loads, either way on each input."""
    moves = large_moves(loop)
    loads = np.vstack([-share * np.diag(side) for share in _LOADS for side in (loop.low, loop.high)])
    still = np.zeros((len(loads), len(loop.tracked)))
    return Moves(
        np.vstack([moves.start, still]), np.vstack([moves.target, still]), np.vstack([moves.load, loads])
    )


def _transients(loop: TrackingLoop, moves: Moves, floor: float) -> tuple[NDArray[np.bool_], Array]:
    """Which runs settle. Then, by step, their V once the ramp has ended."""
    steps, count = loop.run(moves), 32
    instants: list[Instant] = []
    with np.errstate(all="ignore"):
        while True:
            instants += itertools.islice(steps, count)
            x, reference = (
                np.array([each.x for each in instants]),
                np.array([each.reference for each in instants]),
            )
            V, ramping = loop.least_level(x, reference), np.array([each.ramping for each in instants])
            settled = ((np.minimum(floor, _FADED * V.max(axis=0)) >= V) & ~ramping)[-count // 2 :].all(axis=0)
            lost, count = ~(excursion(loop, x[-1]).max(axis=1) < 10), len(instants)
            if (settled | lost).all() or 2 * count > _LONGEST:
                return settled, (V * ~ramping)[:, settled]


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
