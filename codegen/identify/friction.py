"""Whether what a fit leaves unexplained is dry friction, which falls silent at rest, rather than noise."""

import numpy as np

from ..arrays import Array, Indices
from ..logs.experiment import Experiment
from .nested import Known, constant

_LAGS = 6
_EVIDENT = 0.15
"""Of the residual's variance. A simulated servo with 5 % of friction shows 0.5, and rigs without it 0.01."""
_ROWS_A_COLUMN = 25
"""With these, chance alone explains a twenty-fifth."""
_MOST_ROWS = 5000
"""More tell nothing new."""


def shows_friction(experiment: Experiment, rows: Indices, residual: Array) -> bool:
    """Whether the direction in which a state has been moving explains the residual, beyond its values."""
    usable = np.flatnonzero(experiment.ages[rows] > _LAGS)[:_MOST_ROWS]
    if len(usable) < _ROWS_A_COLUMN * _LAGS * experiment.y.shape[1]:
        return False
    past = np.array([experiment.y[rows[usable] - lag] for lag in range(_LAGS + 1)])
    directions = Known(residual[usable], *past, constant(len(usable))).adding(*np.sign(np.diff(past, axis=0)))
    return bool(directions.left.min() < 1 - _EVIDENT)
