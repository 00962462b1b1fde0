"""Designs for many states: quasi-Newton steps on what is free in the Riccati equation of `game.py`.

Every point that is visited satisfies the LMI, so stopping early costs some region and nothing else.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from .. import progress
from ..arrays import Array
from ..riccati import Solution, solve_riccati
from .game import Game, Point
from .region import RegionSize
from .scaling import Design

_NARROWEST = 1e-3
"""Of the class and the set. Where even this share fails, the trouble is not their width."""
_WIDENINGS = 8
_STALLED = 1.005
"""A round that widens the share by less has come to the edge of what any multipliers allow."""
_FAINT = 1e-4
"""Shrinks the multipliers, so that the weights on x and u leave nearly all the room to the S-procedure."""
_SHARPNESS = (2, 8, 32, 128)
"""The powers of the norm that stands in for the tightest limit. The last costs under 1 % of the radius."""
_STATIONARY = 0.01
"""The gradient's length at the end: about 0.001 at the optimum, and a hundred times that after a stall."""
_STEPS = 40
"""In one set of coordinates. By then the region has changed shape, and new ones pay."""
_ROUNDS = 5
_WORTHWHILE = 0.01
"""The growth of the region's mean radius for which a power gets another round."""

Objective = Callable[[Array], tuple[float, Array] | None]
"""A value and its gradient, or None outside the domain."""


def _descend(objective: Objective, start: Array, steps: int) -> Array:
    """The best point that was seen."""
    best: list[tuple[float, Array]] = []

    def anywhere(point: Array) -> tuple[float, Array]:
        progress.count("Riccati step")
        result = objective(point)
        if result is None or not (math.isfinite(result[0]) and np.isfinite(result[1]).all()):
            # The line search needs a finite value, and backs away from this one.
            return (best[0][0] if best else 0.0) + 0.1, np.zeros_like(point)
        if not best or result[0] < best[0][0]:
            best[:] = [(result[0], point.copy())]
        return result

    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-6, "gtol": 1e-6}
    minimize(anywhere, start, jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return best[0][1] if best else start


def first_point(game: Game) -> tuple[Point | None, float]:
    """With the largest share of the class's and the set's width that was held: 1 if there is a point.

    The multipliers are tuned on a narrower problem, which is then widened as far as they allow, and so on.
    """
    weights = np.diag(np.concatenate([np.ones(game.n), np.zeros(game.size - game.n), np.ones(game.m)]))

    def solve(multipliers: Array, share: float) -> tuple[Solution, Array] | None:
        solution = solve_riccati(game.following, game.stage(multipliers, share) + weights)
        gains = game.best_gains(solution) if solution else None
        return None if solution is None or gains is None else (solution, gains)

    def tuned(multipliers: Array, share: float) -> Array:
        def cost(logarithms: Array) -> tuple[float, Array] | None:
            if not (solved := solve(np.exp(logarithms), share)):
                return None
            trace = solved[0].P.trace()
            on_stage = solved[0].sensitivity(np.eye(game.n) / trace)
            return math.log(trace), game.stage_gradient(np.exp(logarithms), on_stage, share)

        return np.exp(_descend(cost, np.log(multipliers), _STEPS)) if len(multipliers) else multipliers

    with np.errstate(all="ignore"):
        multipliers, held = np.full(len(game.bounds), _FAINT), 0.0
        for _ in range(_WIDENINGS):
            multipliers = multipliers * _FAINT
            if solve(multipliers, 1.0):
                multipliers = tuned(multipliers, 1.0)
                if not (solved := solve(multipliers, 1.0)):
                    break
                return Point(game, solved[0].P, solved[1], multipliers, np.eye(game.size, game.n)), 1.0
            low, high = max(held, _NARROWEST), 1.0
            if not solve(multipliers, low):
                break
            while high > low * _STALLED**0.5:
                middle = math.sqrt(low * high)
                low, high = (middle, high) if solve(multipliers, middle) else (low, middle)
            if low < held * _STALLED:
                break
            multipliers, held = tuned(multipliers, low), low
    return None, held


def widest(point: Point) -> tuple[Design, bool]:
    """Grows the region that is within the limits and clamps no input. Says whether it reached the optimum."""
    shares, slope = None, math.inf
    with np.errstate(all="ignore"):
        for power in _SHARPNESS:
            for _ in range(_ROUNDS):
                region = RegionSize(point.whitened(), power, shares)
                best = _descend(region.smallness, region.start, _STEPS)
                before, after = region.smallness(region.start), region.smallness(best)
                if before is None or after is None:
                    return point.design, False
                (point, shares), slope = region.point(best), float(np.linalg.norm(after[1]))
                if before[0] - after[0] < _WORTHWHILE:
                    break
    return point.design, slope < _STATIONARY
