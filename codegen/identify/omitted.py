"""Tests for dynamics that the chosen states leave out."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import chdtrc

from ..arrays import Array, Indices
from ..logs.experiment import Experiment
from .nested import Known, constant
from .regression import Regression

_MAX_SAMPLES = 4000
_MAX_COLUMNS = 200
"""These two bound the time that the F test takes."""
_FALSE_ALARMS = 1e-4
"""Far below the usual levels, since real residuals have heavier tails than the tests assume."""
_CONTROLLER_LAGS = 3
"""Enough to predict a PID controller with a filtered derivative."""
_RESPONSE_LAGS = 12
"""Periods, beyond any dead time, over which a response to the test signal is looked for."""
_SHARE = 0.02
"""Of the unexplained variance. Less is not worth acting on, however long the log."""


def follows_past_input(data: Regression, basis: Array, residual: Array) -> bool:
    """Whether past inputs predict the residual better than its own past does.

    No noise does that, whatever its colour, in open or closed loop. A missing state or a delay does.
    This is an F test. Its null model is an autoregression of the residual, free to move Theta too.
    That freedom hides the fault when three or more states are logged, so it only chooses the estimator.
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
        gain = Known(target[:, None], own_past, moves.reshape(len(rows), -1)).adding(inputs)
        if gain.left[0] < 1 - _SHARE and gain.chance[0] < _FALSE_ALARMS / n:
            return True
    return False


class InputInnovations:
    """What neither the states nor the inputs' own past predict of the inputs.

    No noise or disturbance is correlated with them, whatever its colour, in open or closed loop.
    So a residual that responds to them holds dynamics.
    """

    def __init__(self, experiment: Experiment, dead_time: int) -> None:
        rows, self.lags = experiment.rows(_CONTROLLER_LAGS), _RESPONSE_LAGS + dead_time
        seen, u = np.hstack([experiment.y, experiment.v]), experiment.u
        seen = seen if experiment.d is None else np.hstack([seen, experiment.d])
        self.values = np.zeros((len(u), 0))
        """One row for each of the recording's, with uncorrelated columns of mean square 1."""
        unknowns = (_CONTROLLER_LAGS + 1) * (seen.shape[1] + u.shape[1])
        if experiment.rates is not None or len(rows) < 2 * max(unknowns, self.lags * u.shape[1]):
            return
        past = [part[rows - lag] for lag in range(1, _CONTROLLER_LAGS + 1) for part in (seen, u)]
        scaled = u[rows] / np.maximum(np.linalg.norm(u[rows], axis=0), 1e-300)
        left = Known(scaled, constant(len(rows)), seen[rows], *past).residual
        directions, sizes, _ = np.linalg.svd(left, full_matrices=False)
        self.values = np.zeros((len(u), np.count_nonzero(sizes > 1e-9)))
        self.values[rows] = directions[:, sizes > 1e-9] * np.sqrt(len(u))

    def response(self, rows: Indices, residual: Array) -> tuple[Array, Array]:
        """For each column: the share of its variance that responds, and the chance that noise did that."""
        count, inputs = self.values.shape
        shares, chances = np.zeros(residual.shape[1]), np.ones(residual.shape[1])
        for state in range(residual.shape[1]) if inputs else ():
            series = np.zeros(count)
            series[rows] = residual[:, state] - residual[:, state].mean()
            if not (size := np.linalg.norm(series)):
                continue
            series /= size
            lags = range(self.lags)
            correlations = np.array([series[lag:] @ self.values[: count - lag] for lag in lags])
            covariance = toeplitz([series[lag:] @ series[: count - lag] for lag in lags])
            whitened = np.linalg.solve(covariance + 1e-9 * np.eye(self.lags), correlations)
            chances[state] = chdtrc(correlations.size, np.sum(correlations * whitened))
            shares[state] = (np.sum(correlations**2) - correlations.size) / len(rows)
        return shares, chances

    def moves(self, rows: Indices, residual: Array) -> bool:
        """Whether the residual responds clearly, and by enough to act on."""
        shares, chances = self.response(rows, residual)
        return bool(((shares > _SHARE) & (chances < _FALSE_ALARMS / len(shares))).any())
