"""Feedforward for a set-point that moves: its gains, its float64 reference, and its choice by simulation."""

import itertools
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..model.motion import FADING, MOST_SMOOTHNESS, ROUGHNESS, Feedforward
from .ramp import allowed_excursion, excursion, range_ends
from .response import Response
from .tracking_loop import Moves, TrackingLoop

_POLES = 1 - 0.5 ** np.arange(9)
"""Every format holds these exactly."""
_NOISIER = 3
"""Times the law's largest answer to noise on a reading: the most for noise on a set-point, which has less."""
_SPEEDS = 0.5 ** np.arange(7)
"""Of the fastest that is tried."""
_WORTHWHILE = 0.9
"""Of the summed error with no feedforward."""
_LONGEST = 2000
"""Steps of a path. With the time to settle after it, that is about a second's work."""


class Follower:
    """What NAME_set_reference does when it is called before each step. It shares nothing with the Program.

    `path` is indexed [step, run, output], and its end then lasts. The rest may differ from run to run.
    """

    def __init__(self, path: Array, gains: Array, pole: Array | float, top: Array, rounding: Array) -> None:
        self.path, self.gains, self.pole, self.top, self.rounding = path, gains, pole, top, rounding
        self.speed = self.smoothness = 0 * path[0]
        self.lags, self.calls = np.zeros((2, *path[0].shape)), 0

    @staticmethod
    def of(held: Feedforward, path: Array) -> "Follower":
        gains = _padded(held.gains)[:, None]
        return Follower(path, gains, held.pole, np.array(held.top_speed), np.array(held.rounding))

    def __call__(self, reference: Array, rate: Array) -> tuple[Array, Array]:
        """(the set-point, what it adds to the sums). The first call has no period to tell a speed from."""
        target, self.calls = self.path[min(self.calls, len(self.path) - 1)], self.calls + 1
        keeps_up = (np.abs(target - reference) <= rate) & (self.calls > 1)
        speed, most = (target - reference) * keeps_up, MOST_SMOOTHNESS * rate
        rough = np.maximum(np.abs(speed - self.speed) - self.rounding, 0)
        gathered = FADING * self.smoothness + np.abs(speed) - ROUGHNESS * rough
        self.speed, self.smoothness = speed, np.minimum(np.maximum(gathered, -most), most) * keeps_up
        followed = np.minimum(np.maximum(speed, -self.top), self.top) * (self.smoothness > 0)
        changes = (1 - self.pole) * (np.array([followed, self.lags[0]]) - self.lags)
        self.lags = self.lags + changes
        return target, (self.gains @ np.array([followed, *changes])[..., None]).sum(axis=0)[..., 0]


def ideal_lead(response: Response, feedforward: Array) -> list[Array]:
    """F0, F1, F2: with `(F0 + F1 d + F2 d^2) r` more in the integrators, for the difference `d = 1 - 1/z`,
    a set-point that is a cubic in time is followed with no error. docs/proofs.md, (32).
    """
    layout, A = response.layout, response.A
    inverse, tracked = np.linalg.inv(np.eye(len(A)) - A), list(layout.integral)
    powers = [np.linalg.matrix_power(-inverse @ A, k) @ inverse for k in range(4)]
    series = np.diff(powers, axis=0)[:, tracked]  # Of inv(zI - A), from the first power of d on.
    T = series @ response.set_point_drive(feedforward)
    W = series @ response.B @ response.K @ response.bench.from_x @ layout.from_reference
    lead: list[Array] = []
    for k in range(3):
        lead.append(-np.linalg.lstsq(W[0], T[k] + sum(W[k - j] @ F for j, F in enumerate(lead)))[0])
    return lead


def _on_lags(lead: list[Array], pole: float, order: int) -> Array:
    """The gains that match its first `order` terms."""
    delay = pole / (1 - pole)
    second = -(lead[2] + delay * lead[1]) / (delay + 1) * (order == 3)
    return np.array([lead[0], lead[1] - second, second][:order])


def _padded(gains: Array) -> Array:
    return np.pad(gains, [(0, 3 - len(gains)), (0, 0), (0, 0)])


def _candidates(controller: Controller, response: Response, steps: int) -> list[Feedforward]:
    """None at all comes first. Of each order, those with the three quickest lags that are quiet enough."""
    assert controller.tracking is not None
    layout, inputs = controller.layout, response.bench.input_spans[:, None]
    spans = np.array([controller.signals.states[k].span for k in layout.integral])
    lead = ideal_lead(response, controller.tracking.feedforward)
    noise = np.eye(len(response.A))[:, layout.integral] * spans
    most = _NOISIER * np.abs(response.K @ response.free(noise) / inputs).max()
    found = [Feedforward(0 * lead[0][None], 0.0, ()), Feedforward(lead[0][None], 0.0, ())]
    for order in (2, 3):
        options = [
            Feedforward(_on_lags(lead, a, order), a, ()) for a in _POLES.tolist() if a <= 1 - 1 / steps
        ]
        found += [
            each
            for each in options
            if np.abs(controller.K[:, layout.integrators] @ each.gains[1] * spans / inputs).max()
            <= most / (1 - each.pole)
        ][:3]
    return found


def paths(loop: TrackingLoop, speeds: Array, steps: int) -> Array:
    """[step, speed, path, output]: toward each end of the range, a ramp that starts and stops at once, and
    half a cosine. Each lasts for `steps`, or until it has crossed the range.
    """
    ends, found = range_ends(loop), []
    for near, far in (ends, ends[::-1]):
        share = np.minimum((speeds / np.maximum(np.abs(far - near), 1e-300)).min(axis=1), 1)
        way = np.minimum(share * steps, 1)
        gone = np.minimum(np.outer(np.arange(steps + 1), share / way), 1)
        for left in (1 - gone, (1 + np.cos(np.pi * gone)) / np.pi):
            found.append(far + (left * way)[..., None] * (near - far))
    return np.stack(found, axis=2)


def _follow(loop: TrackingLoop, options: list[Feedforward], path: Array) -> tuple[Array, Array]:
    """For each option: (its summed errors, by speed and path; how far a state passed what is allowed)."""
    shape, q = (len(options), *path.shape[1:3]), len(loop.tracked)
    rows = np.tile(path.reshape(len(path), -1, q), (1, len(options), 1))
    gains, poles, tops = (
        np.repeat(part, shape[1] * shape[2], axis=0)
        for part in zip(*((_padded(o.gains), [o.pole], o.top_speed) for o in options), strict=True)
    )
    moves = Moves(rows[0], rows[-1], np.zeros((len(tops), loop.m)))
    follower = Follower(rows, gains.swapaxes(0, 1), poles, tops, np.zeros(q))
    summed, peak = np.zeros_like(rows[0]), np.zeros((len(tops), loop.layout.measured))
    with np.errstate(all="ignore"):
        for now in itertools.islice(loop.run(moves, follower=follower), 2 * len(path)):
            summed += np.abs(now.x[:, loop.tracked] - now.reference)
            peak = np.maximum(peak, excursion(loop, now.x))
    errors = (summed / np.ptp(loop.state_limits, axis=0)[loop.tracked]).sum(axis=1).reshape(shape)
    peaks = peak.reshape(len(options), -1, peak.shape[1])
    # Where the loop comes nearer a limit even without feedforward, half of what it leaves may be used.
    allowed = np.maximum(allowed_excursion(loop, moves)[: peaks.shape[1]], peaks[0])
    allowed += (allowed == peaks[0]) * np.maximum(1 - allowed, 0) / 2
    return np.nan_to_num(errors, nan=np.inf), (peaks - allowed).max(axis=(1, 2))


def choose_feedforward(controller: Controller, response: Response, steps: int) -> Feedforward | None:
    """`steps` is the loop's own time scale. None where no feedforward helps, or none is safe."""
    tracking, loop, steps = controller.tracking, TrackingLoop(controller), min(steps, _LONGEST)
    assert tracking is not None
    ways = np.abs(np.subtract(*range_ends(loop)))
    if not ways.any():
        return None
    fastest = 0.99 * np.minimum(tracking.rate, 4 * np.where(ways, ways, np.inf) / steps)
    speeds = np.outer(_SPEEDS, fastest)
    options = [replace(each, top_speed=tuple(fastest)) for each in _candidates(controller, response, steps)]
    costs = np.log(_follow(loop, options, paths(loop, speeds[1::2], steps))[0]).mean(axis=(1, 2))
    if not costs.min() < costs[0] + np.log(_WORTHWHILE):
        return None
    best, sums = options[costs.argmin()], [xi.high for xi in controller.signals.integrals]
    # So much that one period adds to a sum at most a half of its range.
    fits = min(float((sums / (4 * np.abs(best.gains).sum(axis=0) @ fastest + 1e-300)).min()), 1)
    limited = [replace(best, top_speed=tuple((fits * top).tolist())) for top in speeds]
    tried = np.vstack([0.99 * np.array(tracking.rate), speeds])
    overruns = _follow(loop, [options[0], *limited], paths(loop, tried, steps))[1][1:]
    return next((each for each, overrun in zip(limited, overruns, strict=True) if overrun <= 0), None)
