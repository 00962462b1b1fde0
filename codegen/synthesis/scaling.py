"""A Problem in well-scaled coordinates, where the solver's tolerances mean something."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.controller import Multipliers
from ..model.signals import rooms
from ..nonlinearity.classes import QuadraticConstraint
from ..rational import approximate

_NEGLIGIBLE = 1e-10
"""An uncertainty this small is below the solver's tolerance. The exact check still covers it."""

Gains = tuple[Array, Array]
"""(K, M), in the log's units."""


@dataclass(frozen=True)
class Design:
    """Gains and a Lyapunov matrix in the log's units. V <= 1 is the region that the solver had in mind."""

    K: Array
    M: Array
    P: Array
    decay: float
    multipliers: Multipliers


@dataclass(frozen=True)
class ScaledConstraint:
    """`|w| <= sum_k |Z_k x|`, and v gets `J w`."""

    J: Array
    terms: tuple[Array, ...]
    channels: list[int]
    gain: float
    """What w and the terms were multiplied by."""
    fed_back: bool


@dataclass(frozen=True)
class ScaledUncertainty:
    E: Array
    F: Array
    gain: float

    @property
    def negligible(self) -> bool:
        return bool(np.linalg.norm(self.E) * np.linalg.norm(self.F) < _NEGLIGIBLE)


class ScaledProblem:
    """`x = T xi` and `u = input_scale * mu`. Matrices act on [xi; v; mu].

    Both factors of each constraint and of each uncertainty get the same norm, so that multipliers are near 1.
    `noise` and `width` shrink the plant set and the class, to ask what would have passed.
    """

    def __init__(
        self, problem: Problem, T: Array, input_scale: Array | None, noise: float = 1.0, width: float = 1.0
    ) -> None:
        layout, self.problem, self.T = problem.layout, problem, T
        to_xi, n = np.linalg.inv(T), layout.n
        centre = to_xi @ problem.plants.centre[:, :-1]
        self.tick = 1.0
        """The unit of time, in continuous time."""
        if problem.continuous:
            self.tick = 1 / max(float(np.linalg.norm(centre[:, :n] @ T, 2)), 1e-3 / problem.period)
        if input_scale is None:
            strength = self.tick * np.linalg.norm(centre[:, layout.u], axis=0)
            room = rooms(problem.signals.inputs)
            input_scale = np.minimum(1 / np.maximum(strength, 1e-300), 1e6 * room) if strength.all() else room
        self.input_scale: Array = input_scale
        to_psi = np.diag(np.concatenate([np.ones(n + layout.q), input_scale]))
        to_psi[:n, :n] = T
        self.theta = self.tick * centre @ to_psi
        self.C = approximate(problem.shape.C) @ T
        self.constraints = [self._scaled(constraint, width) for constraint in problem.shape.constraints]

        self.uncertainties = []
        for uncertainty in problem.plants.uncertainties:
            E, F = noise * self.tick * to_xi @ uncertainty.E, uncertainty.F[:, :-1] @ to_psi
            gain = float(np.sqrt(np.linalg.norm(F, 2) / max(float(np.linalg.norm(E, 2)), 1e-100)))
            self.uncertainties.append(
                ScaledUncertainty(E * gain, np.asarray(np.linalg.qr(F, mode="r")) / gain, gain)
            )

    def _scaled(self, constraint: QuadraticConstraint, width: float) -> ScaledConstraint:
        layout, channels, (J, terms) = self.problem.layout, list(constraint.channels), constraint.factors
        J, terms = np.eye(layout.q)[:, channels] @ J, [width * Z for Z in terms]
        size = sum(float(np.linalg.norm(Z @ self.T, 2)) for Z in terms)
        effect = max(float(np.linalg.norm(self.theta[:, layout.v] @ J, 2)), 1e-6 / size)
        gain = float(np.sqrt(effect / size))
        fed_back = self.problem.feeds_back_v and max(channels) < layout.channels
        return ScaledConstraint(J / gain, tuple(gain * Z @ self.T for Z in terms), channels, gain, fed_back)

    def _full_M(self, gains: Gains) -> Array:
        M = gains[1] / self.input_scale[:, None]
        return np.pad(M, ((0, 0), (0, self.problem.layout.q - M.shape[1])))

    def net_gain(self, gains: Gains) -> Array:
        """K + M C, from xi to mu."""
        return np.asarray(gains[0] @ self.T / self.input_scale[:, None] + self._full_M(gains) @ self.C)

    def class_gains(self, gains: Gains) -> list[Array]:
        """From each constraint's w to mu."""
        return [self._full_M(gains) @ constraint.J for constraint in self.constraints]

    def limit_rows(self) -> Array:
        """The region must keep |row @ xi| <= 1."""
        rows = [np.diag(1 / rooms(self.problem.signals.x))]
        nonlinearity = self.problem.nonlinearity
        if nonlinearity and nonlinearity.valid_within is not None:
            rows += [
                approximate(H) / nonlinearity.valid_within[:, None]
                for H in nonlinearity.z_maps(self.problem.layout)
            ]
        return np.asarray(np.vstack(rows) @ self.T)

    def design(
        self,
        decay: float,
        W: Array,
        Y: Array,
        Mt: list[Array],
        constraints: list[Array],
        uncertainties: list[float],
    ) -> Design:
        """Back from the LMI's variables to the log's units."""
        layout, to_xi = self.problem.layout, np.linalg.inv(self.T)
        M = np.zeros((layout.m, layout.q))
        for constraint, gains, sigma in zip(self.constraints, Mt, constraints, strict=True):
            M[:, constraint.channels] = gains / sigma.sum() @ np.linalg.inv(constraint.J[constraint.channels])
        K = (Y @ np.linalg.inv(W) - M @ self.C) @ to_xi
        P = to_xi.T @ np.linalg.inv(W) @ to_xi
        multipliers = Multipliers(
            tuple(
                tuple((self.tick * sigma / constraint.gain**2).tolist())
                for constraint, sigma in zip(self.constraints, constraints, strict=True)
            ),
            tuple(
                self.tick * value * uncertainty.gain**2
                for uncertainty, value in zip(self.uncertainties, uncertainties, strict=True)
            ),
        )
        scale = self.input_scale[:, None]
        return Design(scale * K, (scale * M)[:, : layout.channels], (P + P.T) / 2, decay, multipliers)
