"""Searches on the LMI and its Riccati equation: rescaling, the largest region, and the fastest decay."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.controller import Multipliers
from ..model.signals import rooms
from ..rational import approximate
from ..riccati import RESCALINGS, better_axes, unit_axes
from .descent import first_point, widest
from .game import Game, Point
from .memory import TooLargeError
from .rejections import Infeasible, Rejection, SolverFailed
from .scaling import Design, ScaledProblem

if TYPE_CHECKING:
    from .lmi import Lmi, Solved

THIN_MARGIN = 0.004
"""The least share of the contraction to hold back, so that the solver's own error doesn't fail the check."""
SLOWEST = 0.99999
"""Slower than this, V's decrease is lost in the solver's tolerance."""
_SCREENED = 6
"""From this many states on, a solve takes longer than the Riccati recursion that may spare it."""
_MANY_STATES = 10
"""From here on, a whole descent on the Riccati equation takes less than one solve of the LMI."""
_TOO_MANY_STATES = 32
"""Beyond this, the LMIs of one design take over ten minutes, so the descent has the last word."""
_NEARLY = 0.95
"""Of the class's and the set's width. Where the descent holds this much, the LMI may yet hold it all."""
_WELL_SCALED = 30
"""A region whose axes are within this factor of 1 is solved accurately."""
_FLATTEST = 1e-13
"""The least eigenvalue of a unit-diagonal P that float64 still gives to three digits."""
_STRIDE = math.log(3)
"""The region's size is flat in log(alpha), so long strides lose nothing."""


class Search:
    """Remembers the last good coordinates, since a fast decay needs a very flat region."""

    def __init__(self, problem: Problem, noise: float = 1.0, width: float = 1.0) -> None:
        self.problem, self.noise, self.width = problem, noise, width
        self.rooms = rooms(problem.signals.inputs)
        self.box = np.diag(rooms(problem.signals.x))
        self.T = self.box
        self.failed = False
        """Whether the solver gave no answer to the last question of feasibility."""
        self.floor = problem.layout.pole**2
        """No true loop is faster than its filter forgets, though the fitted plant's may seem to be."""

    def start_over(self) -> None:
        self.T = self.box

    def rejection(self) -> Rejection:
        """Why the last search found no design."""
        return SolverFailed() if self.failed else Infeasible()

    def _unless_flat(self, solved: "Solved") -> "Solved":
        too_flat = solved.design and _is_too_flat(solved.design.P)
        return replace(solved, design=None, W=None) if too_flat else solved

    def _is_hopeless(self, decay: float) -> bool:
        self.failed = False
        problem, (first, *others) = self.problem, self.problem.plants.uncertainties
        if problem.continuous or problem.layout.n < _SCREENED:
            return False
        plants = replace(problem.plants, uncertainties=(replace(first, E=self.noise * first.E), *others))
        return plants.is_ruled_out(problem.layout, approximate(problem.shape.C), decay)

    @property
    def _descends(self) -> bool:
        """The Riccati equation has no place for continuous time, nor for the LMI's equalities."""
        problem = self.problem
        plain = not (problem.continuous or problem.passive) and len(problem.plants.uncertainties) == 1
        return plain and problem.layout.n >= _MANY_STATES

    def _first_point(self, decay: float, margin: float) -> tuple[Point | None, float]:
        scaled = ScaledProblem(self.problem, self.T, self.rooms, self.noise, self.width)
        return first_point(Game(scaled, decay, margin))

    def feasible(self, decay: float, margin: float = THIN_MARGIN) -> Design | None:
        """Some design with this decay, scaled to fit the limits."""
        if self._is_hopeless(decay):
            return None
        if not self._descends:
            return self._feasible_by_lmi(decay, margin)
        point, _ = self._first_point(decay, margin)
        if point is None or _is_too_flat((design := point.design).P):
            return None
        design = self.fitted(design)
        self.T = unit_axes(design.P)
        return design

    def _feasible_by_lmi(self, decay: float, margin: float) -> Design | None:
        design = self.rescaling(
            self.T,
            lambda T: _lmi(
                ScaledProblem(self.problem, T, None, self.noise, self.width), decay, margin
            ).feasible(),
            self._unless_flat,
        )
        if design:
            design = self.fitted(design)
            self.T = unit_axes(design.P)
        return design

    def rescaling(
        self,
        T: Array,
        solve: Callable[[Array], "Solved"],
        vet: Callable[["Solved"], "Solved"] = lambda each: each,
    ) -> Design | None:
        """A solve that fails in poor coordinates still shows better ones."""
        for _ in range(RESCALINGS):
            solved = vet(solve(T))
            self.failed = solved.failed
            if solved.W is None or solved.design or (better := better_axes(T, solved.W)) is None:
                return solved.design
            T = better
        return None

    def fastest(self) -> float | None:
        """The smallest decay that has a design, to within 0.002 and 2 % of its distance from 1."""
        fast = self.floor
        slow = max(0.9, fast)
        while not self.feasible(slow):
            if slow >= SLOWEST:
                return None
            fast, slow = slow, round(1 - (1 - slow) / 10, 9)
        if self.problem.structure and self.problem.layout.n >= _SCREENED:
            # The recursion's limit is nearly the LMI's, so a look just above it spares most solves.
            fast = _bisect(fast, slow, lambda decay: not self._is_hopeless(decay))[0]
            near = min(fast + 0.01 * (1 - fast), slow)
            fast, slow = (fast, near) if self.feasible(near) else (near, slow)
        slow = _bisect(fast, slow, lambda decay: self.feasible(decay) is not None)[1]
        digits = 3 - math.floor(math.log10(1 - slow))
        return float(math.ceil(slow * 10**digits) / 10**digits)

    def largest(self, decay: float, margin: float) -> Design | None:
        """The design with the largest region, or a feasible one where the solver can't improve on it."""
        if self._is_hopeless(decay):
            return None
        if not self._descends:
            return self._largest_by_lmi(self.T, decay, margin)
        point, held = self._first_point(decay, margin)
        design, settled = widest(point) if point else (None, 0 < held < _NEARLY)
        if design:
            design, settled = (None, False) if _is_too_flat(design.P) else (self.fitted(design), settled)
        if settled or self.problem.layout.n > _TOO_MANY_STATES:
            return design
        if design is None:
            return self._largest_by_lmi(self.T, decay, margin)
        with contextlib.suppress(TooLargeError):
            design = _larger(design, self._largest_by_lmi(unit_axes(design.P), decay, margin))
        return design

    def _largest_by_lmi(self, T: Array, decay: float, margin: float) -> Design | None:
        best, alpha = self._region(T, decay, margin)(1.0), 1.0
        if best is None or _fit_of(T, best) > _WELL_SCALED:
            best = best or self._feasible_by_lmi(decay, margin)
            for _ in range(RESCALINGS):
                if best is None:
                    return None
                T, best = (
                    unit_axes(best.P),
                    _larger(best, self._region(unit_axes(best.P), decay, margin)(alpha)),
                )
                if best and _fit_of(T, best) <= _WELL_SCALED:
                    break
        if best and self.problem.feeds_back_v and self.problem.layout.q:
            best = _climb(self._region(unit_axes(best.P), decay, margin), best)
        return best

    def _region(self, T: Array, decay: float, margin: float) -> Callable[[float], Design | None]:
        lmi = _lmi(ScaledProblem(self.problem, T, self.rooms), decay, margin)

        def solve(alpha: float) -> Design | None:
            design = self._unless_flat(lmi.largest_region(alpha)).design
            return design and self.fitted(design)

        return solve

    def fitted(self, design: Design) -> Design:
        """Scales P so that V <= 1 just fits the limits, by a bound that needs no multiplier."""
        problem, axes = self.problem, unit_axes(design.P)
        M = np.pad(design.M, ((0, 0), (0, problem.layout.q - design.M.shape[1])))
        rows = (design.K + M @ approximate(problem.shape.C)) @ axes
        directions = np.linalg.norm(rows, axis=1)
        for constraint in problem.shape.constraints:
            J, terms = constraint.factors
            gains, terms = (
                np.linalg.norm(M[:, list(constraint.channels)] @ J, axis=1),
                [Z @ axes for Z in terms],
            )
            if len(problem.shape.constraints) == 1 and len(terms) == 1 and len(terms[0]) == 1:
                edges = [np.linalg.norm(rows + sign * gains[:, None] * terms[0], axis=1) for sign in (-1, 1)]
                directions = np.maximum(*edges)
            else:
                directions = directions + gains * sum(float(np.linalg.norm(Z, 2)) for Z in terms)
        limits = np.linalg.norm(ScaledProblem(problem, axes, self.rooms).limit_rows(), axis=1)
        square = float(max(limits.max(), (directions / self.rooms).max())) ** 2
        multipliers = Multipliers(
            tuple(
                tuple(value / square for value in constraint) for constraint in design.multipliers.constraints
            ),
            tuple(value / square for value in design.multipliers.uncertainties),
        )
        return replace(design, P=design.P * square, multipliers=multipliers)


def _lmi(scaled: ScaledProblem, decay: float, margin: float) -> "Lmi":
    from .lmi import Lmi  # cvxpy is slow to import, and a descent may not need it.

    return Lmi(scaled, decay, margin)


def _bisect(fast: float, slow: float, passes: Callable[[float], bool]) -> tuple[float, float]:
    while slow - fast > min(0.002, 0.02 * (1 - slow)):
        middle = (fast + slow) / 2
        fast, slow = (fast, middle) if passes(middle) else (middle, slow)
    return fast, slow


def _is_too_flat(P: Array) -> bool:
    """Whether float64 has lost the region's longest axis, whatever the units of the states."""
    if not (np.isfinite(P).all() and (np.diag(P) > 0).all()):
        return True
    scale = np.sqrt(np.diag(P))
    return bool(np.linalg.eigvalsh(P / np.outer(scale, scale))[0] < _FLATTEST)


def _fit_of(T: Array, design: Design) -> float:
    """How far the region is from a unit ball in the coordinates T: 1 at best."""
    values = np.linalg.eigvalsh(T.T @ design.P @ T)
    return float(np.sqrt(max(values[-1], 1 / max(values[0], 1e-300))))


def _size(design: Design | None) -> float:
    """The logarithm of the region's mean radius."""
    return -math.inf if design is None else -float(np.linalg.slogdet(design.P)[1]) / (2 * len(design.P))


def _larger(first: Design | None, second: Design | None) -> Design | None:
    return max(first, second, key=_size)


def _climb(solve: Callable[[float], Design | None], start: Design) -> Design | None:
    """A line search over log(alpha): strides while the region grows, then the top of a parabola."""
    designs = {k: solve(math.exp(k * _STRIDE)) for k in (0, 1)}
    step = 1 if _size(designs[1]) > _size(designs[0]) else -1
    top = max(step, 0)
    for _ in range(8):
        designs[top + step] = solve(math.exp((top + step) * _STRIDE))
        if _size(designs[top + step]) < _size(designs[top]) + 2e-3 and designs[top]:
            break
        top += step
    best = max(start, *designs.values(), key=_size)
    below, middle, above = (_size(designs.get(top + k)) for k in (-1, 0, 1))
    bend = below - 2 * middle + above
    if -math.inf < bend < -1e-2 and middle >= max(below, above):
        return _larger(best, solve(math.exp((top + (below - above) / (2 * bend)) * _STRIDE)))
    return best
