"""Problem + gains -> what the engineer will get, by the richest fit that the log allows."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..identify.friction import shows_friction
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.linear import time_constant
from ..model.prediction import Prediction
from ..model.signals import spans
from ..riccati import spectral_radius
from .response import SETTLED, Response, RestNoise, Testbed, sensor_noise

_LEFT_AT_REST = 0.45
"""Of a residual that shows dry friction. Most of it comes only with motion, but a stiff loop hunts at rest.
"""
_HUNTING, _STICKS = 1.8, 1.01
"""A plant whose modes grow by less than the second can stick at the edge of an encoder's count, and the loop
then hunts across it. On a simulated servo, that moved the input about so many times more than white noise."""
_SLOW_RECOVERY = 20
"""Times the longest of the plant's, the loop's and the asked settling time. Sound loops take one to three."""
_FLOOR_BIAS = 1.15
"""The lowest point of a fitted spectrum lies about this far below the true floor, in amplitude."""


def make_bench(problem: Problem) -> Testbed:
    if problem.richer:
        innovations = problem.richer.innovations
    else:
        residual = problem.residual * (problem.period if problem.continuous else 1)
        innovations = residual.T @ residual / len(residual)
    plant, noise = problem.best_estimate, RestNoise(innovations, 0 * innovations)
    if not problem.continuous and shows_friction(problem.survey.experiment, problem.rows, problem.residual):
        factor = _FLOOR_BIAS * (_HUNTING if spectral_radius(plant.A) < _STICKS else 1)
        noise = RestNoise(_LEFT_AT_REST**2 * innovations, factor**2 * sensor_noise(plant, innovations), True)
    return Testbed(plant, problem.layout, noise, spans(problem.signals.inputs))


def step_errors(response: Response, feedforward: Array | None) -> Array:
    """(samples, outputs): each output's error, as a share of its own step. It starts at -1.

    With no set-point, each logged state in turn starts off its operating point.
    """
    layout = response.layout
    if feedforward is None:
        return np.diagonal(response.free(-response.offsets())[:, : layout.measured], axis1=1, axis2=2)
    errors = response.approach(response.set_point_drive(feedforward))[:, list(layout.integral)]
    return np.diagonal(errors, axis1=1, axis2=2)


def load_errors(response: Response, units: Array) -> Array:
    """(samples, outputs times inputs): after a load on each input, with each signal scaled by its span.

    With no set-point the load is a pulse, as a constant one would leave an offset.
    """
    bench, tracked = response.bench, list(response.layout.integral)
    if tracked:
        errors = response.approach(bench.to_plant)[:, tracked] / units[tracked, None]
    else:
        errors = response.free(bench.to_plant)[:, : len(units)] / units[:, None]
    return np.asarray(errors * bench.input_spans).reshape(len(errors), -1)


def predict(bench: Testbed, controller: Controller, asked: float | None = None) -> Prediction | None:
    """None where the loop is unstable on that fit. `asked` is the spec's settling time."""
    response, tracking = Response(bench, controller.K, controller.M), controller.tracking
    if response.radius >= 1:
        return None
    errors = step_errors(response, tracking.feedforward if tracking else None)
    (gain_margin, phase_margin), delay = response.classical_margins(), response.delay_margin()
    prediction = Prediction(
        settling_time=_rounded(response.settling_steps(errors) * controller.period),
        overshoot=round(max(float(errors.max()), 0.0), 3),
        output_noise=tuple(map(_rounded, response.output_noise)),
        input_noise=tuple(map(_rounded, response.input_noise)),
        gain_margin=_rounded(gain_margin),
        phase_margin=_rounded(phase_margin),
        disk_margin=_rounded(response.disk_margin),
        delay_margin=None if delay is None else _rounded(delay * controller.period),
    )
    if tracking is None:
        return prediction
    recovery = response.recovery_steps(load_errors(response, spans(controller.signals.states)))
    alone = _open_loop_settling(bench)
    pace = max(prediction.settling_time, asked or 0) / controller.period
    return replace(
        prediction,
        recovers_slowly=alone is not None and recovery > _SLOW_RECOVERY * max(alone, pace),
        recovery_time=_rounded(recovery * controller.period),
        open_loop_settling_time=None if alone is None else _rounded(alone * controller.period),
    )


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
