"""What a running loop did, by its log, beside what the fitted plant would have done."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Indices
from ..model.controller import Controller
from ..model.prediction import LOAD, Prediction
from ..model.signals import spans
from ..synthesis.response import SETTLED
from ..synthesis.settling import settle
from ..synthesis.tracking_loop import Moves, TrackingLoop

_CLEAR = 4
"""Times the noise. Noise alone leaves this band once in 16,000 samples."""
_STANDS_OUT = 10
"""Times the noise: the least step, and the least peak of a load, that can be timed."""
_FINEST = 2e-4
"""Of a signal's span: about the count of a 12-bit converter. No noise is taken as less."""
_SHORTEST_WINDOW = 32
"""Samples. They give a noise to an eighth."""
_MOST_STEPS = 20
"""That are simulated."""


@dataclass(frozen=True)
class SeenNoise:
    """Root mean square at rest."""

    signal: str
    seen: float
    predicted: float
    """At least the finest that counts."""


@dataclass(frozen=True)
class Event:
    """A step of a set-point, or a load. Times are seconds."""

    signal: str
    row: int
    size: float
    """Of the step, or the largest error after the load."""
    band: float
    """Within which it counts as over: 5 % of the size, or more where the noise would hide that."""
    seen: float
    is_over: bool
    """If not, `seen` is as far as the log shows."""
    predicted: float


@dataclass(frozen=True)
class Behaviour:
    noises: tuple[SeenNoise, ...]
    steps: tuple[Event, ...]
    loads: tuple[Event, ...]
    outputs: Array
    """(rows, tracked outputs), or all the states of a regulator. An angle is taken near its set-point."""
    set_points: Array
    expected: Array
    """As `outputs`, on the fitted plant with no load. NaN where it was not simulated."""
    inputs: Array


def observe(
    controller: Controller,
    predicted: Prediction,
    states: Array,
    inputs: Array,
    wanted: Array,
    starts: Indices,
) -> Behaviour:
    """`wanted` has the set-points, or no column where the log has none. All are in the log's units."""
    signals, period = controller.signals, controller.period
    shown = list(controller.layout.integral) or list(range(len(signals.states)))
    outputs = [signals.states[k] for k in shown]
    if not (known := bool(wanted.shape[1])):
        wanted = np.tile([each.logged(each.point) for each in outputs], (len(states), 1))
    errors = states[:, shown] - wanted
    for k, each in enumerate(outputs):
        errors[:, k] = each.short_way(errors[:, k])
    cuts = np.union1d([*starts, len(states)], np.flatnonzero(np.diff(wanted, axis=0).any(axis=1)) + 1)
    calm = max(round(predicted.settling_time / period), _SHORTEST_WINDOW // 4)
    holds = [(int(a), int(b)) for a, b in pairwise(cuts) if b - a > calm]

    noisy = [*outputs, *signals.inputs]
    due = [*(predicted.output_noise[k] for k in shown), *predicted.input_noise]
    due = [max(size, _FINEST * each.span) for size, each in zip(due, noisy, strict=True)]
    seen = _rest_noise(errors, inputs, holds, max(calm, _SHORTEST_WINDOW))
    noises = tuple(SeenNoise(e.name, float(a), b) for e, a, b in zip(noisy, seen, due, strict=False))
    # A loop that rings must not widen its own band.
    floors = np.array(due) if not len(seen) else np.clip(seen, due, 2 * np.array(due))

    steps: list[Event] = []
    loads, expected = [], np.full_like(errors, np.nan)
    follow = {end for _, end in holds} - set(starts.tolist())
    fading = _fitted_loads(controller) if known else np.zeros(0)
    for a, b in holds if known else ():
        # After a ramp, or at a run's start, the loop is not at rest: such a move is not timed.
        before = wanted[a - 1] if a in follow else wanted[a]
        sizes = np.array([each.short_way(s) for each, s in zip(outputs, wanted[a] - before, strict=True)])
        timed = np.abs(sizes) > _STANDS_OUT * floors[: len(outputs)]
        timed &= np.abs(errors[a - 1]) < np.maximum(SETTLED * np.abs(sizes), _CLEAR * floors[: len(outputs)])
        if timed.any() and len(steps) < _MOST_STEPS:
            expected[a:b] = _fitted_errors(controller, wanted[a] - sizes, wanted[a], b - a)
        for k, each in enumerate(outputs):
            error, floor = np.abs(errors[a:b, k]), float(floors[k])
            band = max(SETTLED * abs(float(sizes[k])), _CLEAR * floor)
            if timed[k] and np.isfinite(expected[a, k]):
                took, ought = (_calm_from(np.abs(e[a:b, k]), band, calm) for e in (errors, expected))
                steps.append(
                    Event(each.name, a, float(sizes[k]), band, took * period, took < b - a, ought * period)
                )
            for row, peak, band, took in _loads(error, floor, calm):
                size, is_over = float(errors[a + peak, k]), row + took + calm <= b - a
                ought = int(np.flatnonzero(fading[:, k] > band / abs(size)).max(initial=0))
                loads.append(Event(each.name, a + row, size, band, took * period, is_over, ought * period))
    return Behaviour(noises, tuple(steps), tuple(loads), wanted + errors, wanted, wanted + expected, inputs)


def _rest_noise(errors: Array, inputs: Array, holds: list[tuple[int, int]], window: int) -> Array:
    """The median over windows in which the outputs lie about their set-points. Empty with no such one."""
    sizes = []
    for a, b in holds:
        for end in range(b, a + 2 * window - 1, -window):
            error = errors[end - window : end]
            if (np.abs(error.mean(axis=0)) <= error.std(axis=0)).all():
                sizes.append([*np.sqrt((error**2).mean(axis=0)), *inputs[end - window : end].std(axis=0)])
    return np.median(sizes, axis=0) if sizes else np.zeros(0)


def _calm_from(error: Array, band: float, calm: int) -> int:
    """The first sample from which it stays in the band for `calm` samples. Its length if there is none."""
    outside = np.array([-1, *np.flatnonzero(error > band), len(error)])
    gaps = np.flatnonzero(np.diff(outside) > calm)
    return int(outside[gaps[0]]) + 1 if len(gaps) else len(error)


def _loads(error: Array, noise: float, calm: int) -> Iterator[tuple[int, int, float, int]]:
    """(first sample, that of the peak, band, samples to recover), for each excursion from rest."""
    outside = np.flatnonzero(error > _CLEAR * noise)
    for rows in np.split(outside, np.flatnonzero(np.diff(outside) > calm) + 1):
        if len(rows) and rows[0] >= calm and error[top := rows[error[rows].argmax()]] > _STANDS_OUT * noise:
            band = max(SETTLED * float(error[top]), _CLEAR * noise)
            last = rows[error[rows] > band][-1]
            yield int(rows[0]), int(top), band, int(last + 1 - rows[0])


def _fitted_loads(controller: Controller) -> Array:
    """(samples, tracked outputs): each error as a share of its peak, after the load that moves it most."""
    loop = TrackingLoop(controller)
    rest = np.zeros((loop.m, len(loop.tracked)))
    x = settle(loop, Moves(rest, rest, np.diag(LOAD * spans(controller.signals.inputs))))[0]
    errors = np.abs(x[:, :, loop.tracked])
    worst = errors[:, errors.max(axis=0).argmax(axis=0), np.arange(len(loop.tracked))]
    return np.asarray(worst / np.maximum(worst.max(axis=0), 1e-300))


def _fitted_errors(controller: Controller, start: Array, target: Array, count: int) -> Array:
    loop = TrackingLoop(controller)
    outputs = [controller.signals.states[k] for k in loop.tracked]
    ends = np.array(
        [
            [
                float(each.straight(np.array(value))) - each.point
                for each, value in zip(outputs, end, strict=True)
            ]
            for end in (start, target)
        ]
    )
    x = settle(loop, Moves(ends[:1], ends[1:], np.zeros((1, loop.m))))[0][:count, 0, loop.tracked]
    path = np.column_stack([each.unbent(x[:, k] + each.point) for k, each in enumerate(outputs)])
    return np.pad(path - target, ((0, count - len(path)), (0, 0)), mode="edge")
