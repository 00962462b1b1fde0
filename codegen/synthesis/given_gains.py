"""Lyapunov matrices for given gains: one for the free loop, and one for the clamped loop."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.signals import spans
from ..model.tracking import ClampedLoop
from ..riccati import covariance, unit_axes
from .affine import Blocks, Stack, block_matrix
from .lmi import Lmi, Solved
from .rejections import Rejection
from .scaling import Design, Gains, ScaledProblem
from .search import Search
from .small_gain import CentredPlant

_MARGIN = 0.1
"""Of the contraction, held back for rounding the gains and the anti-windup."""
_WIDEST = 1e5
"""Caps the trace of the clamped loop's W, which grows without end along modes that are stable by
themselves.
"""


def free_loop(problem: Problem, gains: Gains, decay: float) -> Design | Rejection:
    """A regulator gets the largest region that these gains allow."""
    search = Search(problem)

    def lmi(T: Array) -> Lmi:
        return Lmi(ScaledProblem(problem, T, search.rooms), decay, _MARGIN, gains)

    design = search.rescaling(_gramian_axes(problem, gains, decay), lambda T: lmi(T).feasible())
    if design is None:
        return search.rejection()
    design = search.fitted(design)
    if not problem.layout.integral and (larger := lmi(unit_axes(design.P)).largest_region(1.0).design):
        design = search.fitted(larger)
    return replace(design, K=gains[0], M=gains[1])


def clamped_loop(
    problem: Problem, design: Design, anti_windup: Array, decay: float, *, everywhere: bool
) -> ClampedLoop | None:
    search = Search(problem)
    solved: list[_ClampedLmi] = []

    def solve(T: Array) -> Solved:
        solved.append(
            _ClampedLmi(
                ScaledProblem(problem, T, search.rooms), decay, (design.K, design.M), anti_windup, everywhere
            )
        )
        return solved[-1].feasible() if everywhere else solved[-1].widest()

    clamped = search.rescaling(unit_axes(design.P), solve)
    return solved[-1].result(clamped) if clamped else None


class _ClampedLmi(Lmi):
    """With the excess `phi = u - sat(u)` as one more channel: docs/proofs.md, (24)."""

    def __init__(
        self, scaled: ScaledProblem, decay: float, gains: Gains, anti_windup: Array, everywhere: bool
    ) -> None:
        layout = scaled.problem.layout
        m, n = layout.m, layout.n
        super().__init__(scaled, decay, _MARGIN, gains, more=m + (0 if everywhere else m * n))
        self.S = self.unknowns.take(m)
        self.Z = self.unknowns.zeros(m, n) if everywhere else self.unknowns.take(m, n)
        self.unwinding = np.linalg.inv(scaled.T) @ layout.from_excess(anti_windup) * scaled.input_scale

    def _following(self, rows: Blocks, parts: list[Stack]) -> list[Stack]:
        layout = self.scaled.problem.layout
        S = self.S[:, None] * np.eye(layout.m)
        rows.append([self.Y - self.Z, *self.Mt, -2 * S])
        parts.append(np.hstack([self.unknowns.zeros(layout.n + layout.q, layout.m), -S]))
        *others, excess = super()._following(rows, parts)
        return [*others, excess - self.unwinding @ S]

    def widest(self) -> Solved:
        """The largest multiple of the frame's unit ball that the region can hold."""
        n, size, expression = len(self.scaled.T), cp.Variable(), self.unknowns.expression
        corner, nothing = np.diag(np.arange(n + 1) == 0) * 1.0, self.unknowns.zeros(1, 1)
        rooms = [block_matrix([[nothing], [row[:, :, None], self.W]]) for row in self.Z.swapaxes(0, 1)]
        constraints = [
            cp.PSD(-self.matrix),
            cp.PSD(expression(self.W - self.unknowns.constant(np.eye(n)))),
            expression(self.W.trace(axis1=1, axis2=2)[:, None]) <= _WIDEST,
            *(cp.PSD(expression(room) + size * corner) for room in rooms),
        ]
        return self._solve(cp.Problem(cp.Minimize(size), constraints))

    def result(self, design: Design) -> ClampedLoop:
        scale, multipliers, value = self.scaled.input_scale, design.multipliers, self.unknowns.value
        H = scale[:, None] * (value(self.Z) @ np.linalg.inv(self.scaled.T @ value(self.W)))
        clamps = tuple((each,) for each in (value(self.S) * scale**2 / 2).tolist())
        return ClampedLoop(
            design.P, design.decay, H, multipliers.constraints + clamps, multipliers.uncertainties
        )


def _gramian_axes(problem: Problem, gains: Gains, decay: float) -> Array:
    """Coordinates in which the nominal loop's Gramian is the identity. The solver then needs one go."""
    plant = CentredPlant(problem)
    units = spans(problem.signals.x)
    A = (plant.A + plant.B @ plant.net_gain(*gains)) * units / units[:, None] / np.sqrt(decay)
    entries = [
        part / units[:, None]
        for part in (plant.uncertainty.E, plant.B, plant.L + plant.B @ plant.padded(gains[1]))
    ]
    gramians = [covariance(A, part @ part.T) for part in (*entries, np.eye(len(A))) if part.any()]
    *reached, anywhere = (gramian / np.trace(gramian) for gramian in gramians)
    W = np.sum(reached, axis=0) + 1e-4 * anywhere
    return np.asarray(units[:, None] * np.linalg.cholesky((W + W.T) / 2))
