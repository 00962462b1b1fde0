"""How well a log pins down the spec's model, and what would explain it better.

The figures describe the fits that a build makes. No certificate rests on them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from ..arrays import Array, Indices
from ..identify.fitting import given_layout
from ..identify.nested import Known, constant
from ..identify.richer import fit_richer
from ..identify.samples import Predictor, regressor_names
from ..identify.selection import residual_floor, residual_ratio
from ..identify.survey import Survey
from ..model.layout import Layout
from ..spec.model import Spec

AlternativeKind = Literal["nonlinear", "delay", "early", "history"]

WHITENESS_LAGS = 10
_NEARLY_WHITE = 0.1
"""A long log fails any test of whiteness, over correlations that are too small to matter."""


@dataclass(frozen=True)
class InputEffect:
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
class FitSummary:
    samples: int
    unknowns: int
    """For each state."""
    condition: float | None
    """Of the regressors, each centred and scaled to one. None where they are dependent."""
    weakest: tuple[str, ...]
    """The signals in the combination that moves least."""
    inputs: tuple[InputEffect, ...]
    residuals: tuple[Residual, ...]
    alternatives: tuple[Alternative, ...]
    """What the log shows that this model leaves out, the clearest first."""

    @property
    def better(self) -> Alternative | None:
        return self.alternatives[0] if self.alternatives else None


def layout_of(spec: Spec, survey: Survey) -> Layout:
    """For a log that gives no Problem."""
    return survey.best.layout() if spec.log.history == "auto" else given_layout(spec, spec.log.history)


def describe_fit(spec: Spec, survey: Survey, layout: Layout) -> FitSummary | None:
    """None where there are too few samples to leave a residual."""
    fit = Predictor.of(survey.excerpt, layout)
    if fit.freedom < 2:
        return None
    names = regressor_names(spec, survey.experiment, layout)
    regressors = _standardised(fit.Psi[:, :-1])
    _, singular, directions = np.linalg.svd(regressors, full_matrices=False)
    weights = np.abs(directions[-1])
    inputs = tuple(
        _excitation(names[column], fit, regressors, [column, *np.flatnonzero(feeds[: layout.n])])
        for column, feeds in zip(layout.u, layout.steady("input").T, strict=True)
    )
    return FitSummary(
        samples=len(fit.rows),
        unknowns=layout.one + 1,
        condition=float(singular[0] / singular[-1]) if singular[-1] > 1e-12 * singular[0] else None,
        weakest=tuple(names[column] for column in np.flatnonzero(weights > 0.3 * weights.max())),
        inputs=inputs,
        residuals=tuple(_residuals(survey, fit, names)),
        alternatives=tuple(_omissions(spec, survey, layout, fit)),
    )


def _excitation(name: str, fit: Predictor, regressors: Array, columns: list[int]) -> InputEffect:
    """`columns` are the input's, then its lags': it may act only after a delay."""
    one = constant(len(regressors))
    own = Known(regressors[:, columns[:1]], np.delete(regressors, columns[0], axis=1), one).residual
    effect = Known(fit.Y, np.delete(regressors, columns, axis=1), one).adding(regressors[:, columns])
    return InputEffect(name, float(own.std()), float(effect.standard_errors.max()))


def _residuals(survey: Survey, fit: Predictor, names: tuple[str, ...]) -> Iterator[Residual]:
    experiment, floor = survey.excerpt, residual_floor(survey.excerpt)
    discrete = experiment.rates is None
    steps = experiment.outcomes(fit.rows) - discrete * experiment.y[fit.rows]
    for state, (errors, rms) in enumerate(zip(fit.residual.T, fit.rms.tolist(), strict=True)):
        correlation, white = None, True
        if discrete and rms > floor[state] and len(errors) > 2 * WHITENESS_LAGS:
            correlation, white = _whiteness(errors, fit.rows)
        share = rms / size if (size := float(np.sqrt(np.mean(steps[:, state] ** 2)))) else 0.0
        yield Residual(names[state], rms, float(np.abs(errors).max()), share, correlation, white)


def _omissions(spec: Spec, survey: Survey, layout: Layout, fit: Predictor) -> Iterator[Alternative]:
    """By the tests that a build uses."""
    if survey.excitation == "late":
        shifted = replace(survey.excerpt, u=np.roll(survey.excerpt.u, -1, axis=0))
        yield Alternative("early", 1, residual_ratio(survey.excerpt, Predictor.of(shifted, layout), fit))
    richer, best = fit_richer(survey, None, ()), survey.best
    if richer and richer.curvature:
        yield Alternative("nonlinear", 0, richer.curvature.left)
    rows = fit.rows + survey.excerpt.first_row
    if spec.log.history != "auto" and best.memory and survey.leaves_dynamics(rows, fit.residual):
        ratio = residual_ratio(survey.excerpt, Predictor.of(survey.corrected, best.layout()), fit)
        if (dead_time := max(survey.dead_times)) > spec.log.history:
            yield Alternative("delay", dead_time, ratio)
        else:
            yield Alternative("history", max(best.lags), ratio)


def resting_states(survey: Survey) -> Array:
    """The states nearest to the logged mean that some constant input holds, by the best linear fit."""
    experiment, layout = survey.excerpt, survey.best.layout()
    signals, p = np.hstack([experiment.y, experiment.u]), layout.measured
    point, spread = signals.mean(axis=0), signals.std(axis=0)
    fit = Predictor.of(experiment, layout)
    if fit.freedom > 0:
        gain = fit.theta @ np.hstack([layout.steady("state"), layout.steady("input")])
        gain -= np.eye(*gain.shape) * (experiment.rates is None)
        point = point + spread * np.linalg.lstsq(gain * spread, -gain @ point - fit.theta[:, -1])[0]
    return np.asarray(point[:p] + experiment.state_point)


def _standardised(values: Array) -> Array:
    """Each column centred and scaled to a deviation of one; a constant one becomes zero."""
    varies = np.ptp(values, axis=0) > 1e-100
    scaled: Array = (values - values.mean(axis=0)) * varies / np.where(varies, values.std(axis=0), 1)
    return scaled


def _whiteness(errors: Array, rows: Indices) -> tuple[float, bool]:
    """The Box-Pierce test at the 0.1 % level, on pairs within a run."""
    lags = range(1, WHITENESS_LAGS + 1)
    products = [(errors[lag:] * errors[:-lag])[rows[lag:] - rows[:-lag] == lag].sum() for lag in lags]
    correlations = np.array(products) / (errors @ errors)
    chance = chdtrc(WHITENESS_LAGS, len(errors) * float(correlations @ correlations))
    largest = float(correlations[np.abs(correlations).argmax()])
    return largest, bool(chance > 1e-3) or abs(largest) < _NEARLY_WHITE
