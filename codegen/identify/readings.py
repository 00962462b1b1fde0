"""What the log tells of a healthy reading: how noisy it is, and how long it may stay the same."""

import numpy as np

from ..arrays import Array
from .problem import Problem

_FLICKERS = 0.45
"""Counts of noise. Rounding alone gives 0.29, and with this much a reading changes every few steps."""
_SEEN, _UNSEEN = 0.12, 0.03
"""Of an input's span: the sliding friction that is allowed for where the log shows some, and where a smaller
one could hide in it."""


def resolution(problem: Problem) -> Array:
    """Of each logged state: the least step between its values."""
    steps = (
        np.diff(np.unique(column)) for column in (problem.survey.as_logged or problem.survey).experiment.y.T
    )
    return np.multiply([step.min() if len(step) else 0.0 for step in steps], problem.slopes_of_curves.sensors)


def prediction_noise(problem: Problem) -> Array:
    """Of each logged state: the deviation of the residual's white part, which leaves a slow load out."""
    white = np.minimum(
        problem.residual.std(axis=0), np.diff(problem.residual, axis=0).std(axis=0) / np.sqrt(2)
    )
    return np.asarray(
        np.maximum(white * problem.slopes_of_curves.against_log, resolution(problem) / np.sqrt(12))
    )


def _flickers(problem: Problem) -> bool:
    """Whether noise keeps each tracked reading changing, however still the plant stands.

    White noise of variance 1 gives neighbouring second differences a covariance of -4. Motion adds to that.
    """
    experiment = problem.survey.experiment
    bends = np.diff(experiment.y, 2, axis=0) * problem.slopes_of_curves.against_log
    products = (bends[1:] * bends[:-1])[experiment.ages[3:] >= 3]
    variance = np.minimum(-products.sum(axis=0) / (4 * max(len(products), 1)), prediction_noise(problem) ** 2)
    return bool((variance > (_FLICKERS * resolution(problem)) ** 2)[list(problem.layout.integral)].all())


def friction_levels(problem: Problem) -> Array:
    """For each input, in its own units: the sliding friction that may keep a healthy reading the same."""
    seen = problem.survey.corrections.friction
    share = _SEEN if seen else 0.0 if _flickers(problem) else _UNSEEN
    return np.array([share * (signal.high - signal.low) for signal in problem.signals.inputs])
