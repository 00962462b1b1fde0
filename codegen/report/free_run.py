"""The fitted plant under the log's inputs, with no help from the readings but where it starts."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..identify.corrections import Corrections
from ..identify.problem import Problem
from ..identify.samples import regressors, whitening
from ..model.controller import Controller
from ..model.linear import LinearPlant, time_constant
from ..model.signals import as_logged, spans
from ..riccati import spectral_radius
from ..synthesis.simulation import ReferenceLoop

_FEWEST_ROWS, _MOST_ROWS = 1500, 20_000
"""A chart tells two lines apart up to the first. A slow plant gets more, and the second bounds the time."""
_LONG = 10
"""Time constants of the plant, or settling times of the loop: long enough to show all that either does."""
_GROWTH = 10
"""An unstable fit runs free until it would have magnified an error this much."""
_ROWS_PER_UNKNOWN = 4
"""Of a start. In a shorter stretch, the choice of the start would hide a poor fit."""
_NUDGE, _UNSEEN = 1e-7, 1e-5
"""Of a signal's span, for derivatives; and of the largest of those, below which one is rounding."""


@dataclass(frozen=True)
class FreeRun:
    rows: Indices
    """Of the recording."""
    starts: Indices
    """The indices into `rows` at which the plant starts afresh."""
    logged: Array
    """(rows, logged states), in the log's units."""
    fitted: Array
    misses: Array
    """Root mean square, without the degrees of freedom that the starts took."""
    horizon: int | None
    """The most periods in a stretch, where runs were cut since the plant doesn't settle."""


def free_run(problem: Problem, controller: Controller) -> FreeRun | None:
    """None where the runs are so short that their starts explain them, or the plant runs off to infinity."""
    layout, states, p = controller.layout, controller.signals.states, controller.layout.measured
    corrections = Corrections(effects=problem.corrections.effects, friction=problem.corrections.friction)
    experiment = corrections.applied(problem.survey.excerpt)
    white, radius = whitening(experiment, layout), _radius(problem, controller)
    rows = np.union1d(white.rows, white.rows + 1)
    shift = experiment.input_point - [signal.point for signal in controller.signals.inputs]
    Psi = regressors(experiment, layout, rows) + layout.steady("input") @ shift
    Psi[:, layout.integrators] = 0
    pushes = np.zeros((len(rows), layout.n))
    if experiment.effects is not None:  # What the measured disturbances explain of each step.
        at = rows.searchsorted(white.rows)
        errors = experiment.outcomes(white.rows) - Psi[at] @ controller.plants.centre[:p].T
        pushes[at, :p] = errors - white.applied(errors.copy())

    slowest = time_constant(radius)
    count = int(np.clip(_LONG * slowest if radius < 1 else 0, _FEWEST_ROWS, _MOST_ROWS))
    first = experiment.excerpt(count).first_row - experiment.first_row
    shown = slice(*rows.searchsorted([first, first + count]))
    rows, Psi, pushes = rows[shown], Psi[shown], pushes[shown]
    if not len(rows):
        return None

    # The log gives past inputs exactly. Readings are noisy, and nothing tells what a filter held.
    lags = zip(layout.memory, layout.remembered, strict=True)
    unknown = [*range(p), *(column for column, lag in lags if lag.pole or lag.source == "state")]
    starts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (experiment.ages[rows] == 0))
    lengths = np.diff(starts, append=len(rows))
    horizon = longest = int(lengths.max())
    if slowest > longest:  # It sums up every disturbance, so even the true plant would drift off the log.
        settling = controller.predicted.settling_time / controller.period if controller.predicted else longest
        growing = math.log(_GROWTH) / math.log(radius) if radius > 1 else longest
        horizon = int(max(min(_LONG * settling, growing), _ROWS_PER_UNKNOWN * len(unknown) / p))
        cuts = zip(starts, lengths, -(-lengths // horizon), strict=True)
        starts = np.concatenate([start + length * np.arange(k) // k for start, length, k in cuts])

    run, taken = _from_best_starts(ReferenceLoop(controller), Psi, pushes, starts, unknown)
    if taken >= run.size or not np.isfinite(run).all():
        return None
    logged, fitted = (as_logged(states, each + [s.point for s in states]) for each in (Psi[:, :p], run))
    misses = np.sqrt(((fitted - logged) ** 2).sum(axis=0) / (len(rows) - taken / p))
    return FreeRun(
        rows + experiment.first_row, starts, logged, fitted, misses, horizon if horizon < longest else None
    )


def _radius(problem: Problem, controller: Controller) -> float:
    """Of the plant as it is run: a measured f comes from the log, and so closes no loop."""
    layout, is_computed = controller.layout, bool(controller.expressions)
    own, theta = layout.n - len(layout.integral), controller.plants.centre[: layout.measured]
    plants = (LinearPlant.of(layout, theta, slope * is_computed) for slope in problem.slopes)
    return max(float(spectral_radius(plant.A[:own, :own])) for plant in plants)


def _from_best_starts(
    model: ReferenceLoop, Psi: Array, pushes: Array, starts: Indices, unknown: list[int]
) -> tuple[Array, int]:
    """(y at each row, the degrees of freedom taken). Gauss-Newton finds each stretch's own first state."""
    controller = model.controller
    n, p, scales = controller.layout.n, controller.layout.measured, spans(controller.signals.x)
    nudges = np.vstack([np.zeros(n), _NUDGE * np.diag(scales)[unknown]])
    x, logged, parts = Psi[starts, :n], Psi[:, :p], list(map(slice, starts, [*starts[1:], len(Psi)]))
    units = logged.std(axis=0) + _NUDGE * scales[:p]
    best, least, ranks = (
        np.full_like(logged, np.nan),
        np.full(len(starts), np.inf),
        np.zeros(len(starts), int),
    )
    with np.errstate(all="ignore"):
        for _ in range(4 if controller.expressions else 2):  # One step is exact for a linear plant.
            y = _side_by_side(model, Psi, pushes, starts, x[:, None] + nudges)
            for k, part in enumerate(parts):
                errors = ((logged[part] - y[part, 0]) / units).ravel()
                slopes = ((y[part, 1:] - y[part, :1]) / units).mT.reshape(len(errors), -1)
                if errors @ errors < least[k] and np.isfinite(slopes).all():
                    best[part], least[k] = y[part, 0], errors @ errors
                    step, _, ranks[k], _ = np.linalg.lstsq(slopes, errors, rcond=_UNSEEN)
                    x[k] += step @ nudges[1:]
    return best, int(ranks.sum())


def _side_by_side(model: ReferenceLoop, Psi: Array, pushes: Array, starts: Indices, x: Array) -> Array:
    """(rows, copies, logged states), from x as (stretches, copies, n)."""
    layout, copies, is_computed = model.controller.layout, x.shape[1], bool(model.controller.expressions)
    centre, lengths = model.controller.plants.centre, np.diff(starts, append=len(Psi))
    given = layout.n + layout.q * is_computed
    drive = (Psi[:, given:] @ centre[:, given:].T + pushes)[:, None]
    y, theta = np.empty((len(Psi), copies, layout.measured)), centre[:, :given].T
    ends = set(lengths.tolist())
    for age in range(lengths.max()):
        if age in ends:
            x, starts, lengths = x[lengths > age], starts[lengths > age], lengths[lengths > age]
        at = starts + age
        y[at] = x[..., : layout.measured]
        if is_computed:
            v = model.terms(x.reshape(-1, layout.n), np.zeros(1))
            x = np.concatenate([x, v.reshape(len(x), copies, -1)], axis=-1)
        x = x @ theta + drive[at]
    return y
