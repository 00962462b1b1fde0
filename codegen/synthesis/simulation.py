"""The plant at the centre of the set, and the control law, in float64.

This is the reference simulation. It shares nothing with the Program, so it can catch a mistake there.
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..nonlinearity.classes import function_class
from ..rational import approximate
from ..spec.expression import evaluate_all

_BISECTIONS = 40
"""Three digits, even of a region a billion times smaller than the limits."""


class ReferenceLoop:
    """Works on rows of deviations, one trajectory a row.

    A measured f has no formula, so `edges` (one of -1, 0, 1 a row) picks a linear member of its class.
    """

    def __init__(self, controller: Controller) -> None:
        self.controller, self._expressions = controller, controller.expressions
        self.n, self.m = len(controller.P), len(controller.K)
        self.shape = function_class(controller.nonlinearity, controller.layout)
        self.low, self.high = np.array(
            [[signal.low - signal.point, signal.high - signal.point] for signal in controller.signals.inputs]
        ).T
        states = controller.signals.states
        self.state_limits = np.array(
            [[state.low - state.point, state.high - state.point] for state in states]
        ).T

    @cached_property
    def _members(self) -> tuple[Array, Array]:
        """(C, D): `v = (C + edge * D) x` is in the class."""
        C = approximate(self.shape.C)
        D = np.zeros_like(C)
        for constraint in self.shape.constraints:
            uncertainty, terms = constraint.factors
            for Z in terms:
                rank = min(len(Z), len(constraint.channels))
                D[list(constraint.channels)] += uncertainty[:, :rank] @ Z[:rank]
        return C, D

    @cached_property
    def _z_maps(self) -> list[Array]:
        nonlinearity = self.controller.nonlinearity
        return [approximate(H) for H in nonlinearity.z_maps(self.controller.layout)] if nonlinearity else []

    def terms(self, x: Array, edges: Array) -> Array:
        """v, with its lags."""
        if self._expressions:
            return np.concatenate([evaluate_all(self._expressions, x @ H.T) for H in self._z_maps], axis=1)
        C, D = self._members
        if not len(C):
            return x[:, :0]
        return np.asarray(x @ C.T + edges[:, None] * (x @ D.T))

    def at_start(self, y: Array, v: Array | None = None, edges: Array | None = None) -> Array:
        """x as the first step guesses it: y and v have always been so, and the inputs at rest."""
        layout = self.controller.layout
        x = y @ layout.steady("state")[: self.n].T
        if v is None:
            v = self.terms(x, np.zeros(len(x)) if edges is None else edges)[:, : layout.channels]
        return np.asarray(x + v @ layout.steady("term")[: self.n].T)

    def edge_at_rest(self, level: float) -> Array:
        """For each logged state: how far it can stand within V <= level, with the others at rest."""
        states = self.controller.signals.states
        low, high = np.zeros(len(states)), np.array([float(state.room) for state in states])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            inside = (
                np.maximum(*(self.size(self.at_start(np.diag(side * middle))) for side in (-1, 1))) ** 2
                <= level
            )
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return low

    def control(self, x: Array, v: Array, added: Array | float = 0.0) -> Array:
        K, M = self.controller.K, self.controller.M
        wanted = x @ K.T + v[:, : M.shape[1]] @ M.T + added
        return np.asarray(np.minimum(np.maximum(wanted, self.low), self.high))

    def next_state(self, x: Array, v: Array, u: Array) -> Array:
        """Or its derivative, in continuous time."""
        centre = self.controller.plants.centre
        return np.asarray(np.concatenate([x, v, u], axis=1) @ centre[:, :-1].T + centre[:, -1])

    def _right_side(self, x: Array, u: Array, edges: Array) -> Array:
        return self.next_state(x, self.terms(x, edges), u)

    def advance(self, x: Array, u: Array, edges: Array, period: float | None = None) -> Array:
        """The state one period later, with u held. Continuous time takes Runge-Kutta steps."""
        if not self.controller.continuous:
            return self._right_side(x, u, edges)
        period = period or self.controller.period
        count = int(np.clip(math.ceil(2 * period * self._speed), 1, 200))
        h = period / count
        for _ in range(count):
            a = self._right_side(x, u, edges)
            b = self._right_side(x + h / 2 * a, u, edges)
            c = self._right_side(x + h / 2 * b, u, edges)
            x = x + h / 6 * (a + 2 * b + 2 * c + self._right_side(x + h * c, u, edges))
        return x

    @cached_property
    def _speed(self) -> float:
        centre, (C, D) = self.controller.plants.centre, self._members
        A, L = centre[:, : self.n], centre[:, self.n : self.n + len(C)]
        return max(float(np.abs(np.linalg.eigvals(A + L @ (C + edge * D))).max()) for edge in (-1, 1))

    def size(self, x: Array) -> Array:
        """sqrt(V)."""
        return np.asarray(np.sqrt(np.maximum(((x @ self.controller.P) * x).sum(axis=-1), 0)))

    def shell(self, count: int, radius: float | Array) -> tuple[Array, Array]:
        """(x, edges): the same `count` points with sqrt(V) = radius, on every call."""
        directions = np.random.default_rng(0).standard_normal((count, self.n))
        if self.n == 2:
            angles = 2 * np.pi * (np.arange(count) + 0.25) / count
            directions = np.column_stack([np.cos(angles), np.sin(angles)])
        directions *= np.reshape(radius, (-1, 1)) / np.linalg.norm(directions, axis=1, keepdims=True)
        return directions @ np.linalg.inv(np.linalg.cholesky(self.controller.P)), np.resize(
            [-1.0, 0.0, 1.0], count
        )
