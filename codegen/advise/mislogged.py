"""Inputs that the log doesn't hold as the plant got them. A fit of the mended log tests each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import NoCertificateError
from ..identify.problem import Problem
from ..identify.samples import Predictor
from ..identify.selection import residual_floor
from ..identify.survey import Survey
from ..logs.experiment import Experiment
from ..model.layout import Layout

CLEARLY_BETTER = 0.6
"""A residual's share. A guess that looks ahead always gains a little, as it gives the outcome away."""
_SIGN_BETTER = 0.8
"""A guess of the sign gives little of the outcome away, and is wrong for a moment at each reversal."""
_LONG_LEVEL = 8
"""Periods. One sign for a shorter level would give too much away."""
REPRINT = (
    "move the inputs' columns up by one row. In firmware, print each reading beside the input that is "
    "applied after it."
)


def late_input(problem: Problem) -> str:
    """A sentence."""
    return (
        f"the inputs in {problem.survey.experiment.source} seem to be printed one row late: each has moved "
        "the states of its own row already, and doesn't follow earlier ones as it would under a controller. "
        "A design on that would not know of one period's delay."
    )


def residual_ratio(experiment: Experiment, other: Predictor, fit: Predictor) -> float:
    """For the state that gains most."""
    floor = residual_floor(experiment)
    return float(((other.rms + floor) / (fit.rms + floor)).min())


def lost_sign(problem: Problem) -> NoCertificateError | None:
    """A bridge's duty is often logged without its direction. The state's own direction then stands in."""
    experiment, layout = problem.survey.excerpt, problem.survey.best.layout()
    logged = experiment.u + experiment.input_point
    if problem.continuous or (fit := Predictor.of(experiment, layout)).freedom <= 0:
        return None
    for index in np.flatnonzero(logged.min(axis=0) >= 0):
        for state, y in zip(problem.signals.states, experiment.y.T, strict=True):
            for motion in _motions(y + state.point, logged[:, index]):
                signed = logged.copy()
                signed[:, index] *= np.sign(motion)
                if _gain(problem.survey, layout, signed, fit) < _SIGN_BETTER:
                    name = problem.signals.inputs[index].name
                    return NoCertificateError(
                        f"no certificate: the input '{name}' is never negative, while '{state.name}' moves "
                        "both ways, and the log fits far better once the input is given that direction.",
                        f"log '{name}' with its sign, and give limits.inputs on both sides of 0.",
                    )
    return None


def _motions(state: Array, drive: Array) -> Iterator[Array]:
    """Guesses of the drive's direction: the state's sign, its last step, and its move while a level lasts."""
    yield state
    yield np.diff(state, prepend=state[0])
    edges = np.flatnonzero(np.diff(drive, prepend=np.nan, append=np.nan))
    if len(drive) >= _LONG_LEVEL * len(edges):
        yield np.repeat(np.diff(state[np.minimum(edges, len(state) - 1)]), np.diff(edges))


def _gain(survey: Survey, layout: Layout, inputs: Array, fit: Predictor) -> float:
    return residual_ratio(survey.excerpt, Predictor.of(replace(survey.excerpt, u=inputs), layout), fit)


def next_rows_gain(survey: Survey, layout: Layout, fit: Predictor) -> float:
    """The residual with each input taken from the next row, over `fit`'s. Under feedback it means nothing."""
    return _gain(survey, layout, np.roll(survey.excerpt.u, -1, axis=0), fit)
