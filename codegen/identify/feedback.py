"""Whether a log was made under a controller, with a test signal too faint to tell plant from controller.

A fit with few lags then leans toward the controller's inverse, and an unstable plant can look stable.
An input that is printed one row late passes for feedback too, so the same tests tell of that.
"""

from typing import Literal

import numpy as np

from ..arrays import Array, Indices
from ..logs.experiment import Experiment
from .nested import Known, constant

LAGS = 12
"""Enough to stand for any rough controller, and for the slow noise model of an unstable plant."""
_ROWS_A_COLUMN = 4
_MOST_ROWS = 4000
_FEEDBACK = 0.2
"""In log-variance of the inputs that the states explain, beyond chance. An open loop gives 0."""
_GENTLE = 0.03
"""The same, of the least feedback that holds a plant whose mode grows by 1.5 % a period."""
_DOMINANT = 1.0
"""The same, where feedback makes most of the input. It was chosen with the hardware pendulum in view."""
_OVERWHELMING = 4.0
"""The same, where the test signal is under 2 % of what is new in the input."""
_FAINT = 0.5
"""The same, of the states that the inputs explain. A test signal that stands clear of the noise gives over
1.
"""
_UNSEEN = 4.0
"""Standard errors. Below this the log shows no effect of the test signal at all."""
_WEAK = 3.0
"""As _FAINT: the test signal makes less than 95 % of what the states' own past leaves unexplained."""
_LASTING = 0.2
"""Of a reading's variance, two periods ahead. A first-order plant with a pole of 0.5 gives this much."""
_HELD = 0.25
"""Of the rows. A level that lasts two periods repeats in half of them."""
_FLICKER = 0.05
"""Of an input's logged range: one count of a drive that has moved by twenty."""

Excitation = Literal["clear", "weak", "faint", "unseen", "late"]


def closed_loop_excitation(experiment: Experiment) -> Excitation:
    """By Granger's tests, each way round. It is "clear" in open loop, and where the log is too short to
    tell.
    """
    rows, y, u = experiment.rows(LAGS)[:_MOST_ROWS], experiment.y, experiment.u
    seen = np.hstack([y, experiment.v])
    if experiment.rates is not None or len(rows) < _ROWS_A_COLUMN * (LAGS + 1) * (seen.shape[1] + u.shape[1]):
        return "clear"
    states, inputs = (np.hstack([part[rows - lag] for lag in range(LAGS + 1)]) for part in (seen, u))
    earlier_inputs, earlier_states = inputs[:, u.shape[1] :], states[:, seen.shape[1] :]
    own_past = Known(u[rows], earlier_inputs, constant(len(rows)))
    feedback, error = own_past.adding(states).information
    if feedback < max(_GENTLE, _UNSEEN * error):
        return "clear"
    effect, effect_error = Known(y[rows + 1], states, constant(len(rows))).adding(inputs).information
    if feedback < _FEEDBACK:
        return "weak" if effect < _WEAK else "clear"
    # A controller also answers what earlier readings foretold. An input that is its own row's cause doesn't.
    foretold, error = own_past.adding(earlier_states).information
    if foretold < _UNSEEN * error and (feedback > _OVERWHELMING or _is_held(u[rows], u[rows - 1])):
        return "late" if feedback <= _OVERWHELMING or _moves_last(y, rows) else "unseen"
    if effect < _UNSEEN * effect_error or (effect < _FAINT and feedback > _OVERWHELMING):
        return "unseen"
    if effect < _FAINT and feedback > _DOMINANT:
        return "faint"
    return "weak" if effect < _WEAK else "clear"


def _moves_last(y: Array, rows: Indices) -> bool:
    """Whether what is new in a reading is still there in the next. An input's effect is, and noise is not."""
    earlier = [y[rows - lag] for lag in range(1, LAGS + 1)]
    gain = Known(y[rows + 1], *earlier, constant(len(rows))).adding(y[rows])
    return bool(gain.left.min() < 1 - _LASTING)


def _is_held(inputs: Array, before: Array) -> bool:
    """As a test signal is. Feedback on a noisy sensor flickers by a count, and rests only on a limit."""
    moves = (np.abs(inputs - before) / np.maximum(np.ptp(inputs, axis=0), 1e-300)).max(axis=1)
    between = ((inputs > inputs.min(axis=0)) & (inputs < inputs.max(axis=0))).any(axis=1)
    moves = moves[between] if between.mean() > _HELD else moves
    return bool(_HELD < np.mean(moves == 0) < 1 and np.median(moves[moves > 0]) > _FLICKER)
