"""Whether a plant's dynamics change over the range in a way that no static curve undoes.

A boost converter's resonance and its zero both move with the voltage. A curve then takes most of the misfit
out of the residual, which frees the gains, and the ends of the range lose their margin unseen. So each end
gets a linear fit of its own.
"""

import numpy as np

from ..arrays import Array
from ..model.linear import LinearPlant
from ..spec.expression import evaluate_all
from .chains import next_stage
from .misfit import LocalPlant
from .nested import Known
from .problem import Problem
from .samples import Predictor
from .selection import residual_floor

_END = 0.2
"""Of the logged part of the range."""
_SLOW = 0.9
"""The pole through which a sample's place in the range is read, so that noise doesn't choose the samples."""
_CHANCE, _EVIDENT = 1e-4, 0.05
"""For the F test, and of the residual's variance at that end. A zero that moves shows in few samples."""
_COPY = 1e-6
"""Of a column's size. Within one end, f can be a line."""
_SAMPLES_PER_UNKNOWN = 15


def plants_at_the_ends(problem: Problem, ranges: dict[int, list[float]]) -> list[LocalPlant]:
    """Those that differ from the fit of the whole log."""
    survey, found = problem.survey, []
    experiment, layout = survey.corrected, survey.best.with_even_lags(max(2, *survey.best.lags)).layout()
    fit, floor = Predictor.of(experiment, layout), residual_floor(experiment)
    for k, ends in ranges.items():
        state, place = problem.signals.states[k], next_stage(experiment.y[:, k], _SLOW)[fit.rows]
        low, high = np.clip(np.subtract(ends, state.point), place.min(), place.max())
        for end in (low, high):
            rows = np.flatnonzero(np.abs(place - end) < _END * (high - low))
            if len(rows) < _SAMPLES_PER_UNKNOWN * layout.one:
                continue
            Psi, residual = fit.Psi[rows], fit.residual[rows]
            gain = Known(residual, Psi[:, -1:], floor=floor).adding(Psi)
            if gain.chance.min() < _CHANCE and gain.left.min() < 1 - _EVIDENT:
                size = np.linalg.norm(Psi, axis=0) + 1e-300
                theta = fit.theta + np.linalg.lstsq(Psi / size, residual, rcond=_COPY)[0].T / size
                plant = LinearPlant.of(layout, theta, _slope(problem, experiment.y[fit.rows[rows]]))
                where = f"near {state.name} = {state.logged(place[rows].mean() + state.point):.3g}"
                found.append(LocalPlant(where, plant.delayed(survey.delays), 1.0))
    return found


def _slope(problem: Problem, y: Array) -> Array:
    """Of f, as the law will meet it among those samples."""
    if (f := problem.nonlinearity) is None:
        return problem.slopes[0]
    z, v = y @ f.H.T, evaluate_all(f.declared.expressions, y @ f.H.T)
    return np.asarray(np.linalg.lstsq(z - z.mean(axis=0), v - v.mean(axis=0))[0].T @ f.H)
