"""Problem + gains -> what the engineer will get, by the richest fit that the log allows."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.linear import time_constant
from ..model.prediction import Prediction, WorstStep
from ..model.signals import spans
from ..riccati import covariance, spectral_radius
from .bench import load_errors, local_benches, make_bench, step_errors
from .ramp import range_ends
from .response import SETTLED, Response, Testbed
from .settling import settle
from .tracking_loop import Moves, TrackingLoop

_NOTABLY_SLOWER = 1.5
_SLOW_RECOVERY = 20
"""Times the longest of the plant's, the loop's and the asked settling time. Sound loops take one to three.
A large move stands in for a plant that doesn't settle by itself."""


def predict(problem: Problem, controller: Controller, asked: float | None = None) -> Prediction | None:
    """None where the loop is unstable on that fit. `asked` is the spec's settling time."""
    bench = make_bench(problem)
    response, tracking = Response(bench, controller.K, controller.M), controller.tracking
    if response.radius >= 1:
        return None
    errors = step_errors(response, tracking.feedforward if tracking else None)
    (gain_margin, phase_margin), delay = response.classical_margins(), response.delay_margin()
    prediction = Prediction(
        settling_time=_rounded(response.settling_steps(errors) * controller.period),
        overshoot=round(max(float(errors.max()), 0.0), 3),
        output_noise=tuple(map(_rounded, response.output_noise * problem.slopes_of_curves.to_readings)),
        input_noise=tuple(map(_rounded, response.input_noise)),
        gain_margin=_rounded(gain_margin),
        phase_margin=_rounded(phase_margin),
        disk_margin=_rounded(response.disk_margin),
        delay_margin=None if delay is None else _rounded(delay * controller.period),
        open_slope=problem.slopes_of_curves.open,
    )
    if tracking is None:
        left = None if problem.nonlinearity else _disturbance_left(response, spans(controller.signals.states))
        return replace(prediction, disturbance_left=left)
    recovery = response.recovery_steps(load_errors(response, spans(controller.signals.states)))
    alone = _open_loop_settling(bench)
    pace = max(prediction.settling_time, asked or 0) / controller.period
    peaks, areas, _ = zip(*map(response.load_figures, controller.layout.integral), strict=True)
    ends = [Response(each, controller.K, controller.M) for each in local_benches(problem, bench)]
    margins = [each.disk_margin for each in ends]
    tails = [each.settling_steps(step_errors(each, tracking.feedforward)) for each in ends if each.radius < 1]
    gains = [max(each.gain, 1e-2) for each in problem.local] or [1.0]
    move = max([_move_steps(controller, tracking.rate), *tails])
    return replace(
        prediction,
        move_time=_rounded(move * controller.period),
        load_peak=tuple(map(_rounded, peaks)),
        load_area=tuple(_rounded(area * controller.period) for area in areas),
        local_margin=_rounded(min(margins)) if margins else None,
        worst_step=_worst_step(problem, ends, tracking.feedforward, prediction),
        gain_spread=_rounded(max(gains) / min(gains)),
        recovers_slowly=recovery > _SLOW_RECOVERY * max(move if alone is None else alone, pace),
        recovery_time=_rounded(recovery * controller.period),
        open_loop_settling_time=None if alone is None else _rounded(alone * controller.period),
    )


def _disturbance_left(response: Response, units: Array) -> float | None:
    bench = response.bench
    if spectral_radius(bench.plant.A) >= 1:
        return None
    push = bench.to_plant * bench.input_spans
    closed, alone = (
        np.diag(covariance(A, push[: len(A)] @ push[: len(A)].T))[: len(units)] @ units**-2
        for A in (response.A, bench.plant.A)
    )
    return _rounded(float(closed / (alone + 1e-300)))


def _move_steps(controller: Controller, rate: tuple[float, ...]) -> int:
    loop = TrackingLoop(controller)
    ends = np.array([end for end in range_ends(loop) if end.any()]).reshape(-1, len(loop.tracked))
    if not len(ends):
        return 0
    target = ends[[np.abs(ends / np.ptp(loop.state_limits, axis=0)[loop.tracked]).max(axis=1).argmax()]]
    x, *_ = settle(loop, Moves(0 * target, target, np.zeros((1, loop.m))))
    off = (np.abs(x[:, 0, loop.tracked] - target) > SETTLED * np.abs(target)) & (target != 0)
    ramp = (1 - SETTLED) * np.abs(target / rate).max()  # The simulation ends before a very slow one does.
    return int(max(np.flatnonzero(off.any(axis=1))[-1] + 1, ramp))


def _worst_step(
    problem: Problem, extremes: list[Response], feedforward: Array, usual: Prediction
) -> WorstStep | None:
    """None unless some part of the range does notably worse than the operating point."""
    steps = [WorstStep("at the operating point", usual.settling_time, usual.overshoot)]
    for local, response in zip(problem.along + problem.local, extremes, strict=False):
        if response.radius < 1:
            errors = step_errors(response, feedforward)
            seconds = _rounded(response.settling_steps(errors) * problem.period)
            steps.append(WorstStep(local.where, seconds, round(float(errors.max()), 3)))
    worst = replace(
        max(steps, key=lambda each: each.overshoot), settling_time=max(s.settling_time for s in steps)
    )
    rings = worst.overshoot > max(usual.overshoot, SETTLED)
    return worst if rings or worst.settling_time > _NOTABLY_SLOWER * usual.settling_time else None


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _open_loop_settling(bench: Testbed) -> int | None:
    """Steps, for the tracked outputs to settle after a step of any input."""
    plant, tracked = bench.plant, list(bench.layout.integral)
    if (radius := float(spectral_radius(plant.A))) >= 1:
        return None
    stride = max(1, int(time_constant(radius) / 16))  # Finer than the comparison that this serves.
    errors, A = (
        np.linalg.solve(plant.A - np.eye(len(plant.A)), plant.B),
        np.linalg.matrix_power(plant.A, stride),
    )
    band, last = SETTLED * np.abs(errors[tracked]).max(axis=1, keepdims=True), 0
    for step in range(1, 400 + len(A)):
        last = step if (np.abs(errors[tracked]) > band).any() else last
        errors = A @ errors
    return last * stride
