"""Close a law's loop on the richer fit. The result is evidence, never a proof."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..model.controller import Validation
from ..model.layout import Layout
from ..model.linear import LinearPlant, open_loop, spectral_radius
from .problem import Problem
from .richer import DRAWS, discretised

_ALLOWED_IF_INCOMPLETE = 0.05
_ALLOWED = 0.25
"""Shares of the draws that may be unstable. Where the log gives no sign that the model lacks anything,
unstable draws mostly show how little it says about lags that the plant doesn't have."""
_ALLOWED_IF_LONGER = 0.5
"""The same for the far longer fit, whose draws scatter more."""
_ASTRAY = 0.5
"""Of the way to a limit. A smaller offset is a regulator's usual fault, which integral action removes."""
_DRIFT = 20
"""Over the log's length: how far from 1 a fit can put a mode that really is at 1."""
_SQUARINGS = 13
"""Together they cost about half of what the modes do, and see a loop die out within 8,000 periods."""
_SMALL, _LARGE = 1e-8, 1e6
"""Squared norms. Rounding can't take a power below the first, unless it has been above the second."""


def validate(problem: Problem, layout: Layout, K: Array, M: Array) -> Validation | None:
    """For `u = K x + M v` on any layout of the problem's signals. None where the log allows no richer fit."""
    if problem.richer is None:
        return None
    horizon = len(problem.survey.excerpt.y)
    failures = [
        _diverges(plants, open_loop(plants, layout, K, M).closed, horizon) for plants in problem.richer.draws
    ]
    unstable = int(np.count_nonzero(np.any(failures, axis=0)))
    centre = max(float(loop_radius(plant, layout, K, M)) for plant in problem.richer.centres)
    allowed = _ALLOWED_IF_INCOMPLETE if problem.noise.incomplete else _ALLOWED
    passed = centre < 1 and unstable <= allowed * DRAWS and not rests_elsewhere(problem, layout, K, M)
    if passed and problem.longer:
        (plants,) = problem.longer.draws
        hidden = int(np.count_nonzero(_diverges(plants, open_loop(plants, layout, K, M).closed, horizon)))
        if hidden > _ALLOWED_IF_LONGER * DRAWS:
            return Validation(DRAWS, hidden, passed=False)
    return Validation(DRAWS, unstable, passed)


def rests_elsewhere(problem: Problem, layout: Layout, K: Array, M: Array) -> bool:
    """Whether a nonlinearity that was left out makes the loop settle far from the operating point."""
    richer, signals = problem.richer, problem.signals
    if richer is None or richer.curvature is None:
        return False
    closed = open_loop(richer.centres[0], layout, K, M).closed
    drift = richer.drift([signal.point for signal in signals.inputs] - problem.survey.experiment.input_point)
    rest = np.linalg.lstsq(np.eye(len(closed)) - closed, np.pad(drift, (0, len(closed) - len(drift))))[0]
    return any(abs(value) > _ASTRAY * state.room for value, state in zip(rest, signals.states, strict=False))


def _diverges(plants: LinearPlant, closed: Array, horizon: int) -> NDArray[np.bool_]:
    """For each plant of a stack. A drifting disturbance doesn't count.

    It shows in a fit as a mode next to 1 that the input doesn't reach, and the draws put it on either side.
    """
    modes, doubtful = np.zeros(closed.shape[:-1], complex), ~_dies_out(closed)
    modes[doubtful] = np.linalg.eigvals(closed[doubtful])
    growing = np.abs(modes) >= 1
    slow = growing & (np.abs(modes - 1) < _DRIFT / horizon)
    for draw, mode in np.argwhere(slow):
        value = modes[draw, mode]
        moved = np.abs(np.linalg.eigvals(plants.A[draw]) - value).min()
        growing[draw, mode] = moved > (abs(value - 1) + 1 / horizon) / 2
    return np.asarray(growing.any(axis=-1))


def _dies_out(closed: Array) -> NDArray[np.bool_]:
    """For each matrix of a stack: whether some power of it is small, which is quicker told than its modes."""
    small, left = np.zeros(len(closed), bool), np.arange(len(closed))
    with np.errstate(all="ignore"):
        for _ in range(_SQUARINGS):
            closed = closed @ closed
            sizes = np.einsum("kij,kij->k", closed, closed)
            small[left[sizes < _SMALL]] = True
            if not (undecided := (sizes >= _SMALL) & (sizes < _LARGE)).all():
                closed, left = closed[undecided], left[undecided]
    return small


def loop_radius(plant: LinearPlant, layout: Layout, K: Array, M: Array) -> Array:
    """The closed loop's spectral radius, for each plant of a stack."""
    return spectral_radius(open_loop(plant, layout, K, M).closed)


def best_estimate(problem: Problem) -> LinearPlant:
    """The plant at the operating point, in discrete time, by the richest fit that there is."""
    if problem.richer:
        return problem.richer.centres[0]
    plant = LinearPlant.of(
        problem.layout, problem.plants.centre[: problem.layout.measured], problem.slopes[0]
    )
    return discretised(plant, problem.period) if problem.continuous else plant


@dataclass(frozen=True)
class Pace:
    """Spectral radii on the best estimate of the plant."""

    open_loop: float
    closed_loop: float

    @staticmethod
    def of(problem: Problem, layout: Layout, K: Array, M: Array) -> "Pace":
        plant = best_estimate(problem)
        return Pace(float(spectral_radius(plant.A)), float(loop_radius(plant, layout, K, M)))

    @property
    def is_slower(self) -> bool:
        """Than no controller, by more than the fit can err: a tenth of the time constant, and one period."""
        return time_constant(self.closed_loop) > 1.1 * time_constant(self.open_loop) + 1


def time_constant(radius: float) -> float:
    """In periods."""
    return -1 / math.log(max(radius, 1e-300)) if radius < 1 else math.inf
