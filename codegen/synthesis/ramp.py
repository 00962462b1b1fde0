"""The ramp and the anti-windup, chosen by simulating large moves of the clamped loop on the fitted plant."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .screening import UNWINDINGS, Candidate
from .tracking_loop import Moves, TrackingLoop

_PEAK = 0.9
"""Of the way from the middle of a state's limits to either. The rest is for what the fit leaves out."""
_FARTHEST_START = 0.9
"""Of the way from the operating point to a limit."""
_UNSTABLE_START = 0.6
"""Of an input's room. A plant that takes more to hold, and isn't stable, has too little left to be brought
back.
"""
_SHARES = (1.0, 0.4, 0.12)
"""Of the range. A short move can overshoot more than a long one, since it must brake while it still speeds
up.
"""
_RATES = 17
"""From a whole span in one period, down to one in twenty settling times."""
_SLOWER, _EXTENSIONS = 30, 2
"""Where the slowest rate is still too fast, ones that many times slower are tried, so many times."""
_NEARLY_AS_GOOD = 1.05
"""A slower ramp that adds no more error than this leaves more room for the fit to be wrong."""
_OVERRUN = 100
"""The weight of passing the allowed peak: by 1 % is as bad as errors e times larger."""
_ARRIVED = 0.01
"""Of a move."""
_SHORT_WAY = 0.45
"""Of a turn. A free angle never moves further than a half, and near that either way round is as short."""
_LONGEST = 30_000
"""Steps: about two seconds' work."""


@dataclass(frozen=True)
class Ramp:
    rate: Array
    unwinding: float
    anti_windup: Array
    passivity: float
    peak: float
    """Above 1, a logged state passed its limits."""
    cost: float
    """The mean logarithm of each move's summed error, and any overrun. Infinite if the loop lost the plant.
    """


def large_moves(loop: TrackingLoop) -> Moves:
    """To each end of the range, and to the operating point from as far off as the plant can rest."""
    tracking, tracked, limits = loop.controller.tracking, loop.tracked, loop.state_limits[:, loop.tracked]
    assert tracking is not None
    pairs = []
    for chosen in np.unique(np.vstack([np.eye(len(tracked)), np.ones(len(tracked))]), axis=0):
        ends = range_ends(loop, chosen)
        for near, far in (ends, ends[::-1]):
            pairs += [((far + share * (near - far)) * chosen, far * chosen) for share in _SHARES]
        for side in limits:
            starts = np.linspace(0, _FARTHEST_START, 46)[1:, None] * side * chosen
            held = np.logical_and.accumulate(
                holds(loop, starts, 1 if tracking.is_stable_alone else _UNSTABLE_START)
            )
            pairs += [(start, 0 * start) for start in starts[held][-1:]]
    start, target = np.array(
        [pair for pair in pairs if (pair[0] != pair[1]).any()] or [(0 * limits[1], 1e-3 * limits[1])]
    ).transpose(1, 0, 2)
    for k, state in enumerate(loop.controller.signals.states[k] for k in tracked):
        if state.turn and state.turns_freely:
            most, middle = _SHORT_WAY * state.turn, limits[:, k].mean()
            way = np.clip(target[:, k] - start[:, k], -most, most)
            start[:, k], target[:, k] = middle - way / 2, middle + way / 2
    return Moves(start, target, np.zeros((len(start), loop.m)))


def range_ends(loop: TrackingLoop, chosen: Array | float = 1.0) -> list[Array]:
    """As deviations, for the outputs that `chosen` marks."""
    tracking, states = loop.controller.tracking, loop.controller.signals.states
    assert tracking is not None
    ends = np.array([tracking.low, tracking.high]) - [states[k].point for k in loop.tracked]
    return [_furthest_held(loop, end * chosen) for end in ends]


def _furthest_held(loop: TrackingLoop, end: Array) -> Array:
    """The end of the range, or as far toward it as the fitted plant can be held with room to arrive."""
    if holds(loop, end[None], 1)[0]:
        return end
    way = np.linspace(0, 1, 101)[:, None] * end
    return np.asarray(way[max(np.logical_and.accumulate(holds(loop, way, _PEAK)).sum() - 1, 0)])


def holds(loop: TrackingLoop, references: Array, share: float) -> Array:
    """For each: whether that share of the inputs' room holds the plant there, within its limits."""
    x, u = loop.rest(references)
    return np.asarray(
        ((share * loop.low <= u) & (u <= share * loop.high)).all(axis=1)
        & (excursion(loop, x) < 1).all(axis=1)
    )


def excursion(loop: TrackingLoop, x: Array) -> Array:
    """Of each logged state: 0 in the middle of its limits, and 1 at either."""
    low, high = loop.state_limits
    return np.asarray(np.abs(2 * x[..., : len(low)] - low - high) / (high - low))


def allowed_excursion(loop: TrackingLoop, moves: Moves) -> Array:
    """For each move, of each logged state."""
    ends = np.maximum(*(excursion(loop, loop.rest(end)[0]) for end in (moves.start, moves.target)))
    return np.asarray(np.maximum(_PEAK, (1 + ends) / 2))


def ramps(loop: TrackingLoop, moves: Moves, candidate: Candidate, given: Array | None) -> list[Ramp]:
    """For each strength of anti-windup, its best rate, or the given one. The best come first."""
    spans, slowest = np.ptp(loop.state_limits, axis=0)[loop.tracked], 0.05 / max(candidate.settling, 5)
    fastest = min(1.0, *(candidate.family.problem.safe_speeds / spans))
    rates = np.outer(np.geomspace(fastest, min(slowest, fastest / 2), _RATES), spans)
    if given is not None:  # One that is too slow to simulate is gentler still than one that isn't.
        given = np.minimum(given, spans)
        rates = np.maximum(given, spans * min(slowest, 10 / _LONGEST))[None]
    peaks, overruns, costs = _try(loop, moves, rates, candidate.anti_windups)
    for _ in range(_EXTENSIONS if given is None else 0):
        if (overruns[:, -1] == 0).any():
            break
        slower = np.outer(np.geomspace(1, 1 / _SLOWER, _RATES // 2 + 2)[1:], rates[-1])
        more = _try(loop, moves, slower, candidate.anti_windups)
        rates = np.vstack([rates, slower])
        peaks, overruns, costs = (
            np.hstack(pair) for pair in zip((peaks, overruns, costs), more, strict=True)
        )
    chosen = []
    for i, ranked in enumerate(costs + _OVERRUN * overruns):
        k = np.flatnonzero(ranked <= ranked.min() + np.log(_NEARLY_AS_GOOD))[-1]
        strength = UNWINDINGS[i], candidate.anti_windups[i], float(candidate.passivities[i])
        chosen.append(
            (
                ranked[k],
                Ramp(rates[k] if given is None else given, *strength, float(peaks[i, k]), float(ranked[k])),
            )
        )
    return [ramp for _, ramp in sorted(chosen, key=lambda pair: pair[0])]


def _try(loop: TrackingLoop, moves: Moves, rates: Array, anti_windups: Array) -> tuple[Array, Array, Array]:
    """(peak, overrun of the allowed peak, cost), each by anti-windup and rate."""
    shape = (len(anti_windups), len(rates), len(moves.start))
    rows = moves.repeated(shape[0] * shape[1])
    allowed = allowed_excursion(loop, rows)
    spans = np.ptp(loop.state_limits, axis=0)[loop.tracked]
    sizes = (np.abs(rows.target - rows.start) / spans).sum(axis=1)
    rate = np.tile(np.repeat(rates, shape[2], axis=0), (shape[0], 1))
    steps = loop.run(rows, rate, np.repeat(anti_windups, shape[1] * shape[2], axis=0))
    peak, summed, count = np.zeros_like(allowed), np.zeros(len(allowed)), 16
    with np.errstate(all="ignore"):
        while True:
            x = np.array([instant.x[:, : len(allowed.T)] for instant in itertools.islice(steps, count)])
            errors = np.nan_to_num(
                (np.abs(x[:, :, loop.tracked] - rows.target) / spans).sum(axis=2) / sizes, nan=1e9
            )
            peak, summed = (
                np.fmax(peak, np.fmin(excursion(loop, x), 1e9).max(axis=0)),
                summed + errors.sum(axis=0),
            )
            overrun = np.maximum(peak - allowed, 0).max(axis=1).reshape(shape).max(axis=2)
            cost = np.log(summed).reshape(shape).mean(axis=2)
            arrived = (errors.max(axis=0) < _ARRIVED).reshape(shape).all(axis=2)
            # Errors only add up, so a row that is already behind one that has arrived can't win.
            ranked = cost + _OVERRUN * overrun
            best = np.where(arrived, ranked, np.inf).min(axis=1, keepdims=True)
            lost = overrun > 10
            decided = arrived | lost | (ranked > np.minimum(best + np.log(_NEARLY_AS_GOOD), best.min() + 1))
            if decided.all() or 4 * count > _LONGEST:
                peaks = peak.max(axis=1).reshape(shape).max(axis=2)
                return peaks, overrun, np.where(arrived, cost, np.inf)
            count += count // 3
