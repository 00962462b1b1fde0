"""Check that a log, and a formula for f, suit the angles that the spec names."""

from dataclasses import replace

import numpy as np

from ..errors import NoCertificateError, SpecError
from ..logs.angles import unnamed_wraps
from ..logs.experiment import Experiment, output_map
from ..model.linear import LinearPlant
from ..spec.angles import turns_freely
from ..spec.expression import evaluate_all
from ..spec.log import wraps_setting
from ..spec.model import Spec
from .problem import Problem

_PERIODIC = 0.01
"""Of a term's range. It lets a formula have a rounded pi."""


def check_wraps(spec: Spec, experiment: Experiment) -> list[str]:
    """Returns warnings."""
    for state, turn in spec.log.turns.items():
        if spec.nonlinearity and spec.nonlinearity.f and turns_freely(spec, state):
            _require_periodic(spec, experiment, state, turn)
    if not (turns := unnamed_wraps(spec, experiment.recording)):
        return []
    names = " and ".join(f"'{experiment.recording.names[state]}'" for state in turns)
    cause = f"{names} wraps round in {experiment.source}, as an angle does, and the spec doesn't say so."
    advice = f"add {wraps_setting(spec.log, spec.log.turns | turns)} to [log], with its full turn."
    if spec.trusts_model:
        return [f"{cause} If it is one, {advice}"]
    raise NoCertificateError(
        f"no certificate: {cause}", f"{advice} If it is no angle, design.trust_model = true overrides this."
    )


def _require_periodic(spec: Spec, experiment: Experiment, state: int, turn: float) -> None:
    assert spec.nonlinearity is not None
    y = experiment.y[np.linspace(0, len(experiment.y) - 1, 97).astype(int)]
    y[:, state] = np.linspace(-turn, 0, len(y))
    before, after = (
        evaluate_all(
            spec.nonlinearity.expressions, (y + shift * np.eye(y.shape[1])[state]) @ output_map(spec).T
        )
        for shift in (0, turn)
    )
    if not (np.abs(after - before) <= _PERIODIC * np.ptp(before, axis=0)).all():
        raise SpecError(
            f"nonlinearity.f: '{experiment.recording.names[state]}' turns freely, and f is not the same "
            f"after a turn of {turn:g}.",
            "let the angle enter f only through sin and cos, with nonlinearity.H taking it to radians.",
        )


def far_sides(problem: Problem) -> list[LinearPlant]:
    """What pulls a free angle back on one side of its turn, as gravity does, pushes it on at the other."""
    tracked, plants = problem.layout.integral, []
    for k in tracked:
        if problem.signals.states[k].turns_freely and problem.nonlinearity is None:
            plant = problem.best_estimate
            n, m = plant.B.shape
            resting = np.vstack([np.hstack([plant.A - np.eye(n), plant.B]), np.eye(n + m)[list(tracked)]])
            holding = np.linalg.lstsq(resting, np.eye(len(resting))[n + tracked.index(k)], rcond=1e-14)[0][n:]
            plants.append(replace(plant, A=plant.A + 2 * np.outer(plant.B @ holding, np.eye(n)[k])))
    return plants
