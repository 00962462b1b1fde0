"""The LMI's inequality as a Riccati equation, which is what remains once the multipliers are fixed.

The players are the class's w, the set's d and, until gains are chosen, the input. Where the stationary
point is a maximum over w and d, P satisfies docs/proofs.md, (8). A solve costs n^3, and the LMI's n^6.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..riccati import Solution, is_definite, unit_axes
from .scaling import Design, ScaledProblem


class Game:
    """A ScaledProblem in discrete time, on the vector [x; w; d; u].

    `multipliers` are the LMI's: a sigma for each term of each constraint, then lam unless it is negligible.
    Gains take [x; w] to u, and here have zeros for d too.
    """

    def __init__(self, scaled: ScaledProblem, decay: float, margin: float) -> None:
        layout, uncertainty, rho = scaled.problem.layout, scaled.uncertainties[0], math.sqrt(decay)
        self.scaled, self.decay, self.margin = scaled, decay, margin
        self.n, self.m = layout.n, layout.m
        n, rho, wider = layout.n, rho - margin * min(rho, 1 - rho), 1 + margin / 10
        E = uncertainty.E[:, : 0 if uncertainty.negligible else None]
        ends = np.cumsum([n, *(len(each.channels) for each in scaled.constraints), E.shape[1]]).tolist()
        self.channels = [slice(*pair) for pair in pairwise(ends[:-1])]
        """Where each constraint's w is."""
        self.size = ends[-1]
        """Of [x; w; d]."""
        whole = np.eye(self.size + layout.m)
        v = scaled.C @ whole[:n]
        self.seen = np.arange(self.size) < n
        """What the law may feed back."""
        terms, owners = [], []
        for constraint, channels in zip(scaled.constraints, self.channels, strict=True):
            v = v + constraint.J @ whole[channels]
            self.seen[channels] = constraint.fed_back
            terms += [wider * Z @ whole[:n] for Z in constraint.terms]
            owners += [whole[channels].sum(axis=0)] * len(constraint.terms)
        psi, d = np.vstack([whole[:n], v, whole[self.size :]]), whole[ends[-2] : self.size]
        if len(d):
            terms.append(uncertainty.F @ psi)
            owners.append(d.sum(axis=0))
        self.following: Array = (scaled.theta @ psi + wider * E @ d) / rho
        self.bounds = np.array([Z.T @ Z for Z in terms]).reshape(len(terms), whole.size) / rho**2
        """For each multiplier, the form that bounds its channel, flattened."""
        self.owners = np.array(owners).reshape(len(terms), len(whole))
        """For each multiplier, 1 on the elements of its channel."""
        self.rho = rho

    def _penalties(self, multipliers: Array) -> Array:
        sums = multipliers @ self.owners
        return np.asarray(np.divide(self.rho**-2, sums, out=np.zeros_like(sums), where=sums > 0))

    def stage(self, multipliers: Array, share: float = 1.0) -> Array:
        """The S-procedure's terms, for a class and a set that are `share` times as wide."""
        size = self.size + self.m
        bounds = (share**2 / multipliers @ self.bounds).reshape(size, size)
        return np.asarray(bounds - np.diag(self._penalties(multipliers)))

    def stage_gradient(self, multipliers: Array, on_stage: Array, share: float = 1.0) -> Array:
        """With respect to the multipliers' logarithms."""
        on_sums = (self.rho * self._penalties(multipliers)) ** 2 * on_stage.diagonal()
        return np.asarray(
            multipliers * (self.owners @ on_sums) - share**2 * (self.bounds @ on_stage.ravel()) / multipliers
        )

    def best_gains(self, solution: Solution) -> Array | None:
        """From a solution in which u is a player. None unless the others can do no better than it says."""
        unseen, seen = (np.flatnonzero(np.pad(mask, (0, self.m))) for mask in (~self.seen, self.seen))
        kept, form = np.concatenate([seen, self.size + np.arange(self.m)]), solution.form
        inner, across, u = form[np.ix_(unseen, unseen)], form[np.ix_(unseen, kept)], len(seen)
        if not (is_definite(solution.P) and is_definite(-inner)):
            return None
        form = form[np.ix_(kept, kept)] - across.T @ np.linalg.solve(inner, across)
        if not is_definite(form[u:, u:]):
            return None
        gains = np.zeros((self.m, self.size))
        gains[:, seen] = -np.linalg.solve(form[u:, u:], form[u:, :u])
        closed = form[:u, :u] + form[:u, u:] @ gains[:, seen]
        return gains if is_definite(-closed[self.n :, self.n :]) else None

    def design(self, P: Array, gains: Array, multipliers: Array) -> Design:
        constraints, W = self.scaled.constraints, np.asarray(np.linalg.inv(P), np.float64)
        *sigma, lam = np.split(multipliers, np.cumsum([len(each.terms) for each in constraints], dtype=int))
        Mt = [gains[:, channels] * each.sum() for channels, each in zip(self.channels, sigma, strict=True)]
        return self.scaled.design(self.decay, W, gains[:, : self.n] @ W, Mt, sigma, lam.tolist() or [1.0])


@dataclass(frozen=True)
class Point:
    """A solution of the LMI, in the coordinates of `game`."""

    game: Game
    P: Array
    gains: Array
    multipliers: Array
    G: Array
    """G G' is a cost on [x; w; d], by which P is larger than it need be."""

    @property
    def design(self) -> Design:
        return self.game.design(self.P, self.gains, self.multipliers)

    def whitened(self) -> "Point":
        """The same solution, in coordinates in which the largest region within the limits is a unit ball."""
        old, n = self.game.scaled, self.game.n
        axes = unit_axes(self.P)
        size = float(np.linalg.norm(old.limit_rows() @ axes, axis=1).max())
        scaled = ScaledProblem(old.problem, old.T @ axes / size, old.input_scale)
        game = Game(scaled, self.game.decay, self.game.margin)
        if game.size != self.game.size:  # The set has crossed the line of being negligible.
            return self
        to_old, factors = np.eye(game.size) * scaled.uncertainties[0].gain / old.uncertainties[0].gain, []
        to_old[:n, :n] = axes / size
        for before, after, channels in zip(old.constraints, scaled.constraints, game.channels, strict=True):
            to_old[channels, channels] = np.eye(len(after.channels)) * before.gain / after.gain
            factors += [after.gain / before.gain] * len(after.terms)
        factors.append(old.uncertainties[0].gain / scaled.uncertainties[0].gain)
        multipliers = self.multipliers * np.square(factors[: len(self.multipliers)]) / size**2
        return Point(game, np.eye(n), self.gains @ to_old, multipliers, size * to_old.T @ self.G)
