"""The error that sensor noise leaves in a computed f.

f is evaluated at the logged state, so on average it is f blurred by the noise. That error depends on the
true state, and instruments can't remove it. Blurring the logged state once more shows how large it is.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..logs.experiment import output_map
from ..model.layout import Layout
from ..spec.expression import evaluate_all
from ..spec.model import Spec
from .regression import Regression

_SECOND_BLUR = 2.5
"""A curve that is blurred already changes less by a second blur than it did by the first.
The factor was chosen on benchmarks/coverage.py."""
_ENOUGH_ROWS = 100_000
"""They give a variance to half a percent, and more would only cost memory."""


@dataclass(frozen=True)
class Blur:
    shift: Array
    """(samples, logged states): the mean error's effect on each outcome."""
    moments: Array
    """(size of psi, logged states): the scatter's effect, summed against each regressor.

    Where f is steep it passes more noise, so that noise is not linear in any innovation.
    """


def sensor_blur(spec: Spec, layout: Layout, data: Regression, centre: Array) -> Blur:
    assert spec.nonlinearity is not None
    y, expressions, H = data.Psi[:, : layout.measured], spec.nonlinearity.expressions, output_map(spec)
    z, change = y @ H.T, np.zeros((len(y), layout.channels))
    plain, scatter = evaluate_all(expressions, z), np.zeros((layout.one + 1, layout.channels))
    for step in (H * np.sqrt(3 * _sensor_variances(layout, data, centre))).T:
        if step.any():  # The three-point Gauss-Hermite rule, one sensor at a time.
            below, above = (evaluate_all(expressions, z + side * step) for side in (-1, 1))
            below, above = (np.where(np.isfinite(side), side, plain) for side in (below, above))
            change += (below + above - 2 * plain) / 6
            passed = (above - below) / np.sqrt(12)
            passed -= passed.mean(axis=0)
            scatter[layout.v[: layout.channels]] += passed.T @ passed
    L = _SECOND_BLUR * centre[:, layout.v[: layout.channels]]
    return Blur(change @ L.T, scatter @ L.T)


def _sensor_variances(layout: Layout, data: Regression, centre: Array) -> Array:
    """A sensor's error enters one residual as it is, and the next times -A. No other noise does that."""
    Psi, p = data.Psi[:_ENOUGH_ROWS], layout.measured
    residual = data.Y[:_ENOUGH_ROWS] - Psi @ centre.T
    pairs = np.flatnonzero(data.ages[1:_ENOUGH_ROWS] > 0)
    if data.continuous or not len(pairs):
        return np.zeros(p)
    if layout.has_state:  # The lags hide that pattern, so all of the residual is taken for sensor noise.
        return np.asarray(residual.var(axis=0))
    slope = np.linalg.lstsq(Psi[:, :p], Psi[:, layout.v], rcond=None)[0].T
    A = centre[:, :p] + centre[:, layout.v] @ slope
    weights = 1 / np.maximum(residual.var(axis=0), 1e-300)[:, None]
    covariance = residual[pairs + 1].T @ residual[pairs] / len(pairs)
    variances = -(weights * A * covariance).sum(axis=0) / np.maximum((weights * A**2).sum(axis=0), 1e-300)
    return np.asarray(np.clip(variances, 0, residual.var(axis=0)))
