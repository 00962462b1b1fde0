"""A bridge's duty is often logged without its direction. A state's own direction then stands in for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.layout import Layout
from .samples import Predictor
from .selection import residual_ratio

_SIGN_BETTER = 0.8
"""A guess of the sign gives little of the outcome away, and is wrong for a moment at each reversal."""
_LONG_LEVEL = 8
"""Periods. One sign for a shorter level would give too much away."""


def find_lost_sign(experiment: Experiment, layout: Layout) -> tuple[int, int] | None:
    """(an input that is never negative, the state whose direction makes it fit far better)."""
    logged = experiment.u + experiment.input_point
    if experiment.rates is not None or (fit := Predictor.of(experiment, layout)).freedom <= 0:
        return None
    for index in np.flatnonzero(logged.min(axis=0) >= 0).tolist():
        for state, y in enumerate((experiment.y + experiment.state_point).T):
            for motion in _motions(y, logged[:, index]):
                signed = logged.copy()
                signed[:, index] *= np.sign(motion)
                if (
                    residual_ratio(experiment, Predictor.of(replace(experiment, u=signed), layout), fit)
                    < _SIGN_BETTER
                ):
                    return index, state
    return None


def _motions(state: Array, drive: Array) -> Iterator[Array]:
    """Guesses of the drive's direction: the state's sign, its last step, and its move while a level lasts."""
    yield state
    yield np.diff(state, prepend=state[0])
    edges = np.flatnonzero(np.diff(drive, prepend=np.nan, append=np.nan))
    if len(drive) >= _LONG_LEVEL * len(edges):
        yield np.repeat(np.diff(state[np.minimum(edges, len(state) - 1)]), np.diff(edges))
