"""What the log tells of a healthy reading: how noisy it is, and how long it may stay the same."""

import numpy as np

from ..arrays import Array
from ..model.signals import spans
from .problem import Problem

_FLICKERS = 0.45
"""Counts of noise. Rounding alone gives 0.29, and with this much a reading changes every few steps."""
_UNSEEN = 0.03
"""Of an input's span: a sliding friction that could hide in a log, or grow as a rig wears."""


def sensor_counts(problem: Problem) -> Array:
    """One of each sensor, as the law sees it."""
    return (problem.survey.as_logged or problem.survey).resolution * problem.slopes_of_curves.sensors


def prediction_noise(problem: Problem) -> Array:
    """Of each logged state: the deviation of the white part of what the centre mispredicts in the log."""
    errors = problem.errors[1]
    white = np.minimum(errors.std(axis=0), np.diff(errors, axis=0).std(axis=0) / np.sqrt(2))
    return np.asarray(
        np.maximum(white * problem.slopes_of_curves.against_log, sensor_counts(problem) / np.sqrt(12))
    )


def _flickers(problem: Problem) -> bool:
    """Whether noise keeps each tracked reading changing, however still the plant stands.

    White noise of variance 1 gives neighbouring second differences a covariance of -4. Motion adds to that.
    """
    experiment = problem.survey.experiment
    bends = np.diff(experiment.y, 2, axis=0) * problem.slopes_of_curves.against_log
    products = (bends[1:] * bends[:-1])[experiment.ages[3:] >= 3]
    variance = np.minimum(-products.sum(axis=0) / (4 * max(len(products), 1)), prediction_noise(problem) ** 2)
    return bool((variance > (_FLICKERS * sensor_counts(problem)) ** 2)[list(problem.layout.integral)].all())


def friction_levels(problem: Problem) -> Array:
    """For each input, in its own units: the sliding friction that may keep a healthy reading the same."""
    found = problem.corrections.friction
    levels = spans(problem.signals.inputs) * (0.0 if not found and _flickers(problem) else _UNSEEN)
    for friction in found:
        levels[friction.input] = max(levels[friction.input], abs(friction.level))
    return levels
