"""Whether a load that nobody measured wandered during the log, and how fast.

The load is a random walk, added to the plant's equation. Its Kalman filter has one pole c, and
`(z - 1) / (z - c)` on every column takes it out of the regression (`chains.py`). A fit that ignored it
would take it for a slow mode of the plant, and lose the steady gain.
"""

import math
from dataclasses import replace

import numpy as np

from ..logs.experiment import Experiment, Load
from ..model.linear import LinearPlant
from .regression import triangle
from .samples import Predictor
from .selection import StructureSearch, residual_floor
from .structure import Structure

_POLES = (0.99, 0.95, 0.8, 0.5, 0.0)
"""From a load that takes hundreds of periods to stand out from the noise, to one that outweighs it."""
_PRICE = 0.01
"""Of the residual's variance, as for an element of x."""
_BLOCK = 20
"""Periods. Whatever fades sooner is noise, and no load."""
_REACHED = 10
"""Standard errors. The set of plants is four or five wide, and integral action needs twice that."""
_MOST_FILES = 8
"""With more, they share one load, which bounds the time."""


def find_loads(experiment: Experiment, plain: Structure) -> tuple[Load, ...]:
    """One for each file, or none. `plain` is the best structure with no load."""
    reach = _steady_reach(experiment, plain)
    if reach > _REACHED and not _may_wander(experiment, plain):
        return ()
    files = max(len(experiment.recording.files), 1)

    def best_with(loads: tuple[Load, ...]) -> tuple[float, Structure]:
        score, structure = StructureSearch(replace(experiment, loads=loads)).best_at(plain.dead_times)
        return score + _PRICE * bool(loads), structure

    tried: dict[tuple[Load, ...], tuple[float, Structure]] = {(): best_with(())}
    for pole in _POLES:
        tried[(Load(pole),) * files] = best_with((Load(pole),) * files)
    if reach < _REACHED:
        # A load that moves several sensors in one direction is likelier as a mode. But no input reaches that.
        reaches = {key: _steady_reach(replace(experiment, loads=key), each[1]) for key, each in tried.items()}
        if (best := max(reaches.values())) > max(2 * reach, _REACHED / 2):
            tried = {key: each for key, each in tried.items() if reaches[key] >= min(best, _REACHED)}
    loads = min(tried, key=lambda loads: tried[loads][0])
    for _ in range(2 if 1 < files <= _MOST_FILES else 0):
        if (own := _by_file(replace(experiment, loads=loads), tried[loads][1])) not in tried:
            tried[own] = best_with(own)
        loads = min(tried, key=lambda loads: tried[loads][0])
    return loads


def _steady_reach(experiment: Experiment, structure: Structure) -> float:
    """In standard errors: how far the fit is from having a mode at 1 that no input moves."""
    layout = structure.layout()
    if (fit := Predictor.of(experiment, layout)).freedom < 4 * _BLOCK:
        return math.inf
    steady = np.hstack([layout.steady("state"), layout.steady("input"), layout.steady("term")])
    noise = fit.residual.T @ fit.residual / fit.freedom + np.diag(residual_floor(experiment) ** 2)
    size = np.linalg.norm(fit.Psi, axis=0) + 1e-300
    spread = np.linalg.qr(
        np.linalg.pinv(triangle(fit.Psi / size), rcond=1e-12).T @ (steady / size[:, None]), mode="r"
    )
    effects = np.linalg.solve(
        np.linalg.cholesky(noise), fit.theta @ steady - np.eye(layout.measured, len(steady.T))
    )
    return float(np.linalg.svd(effects @ np.linalg.pinv(spread), compute_uv=False)[-1])


def _may_wander(experiment: Experiment, plain: Structure) -> bool:
    """A fit with no load shows one as a slow mode, or else leaves it in its residual."""
    layout = plain.layout()
    if (fit := Predictor.of(experiment, layout)).freedom < 4 * _BLOCK:
        return False
    modes = np.linalg.eigvals(
        LinearPlant.of(layout, fit.theta, np.zeros((layout.channels, layout.measured))).A
    )
    means = fit.residual[: len(fit.rows) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, layout.measured).mean(axis=1)
    return bool(np.abs(modes - 1).min() < 1 / _BLOCK or (_BLOCK * means.var(axis=0) > 2 * fit.rms**2).any())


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
