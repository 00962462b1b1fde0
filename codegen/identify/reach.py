"""A slow mode that no input moves is a load, though a fit may take it for a part of the plant.

No controller holds a set of plants round such a mode, so a structure that does without it is preferred.
"""

import math
from functools import cache

import numpy as np

from ..logs.experiment import Experiment
from ..model.layout import Layout
from ..model.linear import LinearPlant
from .nested import Known
from .regression import triangle
from .samples import Predictor
from .selection import Scored, residual_floor
from .structure import Structure

SLOW = 20
"""Periods. Whatever fades or swings sooner is noise, and no load."""
REACHED = 10
"""Standard errors. The set of plants is four or five wide, and integral action needs twice that."""
_NEARLY_AS_GOOD = 0.2
"""In the score of each state. A structure that predicts worse than that has lost more than a load."""
_BY_CHANCE = 1e-6
"""The structure is the best of hundreds. With less evidence, even the sign of its gain can be wrong."""


def shows_an_effect(experiment: Experiment, structure: Structure) -> bool:
    """Of the inputs on any state. After a single step, the states' lags can take the credit for it."""
    for layout in (structure.layout(), structure.with_even_lags(0).layout()):
        fit, own = Predictor.of(experiment, layout), layout.steady("input").any(axis=1)
        if Known(fit.Y, fit.Psi[:, ~own]).adding(fit.Psi[:, own]).chance.min() < _BY_CHANCE:
            return True
    return False


def slow_modes(layout: Layout, fit: Predictor) -> list[complex]:
    plant = LinearPlant.of(layout, fit.theta, np.zeros((layout.channels, layout.measured)))
    return [mode for mode in np.linalg.eigvals(plant.A).tolist() if abs(mode - 1) < 1 / SLOW]


def reach(experiment: Experiment, structure: Structure) -> float:
    """In standard errors: how far the fit is from a steady or slowly swinging mode that no input moves."""
    layout = structure.layout()
    if (fit := Predictor.of(experiment, layout)).freedom < 4 * SLOW:
        return math.inf
    noise = fit.residual.T @ fit.residual / fit.freedom + np.diag(residual_floor(experiment) ** 2)
    size = np.linalg.norm(fit.Psi, axis=0) + 1e-300
    spread = np.linalg.pinv(triangle(fit.Psi / size), rcond=1e-12).T / size

    def at(z: complex) -> float:
        """The Hautus test, on psi while each signal in turn goes as z^t."""
        psi = np.zeros((layout.one + 1, len(layout.signals)), complex)
        for k, signal in enumerate(layout.signals):
            stages = np.cumprod([1, *((1 - pole) / (z - pole) for pole in layout.poles(*signal))])
            psi[[layout.column(*signal, stage) for stage in range(len(stages))], k] = stages
        effects = np.linalg.solve(np.linalg.cholesky(noise), fit.theta @ psi - z * psi[: layout.measured])
        return float(
            np.linalg.svd(effects @ np.linalg.pinv(spread @ psi), compute_uv=False)[layout.measured - 1]
        )

    return min(map(at, [1, *(mode / abs(mode) for mode in slow_modes(layout, fit) if mode.imag > 0)]))


def reached_first(experiment: Experiment, ranked: list[Scored]) -> list[Scored]:
    """Without the structures that only beat a clearly reached one by taking a load in, as a slow mode.

    A weak test signal also leaves a fit unsure of its reach, but is no reason to drop a hidden state.
    """

    @cache
    def slow(structure: Structure) -> int:
        return len(slow_modes(layout := structure.layout(), Predictor.of(experiment, layout)))

    if (first := reach(experiment, best := ranked[0].structure)) >= REACHED:
        return ranked
    worst = ranked[0].score + _NEARLY_AS_GOOD * experiment.y.shape[1]
    tried: set[tuple[float, int]] = set()
    for place, each in enumerate(ranked):
        kind = each.structure.pole, max(each.structure.lags)
        if each.score < worst and kind[1] < max(best.lags) and kind not in tried:
            tried.add(kind)
            if slow(each.structure) < slow(best) and reach(experiment, each.structure) > max(
                REACHED, 2 * first
            ):
                return [each for each in ranked[place:] if max(each.structure.lags) <= kind[1]]
    return ranked
