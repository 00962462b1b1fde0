"""A test for dynamics that the chosen states leave out."""

import numpy as np
from scipy.special import fdtrc

from ..arrays import Array
from .regression import Regression

_MAX_SAMPLES = 4000
_MAX_COLUMNS = 200
_FALSE_ALARMS = 1e-4
_SHARE = 0.02
"""Of the unexplained variance. Less is not worth acting on, however long the log."""


def follows_past_input(data: Regression, basis: Array, residual: Array) -> bool:
    """Whether past inputs predict the residual better than its own past does.

    No noise does that, whatever its colour, in open or closed loop. A missing state or a delay does.
    This is an F test. Its null model is an autoregression of the residual, free to move Theta too.
    """
    n, p = residual.shape[1], basis.shape[1]
    order = 6 if n <= 3 else 3
    rows = np.flatnonzero(data.ages >= order + data.history)[-_MAX_SAMPLES:]
    inputs = np.hstack([data.Psi[rows - data.history - lag][:, data.inputs] for lag in (1, 2, 3)])
    columns = n * (order + p) + inputs.shape[1]
    if len(rows) < 3 * columns or columns > _MAX_COLUMNS:
        return False
    own_past = np.hstack([residual[rows - lag] for lag in range(1, order + 1)])
    past_psi = np.stack([basis[rows - lag] for lag in range(1, order + 1)])
    for row in range(n):
        target = residual[rows, row]
        weights = np.linalg.lstsq(own_past, target, rcond=None)[0].reshape(order, n)
        moves = -np.einsum("lk,ltp->tkp", weights, past_psi)
        moves[:, row] += basis[rows]
        null = np.hstack([own_past, moves.reshape(len(rows), -1)])
        (before, rank), (after, full) = (
            _unexplained(null, target),
            _unexplained(np.hstack([null, inputs]), target),
        )
        if full > rank and after < (1 - _SHARE) * before:
            ratio = (before - after) / (full - rank) / max(after / (len(rows) - full), 1e-300)
            if fdtrc(full - rank, len(rows) - full, ratio) < _FALSE_ALARMS / n:
                return True
    return False


def _unexplained(columns: Array, target: Array) -> tuple[float, int]:
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    weights, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-9)
    return float(np.sum((target - columns @ weights) ** 2)), int(rank)
