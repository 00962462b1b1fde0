"""What a certified design's user must know: what its log left unseen, overloads, and inputs that fight."""

import numpy as np

from ..identify.coverage import extrapolation, sample_weights, two_levels
from ..logs.experiment import Experiment
from ..model.controller import Controller
from ..model.findings import Findings, Overload, Waste
from ..model.signals import spans
from ..synthesis.ramp import excursion
from ..synthesis.settling import settle
from ..synthesis.tracking_loop import Moves, TrackingLoop
from ..synthesis.windows import trial_moves

_WASTEFUL, _INVOLVED = 0.1, 0.01
"""Of an input's span. Some overlap is usual in a split range, and a fit leaves about the second by chance."""
_LOST = 10
"""Times the way to a limit."""


def examine(controller: Controller, experiment: Experiment) -> Findings:
    tracking, weights = controller.tracking, sample_weights(experiment.recording)
    held = (
        zip(controller.layout.integral, tracking.low, tracking.high, strict=True)
        if tracking
        else ((k, state.point, state.point) for k, state in enumerate(controller.signals.states))
    )
    y, u = experiment.y + experiment.state_point, experiment.u + experiment.input_point
    states = controller.signals.states
    ranges = [(k, states[k].logged(low), states[k].logged(high)) for k, low, high in held]
    for k, state in enumerate(controller.signals.states):
        if state.turn:  # One turn shows as much as any other.
            y[:, k] -= state.turn * np.rint((y[:, k] - (state.low + state.high) / 2) / state.turn)
    return Findings(
        tuple(filter(None, (extrapolation(k, y[:, k], weights, low, high) for k, low, high in ranges))),
        tuple(filter(None, (two_levels(k, logged, weights) for k, logged in enumerate(u.T)))),
        _overload(TrackingLoop(controller)) if tracking else None,
        _wastes(controller),
    )


def _overload(loop: TrackingLoop) -> Overload | None:
    """The lightest, of the loads that the compiled C is verified on."""
    trials, states = trial_moves(loop), loop.controller.signals.states
    loaded = trials.load.any(axis=1)
    loads = trials.load[loaded]
    x = settle(loop, Moves(trials.start[loaded], trials.target[loaded], loads))[0]
    held = np.asarray((excursion(loop, x[-1]) < _LOST).all(axis=1))
    shares = np.maximum(-loads / loop.low, -loads / loop.high).max(axis=1).round(6)
    for run in np.lexsort((held, shares)):
        if (beyond := np.argwhere(excursion(loop, x[:, run]) > 1)).size:
            (step, k), index = beyond[0].tolist(), int(np.abs(loads[run]).argmax())
            limit = states[k].high if x[step, run, k] > 0 else states[k].low
            return Overload(index, float(loads[run, index]), k, limit, not held[run])
    return None


def _wastes(controller: Controller) -> tuple[Waste, ...]:
    """How far the inputs could all move toward zero at once, with the held states where they are."""
    layout, signals = controller.layout, controller.signals
    p, held = layout.measured, layout.integral or range(layout.measured)
    if layout.m <= len(held):
        return ()
    from scipy.optimize import linprog  # Slow to import, and few plants have an input to spare.

    point, low, high = np.array([[each.point, each.low, each.high] for each in signals.inputs]).T
    effort = point - np.clip(0, low, high)
    drift = controller.plants.centre[:p] - np.eye(p, layout.one + 1) * (not controller.continuous)
    free = np.delete(layout.steady("state") * spans(signals.states), held, axis=1)
    equations = drift @ np.hstack([layout.steady("input") * effort, free])
    shares = np.abs(effort) / (high - low)
    answer = linprog(
        np.append(-shares, np.zeros(p - len(held))),
        A_eq=equations / np.maximum(np.abs(equations).max(axis=1, keepdims=True), 1e-300),
        b_eq=np.zeros(p),
        bounds=[(0, 1)] * layout.m + [(None, None)] * (p - len(held)),
    )
    spared = np.zeros(layout.m) if answer.x is None else answer.x[: layout.m]
    involved = np.flatnonzero(spared * shares > _INVOLVED).tolist()
    if len(involved) < 2 or (spared * shares).max() < _WASTEFUL:
        return ()
    return tuple(Waste(k, float(spared[k] * effort[k])) for k in involved)
