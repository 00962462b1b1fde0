"""How well a log pins down a model: least squares with a constant term, and what it leaves over.

These figures guide the next experiment. No certificate rests on them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array, Indices
from ..logs.experiment import make_experiment
from .study import Study

AlternativeKind = Literal["nonlinear", "delay", "early", "history"]

MAX_SAMPLES = 50_000
WHITENESS_LAGS = 10
BETTER = 0.6
"""Sensor noise alone lets history cut a residual to 0.71 of its size, so less than that counts."""
_FLOOR = 1e-9
"""A residual below this share of its signal is arithmetic, not noise."""


@dataclass(frozen=True)
class Excitation:
    input: str
    independent: float
    """The share of its deviation that the states and the other inputs don't explain, 0 to 1."""
    effect: float
    """Its clearest effect on a state, in standard errors."""


@dataclass(frozen=True)
class Residual:
    state: str
    rms: float
    largest: float
    share: float
    """`rms` over that of the state's change in one step, or of its derivative."""
    correlation: float | None
    """The autocorrelation that is largest in size. None in continuous time, and for an exact fit."""
    white: bool


@dataclass(frozen=True)
class Alternative:
    kind: AlternativeKind
    steps: int
    ratio: float
    """The residual with it over the residual without, for the state that gains most."""


@dataclass(frozen=True)
class Fit:
    samples: int
    unknowns: int
    """For each state."""
    condition: float | None
    """Of the regressors, each centred and scaled to one. None where they are dependent."""
    weakest: tuple[str, ...]
    """The signals in the combination that moves least."""
    inputs: tuple[Excitation, ...]
    residuals: tuple[Residual, ...]
    alternatives: tuple[Alternative, ...]

    @property
    def better(self) -> Alternative | None:
        """The simplest alternative that explains the log clearly better, and nearly as well as any."""
        best = min((option.ratio for option in self.alternatives), default=1.0)
        return next(
            (o for o in self.alternatives if o.ratio < BETTER and o.ratio <= 1.25 * best + 0.02), None
        )


class Regression:
    """The samples of a study, in the log's units: `target = [y, v, u](t, t-1, ...) theta + constant`."""

    def __init__(self, study: Study) -> None:
        log = study.spec.log
        plain = study.spec.model_copy(update={"log": log.model_copy(update={"history": 0})})
        data = make_experiment(plain, study.recording)
        self.history, self.continuous = log.history, study.spec.continuous
        self.y = data.X0[:MAX_SAMPLES] + data.state_point
        self.v = data.F0[:MAX_SAMPLES]
        self.u = data.U0[:MAX_SAMPLES] + data.input_point
        self.target = data.X1[:MAX_SAMPLES] + (0 if self.continuous else data.state_point)
        self._ages = data.ages[:MAX_SAMPLES]
        n, m, names = len(log.states), len(log.inputs), study.recording.names
        self._names = (*names[:n], *(f"f{i + 1}" for i in range(self.v.shape[1])), *names[n : n + m])
        self.rows = np.flatnonzero(self._ages >= self.history)
        self.unknowns = len(self._names) * (self.history + 1) + 1

    def regressors(self, rows: Indices, history: int, delay: int = 0) -> Array:
        return np.hstack(
            [
                block
                for lag in range(history + 1)
                for block in (self.y[rows - lag], self.v[rows - lag], self.u[rows - lag - delay])
            ]
        )

    def fit(self) -> Fit | None:
        """None where there are too few samples to leave a residual."""
        if len(self.rows) < self.unknowns + 2:
            return None
        regressors, target = _standardised(self.regressors(self.rows, self.history)), self.target[self.rows]
        errors = _unexplained(regressors, target)
        _, singular, directions = np.linalg.svd(regressors, full_matrices=False)
        weights = np.abs(directions[-1])
        weakest = [self._names[i % len(self._names)] for i in np.flatnonzero(weights > 0.3 * weights.max())]
        first_input = len(self._names) - self.u.shape[1]
        inputs = tuple(self._excitation(regressors, i, target) for i in range(first_input, len(self._names)))
        return Fit(
            samples=len(self.rows),
            unknowns=self.unknowns,
            condition=float(singular[0] / singular[-1]) if singular[-1] > 1e-12 * singular[0] else None,
            weakest=tuple(dict.fromkeys(weakest)),
            inputs=inputs,
            residuals=tuple(self._residual(i, errors[:, i]) for i in range(errors.shape[1])),
            alternatives=tuple(self._alternatives(all(e.independent > 0.5 for e in inputs))),
        )

    def _excitation(self, regressors: Array, index: int, target: Array) -> Excitation:
        """An input's effect is taken over all its lags, as it may act only after a delay."""
        lags = np.arange(index, regressors.shape[1], len(self._names))
        own = _unexplained(np.delete(regressors, index, axis=1), regressors[:, [index]])
        full, without = _rms(regressors, target), _rms(np.delete(regressors, lags, axis=1), target)
        effect = np.sqrt(max(np.max((without / full) ** 2) - 1, 0) * len(target))
        return Excitation(self._names[index], float(own.std()), float(effect))

    def _residual(self, state: int, errors: Array) -> Residual:
        target = self.target[self.rows, state]
        change = target if self.continuous else target - self.y[self.rows, state]
        rms = float(np.sqrt(errors @ errors / (len(errors) - self.unknowns)))
        correlation, white = None, True
        if not self.continuous and rms > _FLOOR * np.abs(target).max() and len(errors) > 2 * WHITENESS_LAGS:
            correlation, white = _whiteness(errors, self._ages[self.rows] - self.history)
        share = rms / size if (size := float(np.sqrt(np.mean(change**2)))) else 0.0
        return Residual(self._names[state], rms, float(np.abs(errors).max()), share, correlation, white)

    def _alternatives(self, open_loop: bool) -> Iterator[Alternative]:
        """The simplest first, all on the same samples."""
        h = self.history
        rows = (
            self.rows
            if self.continuous
            else np.flatnonzero((self._ages[:-1] >= h + 3) & (self._ages[1:] > 0))
        )
        if len(rows) < 3 * self.unknowns:
            return
        present, target = self.regressors(rows, h), self.target[rows]
        before = _rms(_standardised(present), target)
        for kind, steps, regressors in self._candidates(rows, present, open_loop):
            if len(rows) >= 3 * regressors.shape[1]:
                yield Alternative(
                    kind, steps, float(np.min(_rms(_standardised(regressors), target) / before))
                )

    def _candidates(
        self, rows: Indices, present: Array, open_loop: bool
    ) -> Iterator[tuple[AlternativeKind, int, Array]]:
        y, h = _standardised(self.y[rows]), self.history
        yield "nonlinear", 0, np.hstack([present, y**2, y**3, np.sin(self.y[rows])])
        if self.continuous:
            return
        for steps in (1, 2, 3):
            yield "delay", steps, self.regressors(rows, h, steps)
        if open_loop:  # Under feedback the next input gives the next state away.
            yield "early", 1, self.regressors(rows, h, -1)
        for steps in (h + 1, h + 2):
            yield "history", steps, self.regressors(rows, steps)

    def resting_states(self) -> Array:
        """The states nearest to the logged mean that some constant input holds, by the linear fit."""
        n, signals = self.y.shape[1], np.hstack([self.y, self.u])
        mean, spread = signals.mean(axis=0), signals.std(axis=0)
        rows = self.rows
        lagged = np.hstack([signals[rows - lag] - mean for lag in range(self.history + 1)])
        change = self.target[rows] - (0 if self.continuous else self.y[rows])
        theta = np.linalg.lstsq(np.column_stack([lagged, np.ones(len(rows))]), change)[0]
        gain = theta[:-1].reshape(-1, len(mean), n).sum(axis=0).T
        point: Array = mean + spread * np.linalg.lstsq(gain * spread, -theta[-1])[0]
        return point[:n]


def _standardised(values: Array) -> Array:
    """Each column centred and scaled to a deviation of one; a constant one becomes zero."""
    varies = np.ptp(values, axis=0) > 1e-100
    scaled: Array = (values - values.mean(axis=0)) * varies / np.where(varies, values.std(axis=0), 1)
    return scaled


def _unexplained(regressors: Array, target: Array) -> Array:
    centred = target - target.mean(axis=0)
    errors: Array = centred - regressors @ np.linalg.lstsq(regressors, centred)[0]
    return errors


def _rms(regressors: Array, target: Array) -> Array:
    """The residual of each column, allowing for the count of unknowns, and never below the floor."""
    freedom = len(target) - regressors.shape[1] - 1
    rms = np.sqrt((_unexplained(regressors, target) ** 2).sum(axis=0) / freedom)
    floored: Array = np.maximum(rms, _FLOOR * np.abs(target).max(axis=0) + 1e-100)
    return floored


def _whiteness(errors: Array, ages: Indices) -> tuple[float, bool]:
    """The Box-Pierce test at the 0.1 % level, on pairs within a run. A long log fails it over
    correlations too small to matter, so those below 0.1 pass."""
    correlations = np.array(
        [
            (errors[lag:] * errors[:-lag])[ages[lag:] >= lag].sum() / (errors @ errors)
            for lag in range(1, WHITENESS_LAGS + 1)
        ]
    )
    half = len(errors) * float(correlations @ correlations) / 2
    chance = math.exp(-half) * sum(half**k / math.factorial(k) for k in range(WHITENESS_LAGS // 2))
    largest = float(correlations[np.abs(correlations).argmax()])
    return largest, chance > 1e-3 or abs(largest) < 0.1
