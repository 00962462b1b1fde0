"""The error that sensor noise leaves in a computed f.

f is evaluated at the logged state, so on average it is f blurred by the noise. That error depends on the
true state, and instruments can't remove it. Blurring the logged state once more shows how large it is.
"""

import numpy as np

from ..arrays import Array
from ..logs.experiment import output_map
from ..model.layout import Layout
from ..spec.expression import evaluate_all
from ..spec.model import Spec
from .regression import Regression

_SECOND_BLUR = 1.5
"""A curve that is blurred already changes less by a second blur than it did by the first."""


def sensor_blur(spec: Spec, layout: Layout, data: Regression, centre: Array) -> Array:
    """(samples, logged states): an estimate of that error's effect on each outcome."""
    assert spec.nonlinearity is not None
    y, expressions, H = data.Psi[:, : layout.measured], spec.nonlinearity.expressions, output_map(spec)
    z, change = y @ H.T, np.zeros((len(y), layout.channels))
    plain = evaluate_all(expressions, z)
    for direction in (H * np.sqrt(3 * _sensor_variances(layout, data, centre))).T:
        if direction.any():  # The three-point Gauss-Hermite rule, one sensor at a time.
            change += (
                sum(evaluate_all(expressions, z + side * direction) for side in (-1, 1)) - 2 * plain
            ) / 6
    effect = centre @ layout.steady("term")
    return np.asarray(_SECOND_BLUR * np.nan_to_num(change, posinf=0, neginf=0) @ effect.T)


def _sensor_variances(layout: Layout, data: Regression, centre: Array) -> Array:
    """A sensor's error enters one residual as it is, and the next times -A. No other noise does that."""
    fitted = data.Psi @ centre.T
    residual, p = data.Y - fitted, layout.measured
    pairs = np.flatnonzero(data.ages[1:] > 0)
    if data.continuous or not len(pairs):
        return np.zeros(p)
    if layout.has_state:  # The lags hide that pattern, so all of the residual is taken for sensor noise.
        return np.asarray(residual.var(axis=0))
    slope = np.linalg.lstsq(data.Psi[:, :p], data.Psi[:, layout.v], rcond=None)[0].T
    A = centre[:, :p] + centre[:, layout.v] @ slope
    weights = 1 / np.maximum(residual.var(axis=0), 1e-300)[:, None]
    covariance = residual[pairs + 1].T @ residual[pairs] / len(pairs)
    variances = -(weights * A * covariance).sum(axis=0) / np.maximum((weights * A**2).sum(axis=0), 1e-300)
    return np.asarray(np.clip(variances, 0, residual.var(axis=0)))
