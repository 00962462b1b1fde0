"""What one linear model misses over a range of set-points: the plants at the ends of that range.

Each input is let act through `w = G(u) + g(y) u + c(y)`, with G, g and c piecewise linear, and y the tracked
outputs. That covers a bent valve, a bent sensor and a stiffening spring alike. Its slopes, averaged over a
part of the range, give the plant there.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices
from ..logs.experiment import Experiment
from ..model.layout import Layout
from ..model.linear import LinearPlant
from ..model.signals import Signal, Signals
from .nested import Known
from .samples import Predictor, input_effects
from .selection import residual_floor

_KNOTS = 5
_EVIDENT = 0.1
"""Of a residual's variance, beyond what so many columns explain by chance."""
_ALIKE = 0.05
"""Of a gain, or of an input's logged range over an output's. Parts that differ by less are one plant to any
loop. What the terms explained was then something else, such as a curve in another state, which biases this
fit."""
_ROUNDS = 4
"""Of Gauss-Newton."""
_FEWEST_ROWS = 30
"""In a part of the range, for a plant to be fitted there."""


@dataclass(frozen=True)
class LocalPlant:
    where: str
    """Such as "near level = 20"."""
    plant: LinearPlant
    gain: float
    """Of its inputs, against their mean over the log."""


def local_plants(
    experiment: Experiment,
    layout: Layout,
    slope: Array,
    ranges: dict[int, tuple[float, float]],
    signals: Signals,
) -> list[LocalPlant]:
    """The most unlike of them, or none where one model serves. `ranges` are by state, as deviations."""
    terms, by_input, by_state = _terms(experiment, list(ranges))
    fit, floor, count = Predictor.of(experiment, layout), residual_floor(experiment), terms.shape[2]
    plain, weights = fit, np.zeros((layout.m, count))
    if fit.freedom < 10 * weights.size:
        return []
    chained = [
        [input_effects(experiment, layout, i, term) for term in terms[:, i].T] for i in range(layout.m)
    ]
    columns = [np.flatnonzero(each) for each in layout.steady("input").T]
    for _ in range(_ROUNDS):
        unit = 1 / (fit.rms + floor)
        effects = np.hstack(
            [each @ fit.theta[:, columns[i]].T * unit for i in range(layout.m) for each in chained[i]]
        )
        J = (
            Known(effects, fit.Psi)
            .residual.reshape(len(effects), weights.size, -1)
            .swapaxes(1, 2)
            .reshape(-1, weights.size)
        )
        # Each term is scaled to a slope of 1, so this prior lets a gain double or vanish.
        step = np.linalg.solve(
            J.T @ J + np.eye(weights.size), J.T @ (fit.residual * unit).ravel() - weights.ravel()
        )
        weights = weights + step.reshape(weights.shape)
        fit = Predictor.of(replace(experiment, u=experiment.u + (terms * weights).sum(axis=2)), layout)
    left = ((fit.rms + floor) / (plain.rms + floor)).min() ** 2 * (1 + 3 * weights.size / fit.freedom)
    if left > 1 - _EVIDENT:
        return []

    gains, stiffness = 1 + (by_input * weights).sum(axis=2), (by_state * weights[:, None]).sum(axis=3)
    centre, found = LinearPlant.of(layout, fit.theta, slope), []
    for where, rows in _parts(experiment, ranges, signals.states + signals.inputs):
        gain, A = gains[rows].mean(axis=0), centre.A.copy()
        A[:, list(ranges)] += centre.B @ stiffness[rows].mean(axis=0)
        share = max(gain / gains.mean(axis=0), key=lambda each: abs(np.log(max(each, 1e-3))))
        local = LocalPlant(where, replace(centre, A=A, B=centre.B * gain), float(share))
        found.append((local, [*gain, *stiffness[rows].mean(axis=0).ravel()]))
    slopes = np.array([each for _, each in found])
    ratios = np.ptp(experiment.y[:, list(ranges)], axis=0) / np.ptp(experiment.u, axis=0)[:, None]
    whole = np.append(gains.mean(axis=0), stiffness.mean(axis=0))
    if not found or (np.abs(slopes - whole) * np.append(np.ones(layout.m), ratios)).max() < _ALIKE:
        return []
    return [found[k][0] for k in sorted({*slopes.argmin(axis=0), *slopes.argmax(axis=0)})]


def _ramps(values: Array) -> tuple[Array, Array]:
    """(rows, knots - 1): each rises with a slope of 1 between two knots. Then those slopes."""
    knots = np.linspace(values.min(), values.max(), _KNOTS)
    ramps = np.clip(values[:, None], knots[:-1], knots[1:])
    return ramps - ramps.mean(axis=0), 1.0 * (
        np.searchsorted(knots[1:-1], values)[:, None] == np.arange(_KNOTS - 1)
    )


def _terms(experiment: Experiment, tracked: list[int]) -> list[Array]:
    """(rows, inputs, terms): what may be added to each input. Then its slopes in that input and in y."""
    found = []
    for u in (experiment.u - experiment.u.mean(axis=0)).T:
        terms, by_input = ([each] for each in _ramps(u))
        by_state = [np.zeros((len(u), len(tracked), _KNOTS - 1))]
        for k, y in enumerate(experiment.y[:, tracked].T):
            ramps, slopes = (each * _KNOTS / (np.ptp(y) + 1e-300) for each in _ramps(y))
            for factor, by_u in ((u[:, None], 1), (np.ptp(u) / 2, 0)):
                terms.append(ramps * factor)
                by_input.append(ramps * by_u)
                by_state.append((slopes * factor)[:, None] * np.eye(len(tracked))[k][:, None])
        found.append([np.concatenate(each, axis=-1) for each in (terms, by_input, by_state)])
    return [np.stack(each, axis=1) for each in zip(*found, strict=True)]


def _parts(
    experiment: Experiment, ranges: dict[int, tuple[float, float]], named: tuple[Signal, ...]
) -> list[tuple[str, Indices]]:
    """The rows near each of some levels of a tracked output, and of an input, within the ranges."""
    p = experiment.y.shape[1]
    signals, points = (
        np.hstack([experiment.y, experiment.u]),
        np.append(experiment.state_point, experiment.input_point),
    )
    reach = {k: np.ptp(signals[:, k]) / (2 * _KNOTS) for k in ranges}
    within = np.all(
        [
            (low - reach[k] <= signals[:, k]) & (signals[:, k] <= high + reach[k])
            for k, (low, high) in ranges.items()
        ],
        axis=0,
    )
    parts = []
    for column in [*ranges, *range(p, signals.shape[1])] if within.any() else ():
        values = signals[:, column]
        edges = np.linspace(values[within].min(), values[within].max(), _KNOTS + 1)
        for part in range(_KNOTS):
            rows = np.flatnonzero(within & (edges[1:-1].searchsorted(values) == part))
            if len(rows) >= _FEWEST_ROWS:
                level = named[column].logged(values[rows].mean() + points[column])
                parts.append((f"near {named[column].name} = {level:.3g}", rows))
    return parts
