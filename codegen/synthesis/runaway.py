"""The thresholds of a tracking controller's tests for a runaway. docs/proofs.md, (27) to (29)."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..identify.problem import Problem
from ..identify.readings import friction_levels, prediction_noise
from ..model.controller import Controller
from ..model.linear import LinearPlant
from ..model.monitoring import Observer, Runaway
from ..riccati import spectral_radius
from ..spec.formats import FORMATS, Format
from ..spec.model import Spec
from .faults import FaultRuns
from .tracking_loop import TrackingLoop

_OF_RANGE, _OF_LIMITS = 1 / 20, 1 / 200
"""The default tolerance is the larger share. The second is for a range that is little more than a point."""
_UNTRACKED = 1 / 50
"""Of the limits of a state that has no range."""
_NOISE = 6
"""Deviations, which noise passes once in 500 million steps."""
_LEAST_TOLERANCE = 4 * _NOISE
"""Deviations: a plant four times as heavy, which moves a quarter as far, still shows above its noise."""
_LEAST_DRIVE = 1 / 10
"""Of the room that an input has at the worst set-point. A plant that gets less is taken not to be moving. One
four times as heavy gets that much under a load that takes 60 % of the room."""
_LEAST_COASTING = 1 / 30
"""The same for a limit of zero. A plant then moves by its own losses, which a shut lid or a stopped fan cut.
"""
_BREAKAWAY = 3
"""Times the sliding friction: from stopping one way, to breaking away the other at twice that level."""
_STUCK = _NOISE / _LEAST_TOLERANCE
"""Of the tolerance. Under a drifting load, a plant with friction sticks at the error with which the
integrator keeps pace. That looks just like a frozen reading."""
_FEWEST_STEPS = 3
"""Of grace. A fit can put a plant's answer a period or two early."""
_MOST_GRACE = 10**6
"""Steps. The counter could hold more, but this much is a mistake."""
_LONGEST = 20_000
"""Steps of any response: a second or two of work."""


def observer_model(controller: Controller) -> Array:
    """The plant that the monitor believes in. It is in terms of x, so it costs no state of its own."""
    return controller.plants.centre[: controller.layout.measured]


def with_runaway_tests(controller: Controller, problem: Problem, spec: Spec) -> Controller:
    tracking, section = controller.tracking, spec.monitor
    if tracking is None:
        return controller
    if section.grace_time and section.grace_time > _MOST_GRACE * controller.period:
        raise InputError(
            f"monitor.grace_time: {section.grace_time:g} s is over a million periods.", "give it in seconds."
        )
    loop, model = TrackingLoop(controller), observer_model(controller)
    noise = np.maximum(prediction_noise(problem), _rounding(controller, model, FORMATS[spec.code.format]))
    layout, tracked, recovery = loop.layout, loop.tracked, recovery_steps(controller)
    spans = np.ptp(loop.state_limits, axis=0)
    sizes = _UNTRACKED * spans
    sizes[tracked] = np.maximum(
        _OF_RANGE * np.subtract(tracking.high, tracking.low), _OF_LIMITS * spans[tracked]
    )
    sizes = np.maximum(sizes, _LEAST_TOLERANCE * noise)
    usual, tolerance = sizes[tracked], np.array(section.tolerance or sizes[tracked])
    sizes[tracked] = np.maximum(usual, tolerance)

    holding = np.hstack([loop.rest_map, loop.load_map])[layout.measured : layout.measured + layout.m]
    holding_noise = np.linalg.norm(holding[:, -layout.measured :] * noise, axis=1)
    drives = _least_drives(loop)
    pole = _smoothing(holding_noise, drives, recovery)
    smoothed = math.sqrt((1 - pole) / (1 + pole))
    misses = _misses_under_load(loop, recovery)
    jump = np.maximum(sizes, _largest_surprise(misses, pole)) + _unremembered(loop, model)
    speeds = np.abs(_changes(loop, model, recovery)).sum(axis=2)
    first_jump = np.maximum(jump, 2 * speeds.max(axis=0))  # A plant that is moving can be twice as fast.

    gains = controller.K[:, layout.integrators]
    main = np.abs(gains * tolerance).argmax(axis=1, keepdims=True)
    by_input, by_state = (model @ layout.steady(source) for source in ("input", "state"))
    sticking = _BREAKAWAY * np.abs(by_input[tracked]) @ friction_levels(problem)
    dead_band = np.maximum(
        _NOISE * smoothed * noise[tracked] + sticking, (1 - np.diag(by_state)[tracked]) * usual
    )
    # With a deviation of noise to spare, the count of failed steps can't wander up by chance.
    margins = drives - smoothed * holding_noise
    runaway = Runaway(
        Observer(model, pole, tuple(jump.tolist()), tuple(first_jump.tolist())),
        tuple(tolerance.tolist()),
        holding,
        np.array([loop.low + margins[0], loop.high - margins[1]]),
        gains / np.maximum(np.abs(np.take_along_axis(gains, main, axis=1)), 1e-300),
        tuple((dead_band * sizes[tracked] / usual).tolist()),
        tuple((_STUCK * sizes[tracked] * bool(problem.corrections.friction)).tolist()),
        max(math.ceil(section.grace_time / controller.period), 1) if section.grace_time else recovery,
    )
    coasting = max(_lag(speeds[:, state]) for state in tracked)
    runs = FaultRuns(controller, runaway, section.persistence, recovery, coasting)
    if not section.grace_time:
        runaway = replace(runaway, grace=runs.longest_safe_grace(_least_grace(loop, model, misses, pole)))
    runaway = replace(runaway, outcomes=runs.outcomes(runaway.grace))
    return replace(controller, tracking=replace(tracking, runaway=runaway))


def _rounding(controller: Controller, model: Array, fmt: Format) -> Array:
    """Roughly what the format adds to each prediction: a unit in the last place of each of its terms."""
    signals, layout = controller.signals, controller.layout
    ends = np.array([(signal.low, signal.high) for signal in signals.x + signals.inputs])
    units = np.ptp(ends, axis=1) / 2**fmt.bits if fmt.fixed else np.abs(ends).max(axis=1) / 2**fmt.precision
    return np.asarray(np.abs(model[:, [*range(layout.n), *layout.u]]) @ units + units[: layout.measured])


def recovery_steps(controller: Controller) -> int:
    """The loop's own time scale."""
    predicted = controller.predicted
    if predicted and predicted.recovery_time:
        steps = max(predicted.recovery_time, predicted.settling_time) / controller.period
    else:
        steps = -6 / math.log(controller.decay)
    return min(max(round(steps), 4 * _FEWEST_STEPS), _LONGEST // 4)


def _smoothing(noise: Array, drives: Array, recovery: int) -> float:
    """The fastest pole that leaves noise under half of each least drive, if it is still fast beside the loop.

    Each is 1 less a power of two, which every format holds.
    """
    steps = 1
    while (noise / math.sqrt(2 * steps - 1) > drives / 2).any() and 2 * steps <= recovery / 8:
        steps *= 2
    return 1 - 1 / steps


def _misses_under_load(loop: TrackingLoop, steps: int) -> Array:
    """(steps, inputs, logged states): y less the model's prediction, after a load of an input's span."""
    effects = loop.load_effects(np.diag(loop.high - loop.low))
    return np.array(list(itertools.islice(effects, steps)))[:, :, : loop.layout.measured]


def _largest_surprise(misses: Array, pole: float) -> Array:
    load, largest = np.zeros_like(misses[0]), np.zeros(misses.shape[2])
    for miss in misses:
        largest = np.maximum(largest, np.abs(miss - load).sum(axis=0))
        load = pole * load + (1 - pole) * miss
    return largest


def _unremembered(loop: TrackingLoop, model: Array) -> Array:
    """The C takes past terms of v to be as the present ones. This is about the most that it misses so."""
    layout, ends = loop.layout, np.vstack([np.diag(side) for side in loop.state_limits])
    terms = loop.terms(loop.at_start(ends), np.zeros(len(ends)))
    return np.asarray(
        np.abs(model[:, layout.v[layout.channels :]]) @ np.ptp(terms, axis=0)[layout.channels :]
    )


def _plant(loop: TrackingLoop, model: Array) -> LinearPlant:
    """With f left out, and no integrators."""
    layout = replace(loop.layout, integral=())
    rows = np.delete(model, loop.layout.integrators, axis=1)
    return LinearPlant.of(layout, rows, np.zeros((layout.channels, layout.measured)))


def _changes(loop: TrackingLoop, model: Array, steps: int) -> Array:
    """(steps, logged states, inputs): y's moves from rest under an input's whole span, across its limits."""
    plant, p, spans = _plant(loop, model), loop.layout.measured, np.ptp(loop.state_limits, axis=0)
    change, moved, rows = plant.B * (loop.high - loop.low), np.zeros((p, loop.m)), list[Array]()
    while len(rows) < steps and (np.abs(moved).sum(axis=1) <= spans)[loop.tracked].all():
        rows.append(change[:p])
        moved, change = moved + change[:p], plant.A @ change
    return np.array(rows)


def _lag(speeds: Array) -> int:
    """The apparent dead time, by the tangent at the steepest point: a plant coasts for about so long."""
    steepest = int(speeds.argmax())
    return steepest + 1 - round(float(speeds[: steepest + 1].sum() / max(speeds[steepest], 1e-300)))


def _least_drives(loop: TrackingLoop) -> Array:
    """(2, inputs): what must be left to move the plant, at the lower and at the upper limit."""
    tracking, signals = loop.controller.tracking, loop.controller.signals
    assert tracking is not None
    corners = np.array(list(itertools.product(*zip(tracking.low, tracking.high, strict=True))))
    held = loop.rest(corners - [signals.states[k].point for k in loop.tracked])[1]
    rooms = np.array([held.min(axis=0) - loop.low, loop.high - held.max(axis=0)])
    is_off = np.array([[signal.low == 0, signal.high == 0] for signal in signals.inputs]).T
    return np.asarray(np.where(is_off, _LEAST_COASTING, _LEAST_DRIVE) * rooms)


def _least_grace(loop: TrackingLoop, model: Array, misses: Array, pole: float) -> int:
    """A quarter of the time that the observer takes to see half of a load, by which a fit can be out.

    A plant that runs away by itself can't wait longer than its time constant.
    """
    seen = np.abs(misses[:, :, loop.tracked] / np.ptp(loop.state_limits, axis=0)[loop.tracked]).sum(
        axis=(1, 2)
    )
    steps = (np.flatnonzero(seen < seen[-1] / 2).max(initial=-1) + 1 + 1 / (1 - pole)) / 4
    growth = float(spectral_radius(_plant(loop, model).A)) - 1
    return max(math.ceil(min(steps, 1 / growth) if growth > 0 else steps), _FEWEST_STEPS)
