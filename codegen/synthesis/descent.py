"""Designs for many states: quasi-Newton steps on what is free in the Riccati equation of `game.py`.

Every point that is visited satisfies the LMI, so stopping early costs some region and nothing else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .. import progress
from ..arrays import Array
from .game import Game, Solution, is_definite, solve_riccati
from .scaling import Design, ScaledProblem

_NARROWEST = 1e-3
"""Of the class and the set. Where even this share fails, the trouble is not their width."""
_WIDENINGS = 8
_STALLED = 1.005
"""A round that widens the share by less has come to the edge of what any multipliers allow."""
_FAINT = 1e-4
"""Shrinks the multipliers, so that the weights on x and u leave nearly all the room to the S-procedure."""
_SHARPNESS = (2, 8, 32, 128)
"""The powers of the norm that stands in for the tightest limit. The last costs under 1 % of the radius."""
_UNITS = (0.1, 0.1, 0.3, 1.0)
"""Steps in G, the gains and the logarithms of multipliers and shares that matter about equally."""
_STATIONARY = 0.01
"""The gradient's length at the end: about 0.001 at the optimum, and over 0.3 where the descent stalled."""
_FOLD = 1.0
"""A longer gradient shows the edge of the equation's stabilising solutions, which no step can cross."""
_STEPS = 40
"""In one set of coordinates. By then the region has changed shape, and new ones pay."""
_ROUNDS = 5
_WORTHWHILE = 0.01
"""The growth of the region's mean radius for which a power gets another round."""

Objective = Callable[[Array], tuple[float, Array] | None]
"""A value and its gradient, or None outside the domain."""


@dataclass(frozen=True)
class Point:
    """A solution of the LMI, in the coordinates of `game`."""

    game: Game
    P: Array
    gains: Array
    multipliers: Array
    weight: Array
    """On x, by which P is larger than it need be."""

    @property
    def design(self) -> Design:
        return self.game.design(self.P, self.gains, self.multipliers)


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
                return Point(game, solved[0].P, solved[1], multipliers, np.eye(game.n)), 1.0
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


def widest(point: Point, margin: float) -> tuple[Design, bool]:
    """Grows the region that is within the limits and clamps no input. Says whether it reached the optimum."""
    shares, slope = None, math.inf
    with np.errstate(all="ignore"):
        for power in _SHARPNESS:
            for _ in range(_ROUNDS):
                region = _Region(_whitened(point, margin), power, shares)
                best = _descend(region.smallness, region.start, _STEPS)
                before, after = region.smallness(region.start), region.smallness(best)
                if before is None or after is None:
                    return point.design, False
                (point, shares), slope = region.point(best), float(np.linalg.norm(after[1]))
                if before[0] - after[0] < _WORTHWHILE:
                    break
            if slope > _FOLD:
                break
    return point.design, slope < _STATIONARY


def _whitened(point: Point, margin: float) -> Point:
    """The same solution, in the coordinates in which P is the identity."""
    old, axes = point.game, np.linalg.inv(np.linalg.cholesky(point.P)).T
    axes = axes / np.linalg.norm(old.scaled.limit_rows() @ axes, axis=1).max()
    square = float((axes.T @ point.P @ axes)[0, 0])
    scaled = ScaledProblem(old.scaled.problem, old.scaled.T @ axes, old.scaled.input_scale)
    game, gains, factors = Game(scaled, old.decay, margin), point.gains.copy(), []
    gains[:, : game.n] = gains[:, : game.n] @ axes
    for before, after, channels in zip(
        old.scaled.constraints, scaled.constraints, game.channels, strict=True
    ):
        gains[:, channels] *= before.gain / after.gain
        factors += [(after.gain / before.gain) ** 2] * len(after.terms)
    if game.size != old.size:  # The set has crossed the line of being negligible.
        return point
    factors.append((old.scaled.uncertainties[0].gain / scaled.uncertainties[0].gain) ** 2)
    multipliers = square * point.multipliers * factors[: len(point.multipliers)]
    return Point(game, np.eye(game.n), gains, multipliers, axes.T @ point.weight @ axes / square)


class _Region:
    """The region's size as a smooth function of [G; gains; log multipliers; log shares], with G G' on x.

    Input i is at most `|K_i x| + sum_k |M_ik| |Z_k x|`, whose square is at most
    `(1 + sum_k t_ik) (|K_i x|^2 + sum_k |M_ik|^2 |Z_k x|^2 / t_ik)` for any positive shares t.
    """

    def __init__(self, point: Point, power: int, shares: Array | None) -> None:
        game = self.game = point.game
        self.power, self.limits = power, game.scaled.limit_rows()
        fed_back = [
            (Z, np.eye(game.size)[channels].sum(axis=0))
            for constraint, channels in zip(game.scaled.constraints, game.channels, strict=True)
            if constraint.fed_back
            for Z in constraint.terms
        ]
        self.Z = np.vstack([np.zeros((0, game.n)), *(Z for Z, _ in fed_back)])
        self.channel_of_term = np.array([mask for _, mask in fed_back]).reshape(-1, game.size)
        self.term_of_row = np.eye(len(fed_back)).repeat([len(Z) for Z, _ in fed_back], axis=0)
        values, vectors = np.linalg.eigh(point.weight)
        parts = (
            vectors * np.sqrt(np.maximum(values, 0)),
            point.gains[:, game.seen],
            np.log(point.multipliers),
            np.full((game.m, len(fed_back)), -1.0) if shares is None else shares,
        )
        ends = np.cumsum([0, *(part.size for part in parts)]).tolist()
        self._places = [(slice(ends[k], ends[k + 1]), part.shape) for k, part in enumerate(parts)]
        self._units = np.concatenate(
            [np.full(part.size, unit) for part, unit in zip(parts, _UNITS, strict=True)]
        )
        self.start = np.concatenate([part.ravel() for part in parts]) / self._units

    def _unpacked(self, vector: Array) -> tuple[Array, Array, Array, Array]:
        vector = vector * self._units
        G, seen, multipliers, shares = (vector[place].reshape(shape) for place, shape in self._places)
        gains = np.zeros((self.game.m, self.game.size))
        gains[:, self.game.seen] = seen
        return G, gains, np.exp(multipliers), shares

    def _solved(self, G: Array, gains: Array, stage: Array) -> tuple[Solution | None, Array]:
        game, loop = self.game, np.concatenate((np.eye(self.game.size), gains))
        H = loop.T @ stage @ loop
        H[: game.n, : game.n] += G @ G.T
        solution = solve_riccati(game.following @ loop, H)
        holds = solution and is_definite(solution.P) and is_definite(-solution.form[game.n :, game.n :])
        return solution if holds else None, loop

    def point(self, vector: Array) -> tuple[Point, Array]:
        G, gains, multipliers, shares = self._unpacked(vector)
        solution, _ = self._solved(G, gains, self.game.stage(multipliers))
        assert solution is not None
        return Point(self.game, solution.P, gains, multipliers, G @ G.T), shares

    def smallness(self, vector: Array) -> tuple[float, Array] | None:
        """Minus the logarithm of the mean radius, and a barrier that keeps G from losing rank early."""
        game, n = self.game, self.game.n
        G, gains, multipliers, shares = self._unpacked(vector)
        stage = game.stage(multipliers)
        solution, loop = self._solved(G, gains, stage)
        if solution is None or not np.abs(shares).max(initial=0) < 100:
            return None
        W, barrier = np.asarray(np.linalg.inv(solution.P), np.float64), 1 / self.power
        tightness, on_W, on_gains, on_shares = self._tightness(W, gains, np.exp(shares))
        on_form = solution.sensitivity((1 + barrier) * W / (2 * n) - W @ on_W @ W)
        input_rows = stage[game.size :] + game.following[:, game.size :].T @ solution.P @ game.following
        on_gains += 2 * input_rows @ loop @ on_form
        parts = (
            2 * on_form[:n, :n] @ G - barrier / n * np.linalg.inv(G).T,
            on_gains[:, game.seen],
            game.stage_gradient(multipliers, loop @ on_form @ loop.T),
            on_shares,
        )
        value = (
            tightness
            + ((1 + barrier) * np.linalg.slogdet(solution.P)[1] / 2 - barrier * np.linalg.slogdet(G)[1]) / n
        )
        return value, np.concatenate([part.ravel() for part in parts]) * self._units

    def _tightness(self, W: Array, gains: Array, shares: Array) -> tuple[float, Array, Array, Array]:
        """The logarithm of the largest share of a limit on V <= 1; its gradients in W, gains, log shares."""
        n, m, power = self.game.n, self.game.m, self.power
        total, squares = 1 + shares.sum(axis=1, keepdims=True), gains**2 @ self.channel_of_term.T + 1e-100
        weights = np.sqrt(total * np.hstack([np.ones((m, 1)), squares / shares @ self.term_of_row.T]))
        rows = np.empty((m, 1 + len(self.Z), n))
        rows[:, 0], rows[:, 1:] = gains[:, :n], self.Z
        rows *= weights[:, :, None]
        gram = rows @ W @ rows.mT
        inputs, vectors = np.linalg.eigh(gram)
        states = (self.limits @ W * self.limits).sum(axis=1)
        top = max(inputs.max(), states.max())
        on_inputs, on_states = (np.abs(each / top) ** (power - 1) for each in (inputs, states))
        norm = np.vdot(on_inputs, inputs) + on_states @ states
        on_gram = vectors * (on_inputs / (2 * norm))[:, None] @ vectors.mT
        pulled = on_gram @ rows
        on_W = (
            rows.reshape(-1, n).T @ pulled.reshape(-1, n)
            + self.limits.T * (on_states / (2 * norm)) @ self.limits
        )
        on_weights = (on_gram * gram).sum(axis=2)
        on_terms = on_weights[:, 1:] @ self.term_of_row
        on_gains = 2 * gains * (on_terms / squares @ self.channel_of_term)
        on_gains[:, :n] = 2 * weights[:, :1] * pulled[:, 0] @ W
        on_shares = on_weights.sum(axis=1, keepdims=True) * shares / total - on_terms
        return (math.log(top) + math.log(norm / top) / power) / 2, on_W, on_gains, on_shares
