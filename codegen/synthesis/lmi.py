"""The LMIs, for every plant in the set and every f in the class. The only module that imports cvxpy.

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
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from .. import progress
from ..arrays import Array
from .game import is_definite
from .memory import require_room
from .scaling import Design, Gains, ScaledProblem

_LARGEST = 1e4
"""Caps the multipliers, which would otherwise grow until rounding the gains mattered."""


@dataclass(frozen=True)
class Attempt:
    design: Design | None
    """None unless the inequality was confirmed."""
    W: Array | None
    """The solver's W, in the scaled's coordinates, where it gave one. Good for rescaling even so."""
    troubled: bool = False
    """The solver failed, which says nothing about the problem."""


class Lmi:
    def __init__(
        self, scaled: ScaledProblem, decay: float, margin: float, gains: Gains | None = None
    ) -> None:
        """`margin` is the share of the contraction that is held back for rounding. Without `gains`, it
        finds them.
        """
        layout = scaled.problem.layout
        self.scaled, self.decay, self.margin = scaled, decay, margin
        self.W = cp.Variable((layout.n, layout.n), symmetric=True)
        self.Y = cp.Variable((layout.m, layout.n)) if gains is None else scaled.net_gain(gains) @ self.W
        self.sigma = [cp.Variable(len(constraint.terms)) for constraint in scaled.constraints]
        self.Mt = [
            (cp.Variable if constraint.fed_back else lambda shape: cp.Constant(np.zeros(shape)))(
                (layout.m, len(constraint.channels))
            )
            for constraint in scaled.constraints
        ]
        if gains is not None:
            self.Mt = [
                on_w * cp.sum(sigma)
                for on_w, sigma in zip(scaled.class_gains(gains), self.sigma, strict=True)
            ]
        self.lam = cp.Variable()
        self.alpha, self.beta = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        self._region: Any = None

        self.on_x = cp.vstack([self.W, scaled.C @ self.W, self.Y] if layout.q else [self.W, self.Y])
        self.on_w = [
            cp.vstack([np.zeros((layout.n, len(constraint.channels))), constraint.J * cp.sum(sigma), Mt])
            for constraint, sigma, Mt in zip(scaled.constraints, self.sigma, self.Mt, strict=True)
        ]
        self.matrix = self._matrix(margin)
        require_room(self.matrix.shape[0], layout.n)
        self.common = [self.lam <= _LARGEST, self.lam >= 0, *(sigma <= _LARGEST for sigma in self.sigma)]
        for collinearity in scaled.uncertainties[1:]:
            self.common += [
                collinearity.F / np.linalg.norm(collinearity.F) @ part == 0
                for part in (self.on_x, *self.on_w)
            ]
        if scaled.problem.passive:
            # The paper's equality: P (L + B M) is a negative multiple of H', and C is one of H.
            self.common.append(
                scaled.theta @ self.on_w[0] + self.W @ (scaled.constraints[0].gain * scaled.C).T == 0
            )

    def _matrix(self, margin: float) -> Any:
        scaled, W, n = self.scaled, self.W, len(self.scaled.T)
        # A passive loop sits on the edge of its class by design, so that class can't be widened.
        wider, uncertainty = 1 + (0 if scaled.problem.passive else margin / 10), scaled.uncertainties[0]
        constraints = list(zip(scaled.constraints, self.sigma, self.on_w, strict=True))
        parts = [self.on_x, *(on_w for _, _, on_w in constraints)]
        noise = (
            np.zeros((n, n))
            if uncertainty.negligible
            else self.lam * (wider**2 * uncertainty.E @ uncertainty.E.T)
        )

        rows: list[list[Any]] = [[None]]
        for constraint, sigma, _ in constraints:
            rows.append([None] * len(rows) + [-cp.sum(sigma) * np.eye(len(constraint.channels))])
        if scaled.problem.continuous:
            rate = -math.log(self.decay) / scaled.problem.period * scaled.tick * (1 + margin)
            rows[0][0] = scaled.theta @ self.on_x + (scaled.theta @ self.on_x).T + rate * W + noise
            for row, part in zip(rows[1:], parts[1:], strict=True):
                row[0] = (scaled.theta @ part).T
        else:
            rho = math.sqrt(self.decay)
            rows[0][0] = -((rho - margin * min(rho, 1 - rho)) ** 2) * W
            following = self._following(rows, parts)
            rows.append([*following, noise - W])
        for constraint, sigma, _ in constraints:
            for k, Z in enumerate(constraint.terms):
                rows.append([wider * Z @ W] + [None] * (len(rows) - 1) + [-sigma[k] * np.eye(len(Z))])
        if not uncertainty.negligible:
            gap = [None] * (len(rows) - len(parts))
            rows.append(
                [uncertainty.F @ part for part in parts] + gap + [-self.lam * np.eye(len(uncertainty.F))]
            )
        return block_matrix(rows)

    def _following(self, rows: list[list[Any]], parts: list[Any]) -> list[Any]:
        """The next state's blocks. A subclass may first add a channel to `rows` and `parts`."""
        return [self.scaled.theta @ part for part in parts]

    def feasible(self) -> Attempt:
        """Any solution, as deep inside the inequality as can be."""
        depth, n = cp.Variable(), len(self.scaled.T)
        constraints = [
            self.matrix << -depth * np.eye(self.matrix.shape[0]),
            self.W >> depth * np.eye(n),
            cp.trace(self.W) == n,
            *(cp.abs(gains) <= _LARGEST for gains in (self.Y, *self.Mt) if isinstance(gains, cp.Variable)),
        ]
        return self._solve(cp.Problem(cp.Maximize(depth), constraints + self.common))

    def largest_region(self, alpha: float) -> Attempt:
        """The largest V <= 1 within the limits that clamps no input. `alpha` weighs the class there."""
        if self._region is None:
            rows, (size, shape) = self.scaled.limit_rows(), _determinant_root(self.W)
            inside = cp.sum(cp.multiply(rows @ self.W, rows), axis=1) <= 1
            constraints = [self.matrix << 0, inside, *shape, *self._unclamped(), *self.common]
            self._region = cp.Problem(cp.Maximize(size), constraints)
        self.alpha.value, self.beta.value = alpha, 1 / alpha
        return self._solve(self._region)

    def _unclamped(self) -> list[Any]:
        """u_i^2 <= room_i^2 on the region, by the S-procedure with `alpha` times the class's multipliers."""
        scaled, constraints = self.scaled, []
        fed_back = [
            parts for parts in zip(scaled.constraints, self.sigma, self.Mt, strict=True) if parts[0].fed_back
        ]
        for i, signal in enumerate(scaled.problem.signals.inputs):
            unit = scaled.input_scale[i] / float(signal.room)
            rows: list[list[Any]] = [[np.ones((1, 1))], [unit * self.Y[i : i + 1].T, self.W]]
            for constraint, sigma, Mt in fed_back:
                size = sum(float(np.linalg.norm(Z, 2)) for Z in constraint.terms)
                weight = self.alpha * cp.sum(sigma) * np.eye(len(constraint.channels))
                rows.append([unit * size * Mt[i : i + 1].T] + [None] * (len(rows) - 1) + [weight])
                for k, Z in enumerate(constraint.terms):
                    gap = [None] * (len(rows) - 2)
                    rows.append([None, Z / size @ self.W, *gap, self.beta * sigma[k] * np.eye(len(Z))])
            constraints.append(block_matrix(rows) >> 0)
        return constraints

    def _solve(self, problem: Any) -> Attempt:
        progress.count("LMI")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _solve_interruptibly(problem)
        except BaseException as error:
            # Clarabel is Rust, and its panics are not Exceptions.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            return Attempt(None, None, troubled=True)
        W = self.W.value
        if W is None or not np.isfinite(W).all():
            return Attempt(None, None)
        sigma = [np.atleast_1d(variable.value) for variable in self.sigma]
        if not (
            is_definite(W)
            and is_definite(-self._matrix(self.margin / 2).value)
            and all(s.min() > 0 for s in sigma)
        ):
            return Attempt(None, W)
        uncertainties = [1.0] * len(self.scaled.uncertainties)
        if not self.scaled.uncertainties[0].negligible:
            uncertainties[0] = float(self.lam.value)
        return Attempt(
            self.scaled.design(
                self.decay, W, self.Y.value, [Mt.value for Mt in self.Mt], sigma, uncertainties
            ),
            W,
        )


def _solve_interruptibly(problem: Any) -> None:
    """Python sees no Ctrl-C during a call into Clarabel, so that gets a thread that can be left behind."""
    errors: list[BaseException] = []

    def solve() -> None:
        try:
            problem.solve(solver=cp.CLARABEL, max_threads=1, max_iter=80, warm_start=False)
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=solve, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)  # On Windows, a wait without end is deaf too.
    if errors:
        raise errors[0]


def block_matrix(rows: list[list[Any]]) -> Any:
    """A block matrix from its lower triangle, with None for a zero block."""
    sizes = [row[-1].shape[0] for row in rows]

    def block(i: int, j: int) -> Any:
        part = rows[max(i, j)][min(i, j)]
        return np.zeros((sizes[i], sizes[j])) if part is None else part if j <= i else part.T

    return cp.bmat([[block(i, j) for j in range(len(rows))] for i in range(len(rows))])


def _determinant_root(W: Any) -> tuple[Any, list[Any]]:
    """A variable held below det(W) ** (1 / n), by symmetric cones alone, which Clarabel solves best."""
    n = W.shape[0]
    triangle = cp.vec_to_upper_tri(cp.Variable(n * (n + 1) // 2))
    diagonal, size = cp.sum(cp.multiply(triangle, np.eye(n)), axis=0), cp.Variable(1)
    constraints = [block_matrix([[W], [triangle, cp.multiply(triangle, np.eye(n))]]) >> 0]
    level = cp.hstack([diagonal] + [size] * ((1 << (n - 1).bit_length()) - n))
    while level.size > 1:
        left, right, level = level[::2], level[1::2], cp.Variable(level.size // 2)
        constraints.append(cp.SOC(left + right, cp.vstack([2 * level, left - right]), axis=0))
    return size[0], [*constraints, size <= level]
