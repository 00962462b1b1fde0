"""Gains + Lyapunov matrix -> the rest of a tracking controller: ramp, anti-windup and the clamped loop."""

import itertools
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..identify.holding import is_unsure, rest_spread
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.tracking import ClampedLoop, Tracking
from ..riccati import spectral_radius
from ..spec.intervals import enclose
from ..spec.tracking import TrackingSection
from .given_gains import clamped_loop
from .goals import PASSIVE
from .ramp import Ramp, excursion, holds, large_moves, ramps
from .rejections import NoMargin, OutOfReach, Rejection
from .scaling import Design
from .screening import Candidate
from .tracking_loop import TrackingLoop
from .windows import settling_test

_HEADROOM = 1.2
"""On the integrators' range: a fixed-point word ends 2.4 % past its limit, and the anti-windup gets
rounded.
"""
_CLAMPED_PACE = 0.1
"""Of the free loop's contraction. A slower V can cover far more saturation."""
_WORTH_A_GLOBAL_CERTIFICATE = np.log(2)
"""Anti-windup that is certified everywhere is preferred, unless it doubles the errors of large moves."""


def with_set_points(
    controller: Controller, design: Design, candidate: Candidate, section: TrackingSection
) -> Controller | Rejection:
    problem, layout = candidate.family.problem, controller.layout
    assert candidate.feedforward is not None
    (low, high), q = zip(*section.range, strict=True), len(layout.integral)
    rest = TrackingLoop(controller).rest_map[: layout.measured + layout.m]
    tracking = Tracking(
        low,
        high,
        (0.0,) * q,
        candidate.feedforward,
        np.zeros((q, layout.m)),
        rest,
        candidate.family.idle_radius is not None,
    )
    loop = TrackingLoop(replace(controller, tracking=tracking))
    rejection = out_of_reach(problem, loop)
    # A stable plant that falls short of a set-point only rests on a limit, so a doubt stops no build.
    if rejection and (rejection.is_sure or spectral_radius(problem.best_estimate.A) >= 1):
        return rejection

    idle = candidate.family.idle_radius
    moves = large_moves(loop)
    given = None if section.rate is None else np.array(section.rate) * controller.period
    options = [ramp for ramp in ramps(loop, moves, candidate, given) if np.isfinite(ramp.cost)]
    if not options:
        return NoMargin()
    ramp, clamped = _certified(problem, design, options, idle)
    tracking = replace(
        tracking,
        rate=tuple(ramp.rate.tolist()),
        anti_windup=ramp.anti_windup,
        clamped=clamped,
        peak=ramp.peak,
    )
    controller = _with_integrator_limits(replace(controller, tracking=tracking), ramp)
    settling = settling_test(controller, candidate)
    return replace(controller, tracking=replace(tracking, settling=settling)) if settling else NoMargin()


def out_of_reach(problem: Problem, loop: TrackingLoop) -> OutOfReach | None:
    signals, tracking, layout = loop.controller.signals, loop.controller.tracking, loop.layout
    assert tracking is not None
    tracked = [signals.states[k] for k in loop.tracked]
    sides = [
        np.linspace(low, high, 33 if len(tracked) == 1 else 3)
        for low, high in zip(tracking.low, tracking.high, strict=True)
    ]
    set_points = np.array(list(itertools.product(*sides)))
    x, u = loop.rest(set_points - [state.point for state in tracked])
    beyond = np.hstack([np.abs(2 * u - loop.low - loop.high) / (loop.high - loop.low), excursion(loop, x)])
    if beyond.max() < 1:
        return None
    at, column = np.unravel_index(beyond.argmax(), beyond.shape)
    signal = [*signals.inputs, *signals.states][column]
    needed, (plants, *_) = float(signal.point + np.hstack([u, x])[at, column]), problem.plants.uncertainties
    psi = np.concatenate([x[at], loop.terms(x[at][None], np.zeros(1))[0], u[at], [1]])
    spread = rest_spread(layout, problem.plants.centre, plants.E, plants.F, psi, loop.tracked)[column]
    experiment = problem.survey.experiment
    logged = np.hstack([experiment.u + experiment.input_point, experiment.y + experiment.state_point])
    seen = logged[:, loop.m :][:, loop.tracked]
    was_there = ((seen.min(axis=0) <= set_points[at]) & (set_points[at] <= seen.max(axis=0))).all()
    misfit = was_there and (problem.local or problem.survey.curves or problem.noise.incomplete)
    return OutOfReach(
        ", ".join(
            f"{state.name} = {state.logged(value):g}"
            for state, value in zip(tracked, set_points[at], strict=True)
        ),
        signal,
        bool(column < loop.m),
        float(signal.straightening.inverse(needed)) if signal.straightening else needed,
        not (misfit or is_unsure(needed, spread, signal.low, signal.high, logged[:, column])),
        _held_range(loop, tracked[0].point, set_points[:, 0]) if len(tracked) == 1 else None,
    )


def _held_range(loop: TrackingLoop, point: float, asked: Array) -> tuple[float, float] | None:
    ends = []
    for end in (asked.min(), asked.max()):
        way = np.append(0, np.geomspace(1e-6, 1, 1400))[:, None] * (end - point)  # In steps of 1 %.
        held = np.logical_and.accumulate(holds(loop, way, 0.9))
        if not held[0]:
            return None
        ends.append(point + float(way[held][-1, 0]))
    logged = loop.controller.signals.states[loop.tracked[0]].logged
    return (logged(ends[0]), logged(ends[1])) if ends[0] < ends[1] else None


def _certified(
    problem: Problem, design: Design, options: list[Ramp], idle: float | None
) -> tuple[Ramp, ClampedLoop | None]:
    """`idle` is sqrt(decay) of the plants with no control, or None unless they are all stable."""
    contraction = _CLAMPED_PACE * (1 - np.sqrt(design.decay))
    if idle is not None:
        hopeful = [
            ramp
            for ramp in options
            if ramp.passivity >= PASSIVE and ramp.cost < options[0].cost + _WORTH_A_GLOBAL_CERTIFICATE
        ]
        safest = max(hopeful, key=lambda ramp: ramp.passivity, default=None)
        for ramp in hopeful[:1] + [ramp for ramp in hopeful[1:] if ramp is safest]:
            decay = (1 - min(contraction, _CLAMPED_PACE * (1 - idle), ramp.unwinding / 4)) ** 2
            if clamped := clamped_loop(problem, design, ramp.anti_windup, float(decay), everywhere=True):
                return ramp, clamped
    return options[0], clamped_loop(
        problem, design, options[0].anti_windup, float((1 - contraction) ** 2), everywhere=False
    )


def _with_integrator_limits(controller: Controller, ramp: Ramp) -> Controller:
    """What the sums can't pass while the inputs are within their limits: docs/proofs.md, (25)."""
    signals, layout, tracking = controller.signals, controller.layout, controller.tracking
    assert tracking is not None
    sizes, own = np.array([float(signal.deviations.magnitude) for signal in signals.x]), layout.integrators
    terms = [float(signal.deviations.magnitude) for signal in signals.measured]
    if controller.nonlinearity:
        box = controller.nonlinearity.z_box(signals.states)
        terms += [float(enclose(expression, box).magnitude) for expression in controller.expressions]
    gains, E = np.delete(controller.K, own, axis=1), ramp.anti_windup
    errors, outputs = (
        sizes[list(layout.integral)],
        np.maximum(*np.abs([[s.low - s.point, s.high - s.point] for s in signals.inputs]).T),
    )
    driven = (
        2 * errors
        + np.abs(E) @ outputs
        + np.abs(E @ gains) @ np.delete(sizes, own)
        + np.abs(E @ controller.M) @ terms
    )
    limits = _HEADROOM * (driven / ramp.unwinding + np.abs(tracking.feedforward) @ errors)
    integrals = (
        replace(xi, low=-size, high=size) for xi, size in zip(signals.integrals, limits.tolist(), strict=True)
    )
    return replace(controller, signals=replace(signals, integrals=tuple(integrals)))
