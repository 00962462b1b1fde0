"""Whether a load that nobody measured wandered during the log, and how fast.

The load is a random walk, added to the plant's equation. Its Kalman filter has one pole c, and
`(z - 1) / (z - c)` on every column takes it out of the regression (`chains.py`). A fit that ignored it
would take it for a slow mode of the plant, and lose the steady gain.
"""

from dataclasses import replace

import numpy as np

from ..logs.experiment import Experiment, Load
from .reach import REACHED, SLOW, reach, reached_first, shows_an_effect, slow_modes
from .samples import Predictor
from .selection import StructureSearch, residual_floor
from .structure import Structure

_POLES = (0.99, 0.95, 0.8, 0.5, 0.0)
"""From a load that takes hundreds of periods to stand out from the noise, to one that outweighs it."""
_PRICE = 0.01
"""Of the residual's variance, as for an element of x."""
_MOST_FILES = 8
"""With more, they share one load, which bounds the time."""


def find_loads(experiment: Experiment, plain: Structure) -> tuple[Load, ...]:
    """One for each file, or none. `plain` is the best structure with no load."""
    first = reach(experiment, plain)
    if first > REACHED and not _may_wander(experiment, plain):
        return ()
    files = max(len(experiment.recording.files), 1)

    def best_with(loads: tuple[Load, ...]) -> tuple[float, Structure]:
        search = StructureSearch(replace(experiment, loads=loads))
        score, ranked = search.best_at(plain.dead_times)[0], search.ranked
        chosen = reached_first(search.experiment, ranked)[0]
        return score + chosen.score - ranked[0].score + _PRICE * bool(loads), chosen.structure

    tried: dict[tuple[Load, ...], tuple[float, Structure]] = {(): best_with(())}
    for pole in _POLES:
        tried[(Load(pole),) * files] = best_with((Load(pole),) * files)
    if first < REACHED:
        # A load that moves several sensors in one direction is likelier as a mode. But no input reaches that.
        # Nor does it count where the load has been given all that the inputs did.
        fits = {key: (replace(experiment, loads=key), each[1]) for key, each in tried.items()}
        reaches = {key: reach(*fit) if shows_an_effect(*fit) else 0 for key, fit in fits.items()}
        if (best := max(reaches.values())) > max(2 * first, REACHED / 2):
            tried = {key: each for key, each in tried.items() if reaches[key] >= min(best, REACHED)}
    loads = min(tried, key=lambda loads: tried[loads][0])
    for _ in range(2 if 1 < files <= _MOST_FILES else 0):
        if (own := _by_file(replace(experiment, loads=loads), tried[loads][1])) not in tried:
            tried[own] = best_with(own)
        loads = min(tried, key=lambda loads: tried[loads][0])
    return loads


def _may_wander(experiment: Experiment, plain: Structure) -> bool:
    """A fit with no load shows one as a slow mode, or else leaves it in its residual."""
    layout = plain.layout()
    if (fit := Predictor.of(experiment, layout)).freedom < 4 * SLOW:
        return False
    means = fit.residual[: len(fit.rows) // SLOW * SLOW].reshape(-1, SLOW, layout.measured).mean(axis=1)
    return bool(slow_modes(layout, fit) or (SLOW * means.var(axis=0) > 2 * fit.rms**2).any())


def _by_file(experiment: Experiment, structure: Structure) -> tuple[Load, ...]:
    """A quiet experiment then keeps its worth beside a field log that is full of loads."""
    layout, files = structure.layout(), range(len(experiment.recording.files))
    theta, floor = Predictor.of(experiment, layout).theta, residual_floor(experiment)
    scores, counts = np.full((len(_POLES) + 1, len(files)), np.inf), np.zeros(len(files))
    for k, pole in enumerate((1.0, *_POLES)):
        fit = Predictor.of(replace(experiment, loads=(Load(pole),) * len(files)), layout)
        residual, of_row = fit.Y - fit.Psi[:, :-1] @ theta[:, :-1].T, experiment.files(fit.rows)
        for file in files:
            own, one = residual[of_row == file], fit.Psi[of_row == file, -1:]
            if len(own) > 4 * layout.one:
                own = own - one @ np.linalg.lstsq(one, own)[0]
                scores[k, file] = np.log((own**2).mean(axis=0) + floor**2).mean() + _PRICE * (pole < 1)
                counts[file] = len(own)
    if not counts.any():
        return experiment.loads
    # The weights have a geometric mean of 1, so that likelihoods stay comparable.
    least = np.where(counts > 0, scores.min(axis=0), 0)
    weights = np.exp((counts @ least / counts.sum() - least) / 2 * (counts > 0))
    return tuple(map(Load, np.array([1.0, *_POLES])[scores.argmin(axis=0)].tolist(), weights.tolist()))
