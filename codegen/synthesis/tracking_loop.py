"""The reference simulation of a controller that follows a set-point. It shares nothing with the Program."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..model.controller import Controller
from ..model.tracking import gap_form
from ..rational import approximate
from .simulation import ReferenceLoop

_REST_ROUNDS = 60
"""Of a fixed-point iteration, which contracts wherever the loop has a certificate."""


@dataclass(frozen=True)
class Moves:
    """One a row, as deviations: from rest at `start`, to the set-point `target`, under `load` on the
    inputs.
    """

    start: Array
    target: Array
    load: Array

    def repeated(self, count: int) -> "Moves":
        return Moves(*(np.tile(part, (count, 1)) for part in (self.start, self.target, self.load)))


@dataclass(frozen=True)
class Instant:
    x: Array
    u: Array
    reference: Array
    ramping: NDArray[np.bool_]
    """For each row, whether its reference moved."""


class TrackingLoop(ReferenceLoop):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.layout = layout = controller.layout
        self.tracked = list(layout.integral)
        self._to_psi = np.hstack(
            [layout.steady("state"), layout.steady("input"), np.eye(layout.one + 1)[:, layout.integrators]]
        )
        """From [y; u; xi] at rest."""

    def _rest_equations(self) -> tuple[Array, Array]:
        """(A, B) with `A [y; u; xi] = B [r; v; 1]`: the plant stands still at r, and the law holds it
        there.
        """
        layout, controller, q = self.layout, self.controller, len(self.tracked)
        identity = np.eye(layout.one + 1)
        law = (
            np.hstack([controller.K, controller.M]) @ identity[: layout.n + layout.channels]
            - identity[layout.u]
        )
        plant = (controller.plants.centre - identity[: layout.n])[: layout.measured]
        rows = np.vstack([identity[self.tracked], plant, law])
        given = -rows @ np.hstack([layout.steady("term"), identity[:, -1:]])
        return rows @ self._to_psi, np.hstack([np.eye(len(rows), q), given])

    def _solved(self, B: Array) -> Array:
        """Where v decides nothing by itself, the least-squares answer."""
        A = self._rest_equations()[0]
        rows, columns = np.linalg.norm(A, axis=1, keepdims=True), np.linalg.norm(A, axis=0)
        return np.asarray(np.linalg.lstsq(A / rows / columns, B / rows, rcond=1e-15)[0] / columns[:, None])

    @cached_property
    def rest_map(self) -> Array:
        """From [r; v; 1] to [y; u; xi]."""
        return self._solved(self._rest_equations()[1])

    @cached_property
    def load_map(self) -> Array:
        """From a constant that is added to each next y, to the change of [y; u; xi] at rest."""
        p, q = self.layout.measured, len(self.tracked)
        return self._solved(-np.eye(q + p + self.m, p, -q))

    def rest(self, reference: Array) -> tuple[Array, Array]:
        """(x, u) of the fitted plant at each set-point, with no load."""
        layout, (A, B), (count, q) = self.layout, self._rest_equations(), reference.shape
        p = layout.measured
        slope = approximate(self.shape.C)[: layout.channels, :p]
        A[:, :p] -= B[:, q:-1] @ slope
        v = w = np.zeros((count, layout.channels))
        for _ in range(_REST_ROUNDS if layout.channels else 1):
            rest = np.linalg.solve(A, B @ np.hstack([reference, w, np.ones((count, 1))]).T).T
            v = self.terms(rest @ self._to_psi[: layout.n].T, np.zeros(count))[:, : layout.channels]
            w = v - rest[:, :p] @ slope.T
        x = (rest @ self._to_psi.T + v @ layout.steady("term").T)[:, : layout.n]
        return x, rest[:, p : p + layout.m]

    def load_effects(self, load: Array) -> Iterator[Array]:
        """On each next state, of loads that begin now. The plant remembers them as it does its inputs."""
        layout, theta = self.layout, self.controller.plants.centre
        psi = np.zeros((len(load), layout.one + 1))
        psi[:, layout.u] = load
        is_logged, memory = np.arange(self.n) < layout.measured, np.array(layout.memory, int)
        while True:
            following = psi @ theta.T
            yield np.asarray(following * is_logged)
            psi[:, memory] = following[:, memory]

    def least_level(self, x: Array, reference: Array) -> Array:
        """A lower bound on V, since the load is unknown."""
        differences, form = gap_form(self.layout, self.controller.P)
        d = x @ differences.T
        d[..., : len(self.tracked)] -= reference
        return np.asarray(((d @ form) * d).sum(axis=-1))

    def run(
        self,
        moves: Moves,
        rate: Array | None = None,
        anti_windup: Array | None = None,
        follower: Callable[[Array, Array], tuple[Array, Array]] | None = None,
    ) -> Iterator[Instant]:
        """Without end. `rate` and `anti_windup` may differ from row to row, and default to the
        controller's. A `follower` gives a set-point for each step, and what that adds to the sums.
        """
        tracking, layout, K, M = self.controller.tracking, self.layout, self.controller.K, self.controller.M
        assert tracking is not None
        rate = np.array(tracking.rate) if rate is None else rate
        anti_windup = tracking.anti_windup if anti_windup is None else anti_windup
        x, reference, edges = self.rest(moves.start)[0], moves.start, np.zeros(len(moves.start))
        xi = slice(layout.n - len(self.tracked), None)
        for load in self.load_effects(moves.load) if moves.load.any() else itertools.repeat(0 * x):
            target, lead = follower(reference, rate) if follower else (moves.target, 0)
            move = np.minimum(np.maximum(target - reference, -rate), rate)
            reference = np.where(np.abs(move) < rate, target, reference + move)
            x[:, xi] += move @ tracking.feedforward.T + lead
            v = self.terms(x, edges)
            wanted = x @ K.T + v[:, : layout.channels] @ M.T
            u = np.minimum(np.maximum(wanted, self.low), self.high)
            yield Instant(x, u, reference, np.asarray(move.any(axis=1)))
            x = self.next_state(x, v, u) + load
            x[:, xi] += reference + (anti_windup @ (u - wanted)[:, :, None])[:, :, 0]
