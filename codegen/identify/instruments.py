"""Instruments for a regression whose residual is correlated with its regressors.

Sensor noise and coloured disturbances bias least squares, above all in closed loop. Both reach a
regressor through the state's recent innovations: the part of y(t - j) that nothing before it predicts.
What is left of the regressors without those innovations comes from the older past and from the input's own
test signal, and the residual is free of both.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from .regression import Regression

_CHUNK = 1 << 14


@dataclass(frozen=True)
class Instruments:
    rows: Indices
    """The samples with enough of a past."""
    values: Array
    lags: int
    """0 for plain least squares."""


def make_instruments(data: Regression, basis: Array, residual: Array, lags: int) -> Instruments:
    """The regressors, less their projection on the innovations of the last `lags` steps."""
    plain = Instruments(np.arange(len(basis)), basis, 0)
    if not lags:
        return plain
    rows, n, p = np.flatnonzero(data.ages >= lags), residual.shape[1], basis.shape[1]
    # Beside the past, the residual spans the same space as the next state, and is far better conditioned.
    states = np.diff(data.Psi[:, :n], axis=0) if data.continuous else residual
    fresh = data.Psi[:, data.fresh]

    def timelines() -> Iterator[tuple[slice, Array]]:
        for start in range(0, len(rows), _CHUNK):
            at = rows[start : start + _CHUNK]
            steps = [
                part for lag in reversed(range(lags)) for part in (states[at - lag - 1], fresh[at - lag])
            ]
            yield slice(start, start + _CHUNK), np.hstack([basis[at - lags], *steps, basis[at]])

    gram = np.sum([timeline.T @ timeline for _, timeline in timelines()], axis=0)
    size = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    gram = gram / np.outer(size, size)
    innovations = np.zeros((len(gram), lags * n))
    for lag in range(lags):
        first = p + lag * (n + fresh.shape[1])
        mine, columns = slice(first, first + n), slice(lag * n, (lag + 1) * n)
        innovations[mine, columns] = np.eye(n)
        innovations[:first, columns] = -_solve(gram[:first, :first], gram[:first, mine])
    weights = -innovations @ _solve(innovations.T @ gram @ innovations, innovations.T @ gram[:, -p:])
    weights[-p:] += np.eye(p)
    if np.linalg.eigvalsh(weights.T @ gram @ weights)[0] < (0.25 if data.continuous else 1e-9):
        return plain  # The rows are not a trajectory, so the past says nothing about them.
    values = np.empty((len(rows), p))
    for part, timeline in timelines():
        values[part] = timeline @ (weights / size[:, None] * size[-p:])
    return Instruments(rows, values, lags)


def _solve(gram: Array, right: Array) -> Array:
    return np.asarray(np.linalg.pinv(gram, rcond=1e-10, hermitian=True) @ right)
