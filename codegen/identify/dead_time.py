"""A first estimate of each input's dead time, from a small model that is tried at every delay."""

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from .chains import Whitening, chain

LONGEST = 120
"""Periods. Beyond this, the period is so short that no fit of ours would be well conditioned."""
_POLES = (0.0, 0.875)
"""No filter suits a clean log, and a slow one finds the step response under heavy sensor noise."""
_STAGES = 2
_ROWS_KEPT = 0.75
"""Every delay is judged on the same rows, which must be at least this share of the log."""
_SAMPLES_PER_UNKNOWN = 5


def longest_testable(experiment: Experiment) -> int:
    ages = experiment.ages[experiment.rows()]
    return min(LONGEST, int(np.quantile(ages, 1 - _ROWS_KEPT))) if len(ages) else 0


def scan_dead_times(experiment: Experiment, floor: Array) -> tuple[int, ...]:
    """One input at a time, with the others at their best so far. Residuals under `floor` count as equal."""
    m, longest = experiment.u.shape[1], longest_testable(experiment)
    best = np.inf
    dead_times: tuple[int, ...] = (0,) * m
    for pole in _POLES if longest else ():
        white = Whitening(experiment, longest, pole, _STAGES)
        rows, delays = white.rows, [0] * m
        others = chain(np.hstack([experiment.y, experiment.v]), pole, _STAGES)[rows]
        inputs = chain(experiment.u, pole, _STAGES)
        if white.freedom < _SAMPLES_PER_UNKNOWN * (others.shape[1] + m) * (_STAGES + 1):
            break
        outcomes = white.applied(experiment.outcomes(rows))
        for index in range(m):
            known = [inputs[rows - delay, k] for k, delay in enumerate(delays) if k != index]
            fixed = np.hstack([np.ones((len(rows), 1)), others.reshape(len(rows), -1), *known])
            delayed = inputs[:, index][rows[:, None] - np.arange(longest + 1)].reshape(len(rows), -1)
            misfits = _misfits(white.applied(fixed), white.applied(delayed), outcomes, floor)
            delays[index] = int(misfits.argmin())
        if (misfit := misfits.min() + len(floor) * white.log_determinant / white.freedom) < best:
            best, dead_times = misfit, tuple(delays)
    return dead_times


def _misfits(fixed: Array, delayed: Array, outcomes: Array, floor: Array) -> Array:
    """For each delay's group of columns, the log-determinant of what it and `fixed` leave unexplained."""
    basis, count = np.linalg.qr(fixed)[0], len(fixed)
    ridge = 1e-12 * float(np.mean(delayed[:, 0] ** 2)) * count + 1e-300  # Keeps a constant input solvable.
    delayed -= basis @ (basis.T @ delayed)
    outcomes = (outcomes - basis @ (basis.T @ outcomes)) / floor
    groups = delayed.reshape(count, -1, _STAGES + 1).transpose(1, 2, 0)
    cross = (delayed.T @ outcomes).reshape(len(groups), _STAGES + 1, -1)
    explained = cross.mT @ np.linalg.solve(groups @ groups.mT + ridge * np.eye(_STAGES + 1), cross)
    variances = np.linalg.eigvalsh(outcomes.T @ outcomes - explained) / count
    return np.asarray(np.log(np.maximum(variances, 0) + 1).sum(axis=1))
