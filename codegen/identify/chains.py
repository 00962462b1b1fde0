"""Run a log through chains of lags, and take out what their unknown starting values leave behind."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs

from ..arrays import Array, Indices
from ..logs.experiment import Experiment
from .nested import Known

_FADED = 60
"""Time constants after which a start-up mode is below float64's rounding, for any chain that we use."""
_PRODUCT_LAGS = 2
"""Of a disturbance times a state or an input. More of them, behind a slow pole, fit the noise."""
_EFFECT_LAGS = 6
"""Of a measured disturbance. A longer chain holds a dead time, and a disturbance has its own."""


def next_stage(signal: Array, pole: float) -> Array:
    """`w+ = pole w + (1 - pole) signal`, down the rows, from rest at the first value."""
    driven = np.concatenate([signal[:1], (1 - pole) * signal[:-1]])
    if not (pole and driven.size):
        return driven
    return _recursion(driven, np.full(len(signal), pole))


def _recursion(driven: Array, poles: Array) -> Array:
    """`w[t] = poles[t] w[t - 1] + driven[t]`, down the rows."""
    band = np.empty((2, len(driven)), order="F")
    band[0], band[1] = 1, -np.roll(poles, -1)
    return np.asarray(dtbtrs(band, driven, uplo="L", diag="U")[0]).reshape(driven.shape)


def chain(signals: Array, pole: float, stages: int) -> Array:
    """(rows, signals, stages + 1): the signals themselves, then each stage."""
    values = [signals]
    for _ in range(stages):
        values.append(next_stage(values[-1], pole))
    return np.stack(values, axis=-1)


def _stages_in_use(effects: Array, count: int, products: Sequence[bool]) -> NDArray[np.bool_]:
    used = np.ones((effects.shape[1], count + 1), bool)
    used[np.flatnonzero(products), _PRODUCT_LAGS + 1 :] = False
    return used


class Whitening:
    """The samples that chains can use, without what no fit should explain: start-ups, and loads.

    Nothing tells what a chain held when a run began. Pure delays are filled after `delays` rows, which are
    left out. Filtered stages never quite forget, so their modes `t^k pole^t` are projected out of every
    column instead. The filter that takes out a load (`load.py`) has one more such mode. The effects of
    measured disturbances (`effects.py`) are projected out too.
    """

    def __init__(self, experiment: Experiment, delays: int, pole: float, stages: int) -> None:
        self._lags = pole, min(max(stages if pole else delays + stages, 1), _EFFECT_LAGS) + 1
        if not pole:
            delays, stages = delays + stages, 0
        rows = experiment.rows(delays)
        self._runs: list[tuple[Indices, Array]] = []
        self.lost = 0
        """Degrees of freedom."""
        self.log_determinant = 0.0
        """Of the modes' Gram matrix. A likelihood needs it, or slow poles would gain by absorbing more."""
        self._loads: Array | None = None
        if stages or experiment.loads:
            lengths = np.diff(np.flatnonzero(experiment.ages[rows] == delays), append=len(rows))
            rows, lengths = rows[np.repeat(lengths > stages, lengths)], lengths[lengths > stages]
            firsts, load_poles = np.cumsum(lengths) - lengths, np.ones(len(lengths))
            if experiment.loads:
                self._loads = np.array([[each.pole, each.weight] for each in experiment.loads])[
                    experiment.files(rows)
                ]
                load_poles = self._loads[firsts, 0]
            for load in np.unique(load_poles).tolist():
                self._find_modes(
                    firsts[load_poles == load],
                    lengths[load_poles == load],
                    [pole] * stages + [load] * (load < 1),
                )
        self.rows, self.ages = rows, experiment.ages[rows] - delays
        self._effects: Array | None = None
        if experiment.effects is not None and self.freedom > 0:
            self._find_effects(experiment.effects, experiment.products)

    def _find_effects(self, effects: Array, products: Sequence[bool]) -> None:
        """Less their means, so that a fit keeps its offset."""
        one, (pole, count) = self.applied(np.ones((len(self.rows), 1))), self._lags
        sizes = np.sqrt((effects**2).mean(axis=0)) + 1e-300
        columns = self.chained(effects / sizes, products)
        centred = Known(columns, one)
        self._effects = centred.new_directions(columns)[:, : self.freedom // 2]
        self.lost += self._effects.shape[1]
        # As for the modes: with stages that start at 1, their gains mean the same under every pole.
        stages = np.nonzero(_stages_in_use(effects, count, products))[1]
        sizes = np.linalg.svd(centred.residual / (1 - pole) ** stages, compute_uv=False)
        self.log_determinant += float(np.log1p(sizes**2).sum())

    def chained(self, effects: Array, products: Sequence[bool] = ()) -> Array:
        """Each of those columns of the log with its lags, whitened. The plant remembers those too."""
        stages = chain(effects, *self._lags)[self.rows]
        return self.applied(stages[:, _stages_in_use(effects, self._lags[1], products)])

    def _find_modes(self, firsts: Indices, lengths: Indices, poles: list[float]) -> None:
        if not poles:
            return
        lengths = np.minimum(lengths, len(poles) + math.ceil(-_FADED / math.log(max(*map(abs, poles), 1e-9))))
        # Mode k starts with a 1 at row k, so the likelihood is the one given each run's first rows.
        modes, before = np.empty((lengths.max(), len(poles))), np.eye(lengths.max(), 1)
        for k, pole in enumerate(poles):
            modes[:, k : k + 1] = _recursion(before, np.full(len(before), pole))
            before = np.vstack([[0], modes[:-1, k : k + 1]])
        for length in np.unique(lengths):
            basis, triangle = np.linalg.qr(modes[:length])
            samples = firsts[lengths == length, None] + np.arange(length)
            self._runs.append((samples, basis))
            self.lost += len(poles) * len(samples)
            self.log_determinant += 2 * len(samples) * float(np.log(np.abs(np.diag(triangle))).sum())

    @property
    def freedom(self) -> int:
        return len(self.rows) - self.lost

    def applied(self, columns: Array) -> Array:
        """To columns with one row a sample. They may be overwritten."""
        columns = self._without_loads(columns)
        return columns if self._effects is None else columns - self._effects @ (self._effects.T @ columns)

    def _without_loads(self, columns: Array) -> Array:
        if self._loads is None or not columns.size:
            return self._without_modes(columns)
        (poles, weights), goes_on = self._loads.T, self.ages > 0
        steps = columns - np.roll(columns, 1, axis=0) * goes_on[:, None]
        whitened = self._without_modes(_recursion(steps, poles * goes_on) * weights[:, None])
        if poles.max() < 1:  # No constant is left, so it is put back: the fit's offset is then the mean load.
            one = self._without_modes(np.ones((len(columns), 1)))
            whitened += one @ (one.T @ (columns - whitened)) / max(float(np.vdot(one, one)), 1e-300)
        return whitened

    def _without_modes(self, columns: Array) -> Array:
        for samples, basis in self._runs:
            columns[samples] -= basis @ (basis.T @ columns[samples])
        return columns
