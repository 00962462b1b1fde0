"""Sensors that add nothing. Each one in a fit widens its set of plants, and lengthens x."""

import numpy as np

from ..logs.experiment import Experiment
from .nested import Known
from .samples import Predictor
from .selection import residual_floor
from .structure import Structure

_NEEDLESS = 0.03
"""Of each other state's residual variance: the price of three elements of x."""
_OWN = 0.15
"""Of its own. A mode that only this sensor sees, and that may need holding, costs far more."""
_NOISY = 0.1
"""Of a reading's spread. A finer sensor that lags of the others could replace is worth more than they."""
_FEWEST = 2
"""So few cost next to nothing."""


def needless_sensors(experiment: Experiment, structure: Structure) -> tuple[int, ...]:
    """Noisy ones whose readings help to predict no state. The least useful goes first, and so on."""
    layout, floor, found = structure.layout(), residual_floor(experiment), list[int]()
    if layout.measured <= _FEWEST or (fit := Predictor.of(experiment, layout)).freedom < 4 * layout.one:
        return ()
    columns = layout.steady("state").T > 0

    def left_without(states: list[int]) -> float:
        dropped = columns[states].any(axis=0)
        gain = Known(fit.Y, fit.Psi[:, ~dropped], floor=floor).adding(fit.Psi[:, dropped])
        lost = 1 - gain.left * (1 + gain.added / gain.freedom)
        lost[states] /= _OWN / _NEEDLESS
        return float(1 - lost.max())

    ranked = np.argsort([-left_without([state]) for state in range(layout.measured)]).tolist()
    for state in (each for each in ranked[:-_FEWEST] if fit.rms[each] > _NOISY * fit.Y[:, each].std()):
        found += [state] * (left_without([*found, state]) > 1 - _NEEDLESS)
    return tuple(sorted(found))
