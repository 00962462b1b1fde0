"""A test for a smooth nonlinearity, in one logged state, that the spec leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.layout import Lag, Layout
from .chains import Whitening
from .nested import Known
from .samples import regressors
from .selection import residual_floor

_POWERS, _WAVES = ("z1**3", "z1**2"), ("sin(z1)", "cos(z1)")
_SHARES = {_POWERS: 0.2, _WAVES: 0.03}
"""Of some state's residual variance. Cubes give a few wild samples the leverage to explain less. A sine is
bounded, and lags can imitate most of it along a smooth swing."""
_FALSE_ALARMS = 1e-6
"""Every state is tried in every row, on residuals with heavier tails than the F test assumes."""
_SWEEPS = 2
"""In a single sweep, a function of the state is a function of time, and can imitate any slow response."""
_ANGLE_SPAN = (1.0, 100.0)
"""A state whose logged values reach this far from the operating point may be an angle, in radians."""


@dataclass(frozen=True)
class Curvature:
    state: int
    formulas: tuple[str, str]
    """Two terms of z1, the state's deviation, that explain it."""
    left: float
    """The residual with them over the residual without, for the state that gains most."""


def find_curvature(
    experiment: Experiment, poles: list[float], white: Whitening, Psi: Array
) -> tuple[Curvature, Array] | None:
    """With the columns that it adds to Psi. They have no slope at rest.

    `poles` are those of the chain that each new term passes through.
    """
    rows, floor = white.rows, residual_floor(experiment)
    lags = tuple(Lag("state", k, stage, pole) for k in (0, 1) for stage, pole in enumerate(poles, start=1))
    layout, none = Layout(2, 0, 0, lags), experiment.y[:, :0]
    if white.freedom < 2 * (Psi.shape[1] + layout.n):
        return None
    known = Known(white.applied(experiment.outcomes(rows)), Psi, floor=floor, lost=white.lost)
    best: tuple[Curvature, Array] | None = None
    for state, z in enumerate(experiment.y.T):
        for formulas, terms in _shapes(z).items() if _sweeps(z) >= _SWEEPS else ():
            curved = replace(experiment, y=terms, u=none, v=none)
            columns = white.applied(regressors(curved, layout, rows)[:, :-1])
            gain = known.adding(columns)
            left, chance = (
                float(np.sqrt(gain.left.min() * (1 + gain.added / gain.freedom))),
                gain.chance.min(),
            )
            if (
                left**2 < 1 - _SHARES[formulas]
                and chance < _FALSE_ALARMS
                and (best is None or left < best[0].left)
            ):
                best = Curvature(state, formulas, left), columns
    return best


def _sweeps(z: Array) -> int:
    """How often z crosses the middle fifth of its range."""
    middle, half = (z.min() + z.max()) / 2, np.ptp(z) / 10
    sides = (z > middle)[np.abs(z - middle) > half]
    return int(np.count_nonzero(sides[1:] != sides[:-1]))


def _shapes(z: Array) -> dict[tuple[str, str], Array]:
    shapes = {_POWERS: np.column_stack([z * z * z, z * z])}
    if _ANGLE_SPAN[0] < np.abs(z).max() < _ANGLE_SPAN[1]:
        shapes[_WAVES] = np.column_stack([np.sin(z) - z, np.cos(z) - 1])
    return shapes
