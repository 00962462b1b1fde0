"""Run a log through chains of lags, and take out what their unknown starting values leave behind."""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ..arrays import Array, Indices
from ..logs.experiment import Experiment

_FADED = 60
"""Time constants after which a start-up mode is below float64's rounding, for any chain that we use."""


def next_stage(signal: Array, pole: float) -> Array:
    """`w+ = pole w + (1 - pole) signal`, down the rows, from rest at the first value."""
    driven = np.concatenate([signal[:1], (1 - pole) * signal[:-1]])
    if not (pole and driven.size):
        return driven
    band = np.empty((2, len(signal)), order="F")
    band[0], band[1] = 1, -pole
    return np.asarray(dtbtrs(band, driven, uplo="L", diag="U")[0]).reshape(signal.shape)


def chain(signals: Array, pole: float, stages: int) -> Array:
    """(rows, signals, stages + 1): the signals themselves, then each stage."""
    values = [signals]
    for _ in range(stages):
        values.append(next_stage(values[-1], pole))
    return np.stack(values, axis=-1)


class StartUp:
    """The samples that chains can use, and the modes `t^k pole^t` that they start each run with.

    Nothing tells what a chain held when a run began. Pure delays are filled after `delays` rows, which are
    left out. Filtered stages never quite forget, so their modes are projected out of every column instead.
    """

    def __init__(self, experiment: Experiment, delays: int, pole: float, stages: int) -> None:
        if not pole:
            delays, stages = delays + stages, 0
        rows = experiment.rows(delays)
        self._runs: list[tuple[Indices, Array]] = []
        self.lost = 0
        """Degrees of freedom."""
        self.log_determinant = 0.0
        """Of the modes' Gram matrix. A likelihood needs it, or slow poles would gain by absorbing more."""
        if stages:
            lengths = np.diff(np.flatnonzero(experiment.ages[rows] == delays), append=len(rows))
            rows, lengths = rows[np.repeat(lengths > stages, lengths)], lengths[lengths > stages]
            self._find_modes(lengths, pole, stages)
        self.rows, self.ages = rows, experiment.ages[rows] - delays

    def _find_modes(self, lengths: Indices, pole: float, stages: int) -> None:
        firsts = np.cumsum(lengths) - lengths
        lengths = np.minimum(lengths, stages + math.ceil(-_FADED / math.log(pole)))
        # Mode k starts with a 1 at row k, so the likelihood is the one given each run's first rows.
        first_mode = pole ** np.arange(lengths.max(initial=1), dtype=np.float64)
        modes = np.empty((len(first_mode), stages))
        modes[:, 0] = first_mode
        for k in range(1, stages):
            modes[:, k] = modes[:, k - 1] * np.maximum(np.arange(len(modes)) - k + 1, 0) / (k * pole)
        for length in np.unique(lengths):
            basis, triangle = np.linalg.qr(modes[:length])
            samples = firsts[lengths == length, None] + np.arange(length)
            self._runs.append((samples, basis))
            self.lost += stages * len(samples)
            self.log_determinant += 2 * len(samples) * float(np.log(np.abs(np.diag(triangle))).sum())

    @property
    def freedom(self) -> int:
        return len(self.rows) - self.lost

    def removed(self, columns: Array) -> Array:
        """Takes the modes out of columns with one row a sample, in place."""
        for samples, basis in self._runs:
            columns[samples] -= basis @ (basis.T @ columns[samples])
        return columns
