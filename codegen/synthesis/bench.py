"""The richest fit of a log as a testbed for gains, with its noise, and the errors that they are judged by."""

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.signals import spans
from .response import Response, RestNoise, Testbed, sensor_noise


def make_bench(problem: Problem) -> Testbed:
    if problem.richer:
        innovations = problem.richer.innovations
    else:
        residual = problem.residual * (problem.period if problem.continuous else 1)
        innovations = residual.T @ residual / len(residual)
    plant, survey = problem.best_estimate, problem.survey
    # The files share their sensors, so the quietest shows them best.
    unwhitened = min(((1 + load.pole) / 2 / load.weight for load in survey.corrections.loads), default=1.0)
    floor = sensor_noise(plant, innovations) * (unwhitened**2 if problem.richer else 1)
    # At rest, integral action keeps a reading on the edge between two counts. A plant that sticks breaks away
    # across one, and so hunts over three.
    count = (survey.as_logged or survey).resolution * (slopes := problem.slopes_of_curves).sensors
    counts = np.var([-1, 0, 1] if survey.corrections.friction else [0, 1]) * count**2
    sensors = np.diag(np.maximum(floor * slopes.against_log**2, counts))
    noise = RestNoise(innovations, sensors, bool(survey.corrections.friction), slopes.to_inputs)
    return Testbed(plant, problem.layout, noise, spans(problem.signals.inputs))


def local_benches(problem: Problem, bench: Testbed) -> list[Testbed]:
    return [Testbed(each.plant, bench.layout, bench.noise, bench.input_spans) for each in problem.extremes]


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
