"""The LMIs, for every plant in the set and every f in the class.

With W = inv(P), Y = (K + M C) W, and N the map from (xi, w) to [x; v; u], discrete time asks for
(docs/proofs.md, (9))

    [ diag(-decay W, -sum(sigma))   *                  *         *     ]
    [ Theta N                       -W + lam E E'      *         *     ]  < 0.
    [ [Z W, 0]                      0                  -sigma    *     ]
    [ F N                           0                  0         -lam  ]

In continuous time the second row is added into the first. No size depends on the length of the log.
A solution counts only if a factorisation confirms it; the certificate then decides exactly.
"""

import math
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from .. import progress
from ..arrays import Array
from ..riccati import is_definite
from .affine import Blocks, Stack, Unknowns, block_matrix, block_sizes, flat
from .memory import require_room
from .scaling import Design, Gains, ScaledProblem

_REGULARISATIONS = (1e-8, 1e-6)
"""Clarabel's own, and then one with which it gets through the long chains of lags that it fails on."""
_EQUAL = 1e-2
"""Of W's least eigenvalue. The solver can meet an equality to its tolerance by making W flat."""
_LARGEST = 1e4
"""Caps the multipliers, which would otherwise grow until rounding the gains mattered."""


@dataclass(frozen=True)
class Solved:
    design: Design | None
    """None unless the inequality was confirmed."""
    W: Array | None
    """The solver's W, in the scaled coordinates, where it gave one. Good for rescaling even so."""
    failed: bool = False
    """The solver failed, which says nothing about the problem."""


class Lmi:
    def __init__(
        self, scaled: ScaledProblem, decay: float, margin: float, gains: Gains | None = None, more: int = 0
    ) -> None:
        """`margin` is the share of the contraction that is held back for rounding. Without `gains`, it
        finds them. A subclass may take `more` unknowns.
        """
        layout, self.scaled, self.decay, self.margin = scaled.problem.layout, scaled, decay, margin
        n, m, constraints = layout.n, layout.m, scaled.constraints
        require_room(2 * n, n)  # The least that any of these needs, before its stacks are made.
        fed_back = sum(len(constraint.channels) for constraint in constraints if constraint.fed_back)
        count = n * (n + 1) // 2 + sum(len(constraint.terms) for constraint in constraints) + 1 + more
        self.unknowns = unknowns = Unknowns(count + (m * (n + fed_back) if gains is None else 0))
        self.W, self.lam = unknowns.take_symmetric(n), unknowns.take(1, 1)
        self.sigma = [unknowns.take(len(constraint.terms), 1, 1) for constraint in constraints]
        self.tau = [sigma.sum(axis=1) for sigma in self.sigma]
        if gains is None:
            self.Y = unknowns.take(m, n)
            self.Mt = [
                (unknowns.take if constraint.fed_back else unknowns.zeros)(m, len(constraint.channels))
                for constraint in constraints
            ]
        else:
            self.Y = scaled.net_gain(gains) @ self.W
            self.Mt = [on_w * tau for on_w, tau in zip(scaled.class_gains(gains), self.tau, strict=True)]
        self._finds_gains = gains is None
        self._alpha, self._beta = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        self.on_x = np.hstack([self.W, scaled.C @ self.W, self.Y])
        self.on_w = [
            np.hstack([unknowns.zeros(n, len(constraint.channels)), constraint.J * tau, Mt])
            for constraint, tau, Mt in zip(constraints, self.tau, self.Mt, strict=True)
        ]

    @cached_property
    def matrix(self) -> Any:
        return self.unknowns.expression(self._matrix(self.margin))

    @cached_property
    def _equalities(self) -> list[Stack]:
        """Each must be zero."""
        scaled = self.scaled
        zeros = [
            collinearity.F / np.linalg.norm(collinearity.F) @ part
            for collinearity in scaled.uncertainties[1:]
            for part in (self.on_x, *self.on_w)
        ]
        if scaled.problem.passive:
            # The paper's equality: P (L + B M) is a negative multiple of H', and C is one of H.
            zeros.append(scaled.theta @ self.on_w[0] + self.W @ (scaled.constraints[0].gain * scaled.C).T)
        return zeros

    @cached_property
    def _common(self) -> list[Any]:
        unknowns, multipliers = self.unknowns, flat([self.lam, *self.sigma])
        room = unknowns.constant(np.full(multipliers.shape[1], _LARGEST)) - multipliers
        equalities = [unknowns.expression(flat(self._equalities)) == 0] if self._equalities else []
        return [cp.NonNeg(unknowns.expression(flat([self.lam, room]))), *equalities]

    def _matrix(self, margin: float) -> Stack:
        scaled, W = self.scaled, self.W
        # A passive loop sits on the edge of its class by design, so that class can't be widened.
        wider, uncertainty = 1 + (0 if scaled.problem.passive else margin / 10), scaled.uncertainties[0]
        parts = [self.on_x, *self.on_w]
        noise = self.lam * (wider**2 * uncertainty.E @ uncertainty.E.T) * (not uncertainty.negligible)

        rows: Blocks = [[None]]
        for constraint, tau in zip(scaled.constraints, self.tau, strict=True):
            rows.append([*_gap(rows), -tau * np.eye(len(constraint.channels))])
        if scaled.problem.continuous:
            rate = -math.log(self.decay) / scaled.problem.period * scaled.tick * (1 + margin)
            rows[0][0] = scaled.theta @ self.on_x + (scaled.theta @ self.on_x).mT + rate * W + noise
            for row, part in zip(rows[1:], parts[1:], strict=True):
                row[0] = (scaled.theta @ part).mT
        else:
            rho = math.sqrt(self.decay)
            rows[0][0] = -((rho - margin * min(rho, 1 - rho)) ** 2) * W
            following = self._following(rows, parts)
            rows.append([*following, noise - W])
        for constraint, sigma in zip(scaled.constraints, self.sigma, strict=True):
            for k, Z in enumerate(constraint.terms):
                rows.append([wider * Z @ W, *_gap(rows, 1), -sigma[:, k] * np.eye(len(Z))])
        if not uncertainty.negligible:
            seen = [uncertainty.F @ part for part in parts]
            rows.append([*seen, *_gap(rows, len(seen)), -self.lam * np.eye(len(uncertainty.F))])
        require_room(sum(block_sizes(rows)), W.shape[1])
        return block_matrix(rows)

    def _following(self, rows: Blocks, parts: list[Stack]) -> list[Stack]:
        """The next state's blocks. A subclass may first add a channel to `rows` and `parts`."""
        return [self.scaled.theta @ part for part in parts]

    def feasible(self) -> Solved:
        """Any solution, as deep inside the inequality as can be."""
        depth, n, expression = cp.Variable(), len(self.scaled.T), self.unknowns.expression
        constraints = [
            cp.PSD(-self.matrix - depth * np.eye(self.matrix.shape[0])),
            cp.PSD(expression(self.W) - depth * np.eye(n)),
            expression(self.W.trace(axis1=1, axis2=2)[:, None]) == n,
        ]
        if self._finds_gains:
            gains = flat([self.Y, *(Mt for Mt in self.Mt if Mt.any())])
            constraints.append(cp.abs(expression(gains)) <= _LARGEST)
        return self._solve(cp.Problem(cp.Maximize(depth), constraints + self._common))

    def largest_region(self, alpha: float) -> Solved:
        """The largest V <= 1 within the limits that clamps no input. `alpha` weighs the class there."""
        self._alpha.value, self._beta.value = alpha, 1 / alpha
        return self._solve(self._region)

    @cached_property
    def _region(self) -> Any:
        rows, (size, shape) = self.scaled.limit_rows(), _determinant_root(self.unknowns, self.W)
        room = self.unknowns.constant(np.ones(len(rows))) - (rows @ self.W * rows).sum(axis=2)
        expression = self.unknowns.expression
        constraints = [cp.PSD(-self.matrix), cp.NonNeg(expression(room)), *shape]
        for plain, on_w, on_z in zip(*(self._unclamped(*each) for each in np.eye(3, 2, -1)), strict=True):
            matrix = expression(plain)
            if (on_w != plain).any():
                matrix += self._alpha * expression(on_w - plain) + self._beta * expression(on_z - plain)
            constraints.append(cp.PSD(matrix))
        return cp.Problem(cp.Maximize(size), constraints + self._common)

    def _unclamped(self, alpha: float, beta: float) -> Iterator[Stack]:
        """u_i^2 <= room_i^2 on the region, by the S-procedure with `alpha` times the class's multipliers.

        `beta` stands for 1 / alpha, so that each matrix is affine in the two, and is compiled once.
        """
        scaled = self.scaled
        for i, signal in enumerate(scaled.problem.signals.inputs):
            unit = scaled.input_scale[i] / float(signal.room)
            rows: Blocks = [[self.unknowns.constant([[1]])], [unit * self.Y[:, i : i + 1].mT, self.W]]
            for constraint, sigma, Mt in zip(scaled.constraints, self.sigma, self.Mt, strict=True):
                if not constraint.fed_back:
                    continue
                size = sum(float(np.linalg.norm(Z, 2)) for Z in constraint.terms)
                weight = alpha * sigma.sum(axis=1) * np.eye(len(constraint.channels))
                rows.append([unit * size * Mt[:, i : i + 1].mT, *_gap(rows, 1), weight])
                for k, Z in enumerate(constraint.terms):
                    rows.append(
                        [None, Z / size @ self.W, *_gap(rows, 2), beta * sigma[:, k] * np.eye(len(Z))]
                    )
            yield block_matrix(rows)

    def _solve(self, problem: Any) -> Solved:
        progress.count("LMI")
        if not any(_is_solved(problem, regularisation) for regularisation in _REGULARISATIONS):
            return Solved(None, None, failed=True)
        solution, value = self.unknowns.vector.value, self.unknowns.value
        if solution is None or not np.isfinite(solution).all():
            return Solved(None, None)
        W, sigma = value(self.W), [value(each).ravel() for each in self.sigma]
        if not (
            is_definite(W)
            and is_definite(-value(self._matrix(self.margin / 2)))
            and all(s.min() > 0 for s in sigma)
            and all(
                np.abs(value(each)).max() < _EQUAL * np.linalg.eigvalsh(W)[0] for each in self._equalities
            )
        ):
            return Solved(None, W)
        uncertainties = [1.0] * len(self.scaled.uncertainties)
        if not self.scaled.uncertainties[0].negligible:
            uncertainties[0] = value(self.lam).item()
        design = self.scaled.design(
            self.decay, W, value(self.Y), [value(Mt) for Mt in self.Mt], sigma, uncertainties
        )
        return Solved(design, W)


def _gap(rows: Blocks, given: int = 0) -> list[None]:
    """The zero blocks of the next row, between its first `given` and its diagonal."""
    return [None] * (len(rows) - given)


def _is_solved(problem: Any, regularisation: float) -> bool:
    """Python sees no Ctrl-C during a call into Clarabel, so that gets a thread that can be left behind."""
    errors: list[BaseException] = []

    def solve() -> None:
        try:
            settings = {"max_threads": 1, "max_iter": 80, "static_regularization_constant": regularisation}
            problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=solve, daemon=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        thread.start()
        while thread.is_alive():
            thread.join(0.1)  # On Windows, a wait without end is deaf too.
    # Clarabel is Rust, and its panics are not Exceptions.
    if errors and not isinstance(errors[0], Exception) and type(errors[0]).__name__ != "PanicException":
        raise errors[0]
    return not errors


def _determinant_root(unknowns: Unknowns, W: Stack) -> tuple[Any, list[Any]]:
    """A variable held below det(W) ** (1 / n), by symmetric cones alone, which Clarabel solves best."""
    n = W.shape[1]
    leaves = 1 << (n - 1).bit_length()
    own = Unknowns(n * (n + 1) // 2 + leaves)
    triangle, size = own.take_triangle(n), own.take(1)
    factors = block_matrix([[own.zeros(n, n)], [triangle, triangle * np.eye(n)]])
    whole = unknowns.expression(np.pad(W, ((0, 0), (0, n), (0, n)))) + own.expression(factors)
    level, cones = np.hstack([triangle.diagonal(axis1=1, axis2=2), *[size] * (leaves - n)]), []
    while level.shape[1] > 1:
        left, right, level = level[:, ::2], level[:, 1::2], own.take(level.shape[1] // 2)
        cones.append(np.stack([left + right, 2 * level, left - right], axis=1))
    constraints = [cp.PSD(whole), cp.NonNeg(own.expression(level - size))]
    if cones:
        sides = np.concatenate(cones, axis=2)
        constraints.append(cp.SOC(own.expression(sides[:, 0]), own.expression(sides[:, 1:]), axis=0))
    return own.expression(size), constraints
