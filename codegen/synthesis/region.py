"""The size of the region, as a smooth function of what is free in the Riccati equation of `game.py`."""

import math

import numpy as np

from ..arrays import Array
from ..riccati import Solution, gramian, is_definite, solve_riccati
from .game import Point

_UNITS = (0.1, 0.1, 0.3, 1.0)
"""Steps in G, the gains and the logarithms of multipliers and shares that matter about equally."""
_STABLE, _CONCAVE = 0.5, 2.0
"""Weights of the barriers. At a quarter of these, slow plants with a filtered history stall the descent."""


class RegionSize:
    """Of the vector [G; gains; log multipliers; log shares]. A larger `power` is truer, and less smooth.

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
        parts = (
            point.G,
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
        solution = solve_riccati(game.following @ loop, loop.T @ stage @ loop + G @ G.T)
        holds = solution and is_definite(solution.P) and is_definite(-solution.form[game.n :, game.n :])
        return solution if holds else None, loop

    def point(self, vector: Array) -> tuple[Point, Array]:
        G, gains, multipliers, shares = self._unpacked(vector)
        solution, _ = self._solved(G, gains, self.game.stage(multipliers))
        assert solution is not None
        return Point(self.game, solution.P, gains, multipliers, G), shares

    def smallness(self, vector: Array) -> tuple[float, Array] | None:
        """Minus the logarithm of the mean radius, and barriers that fade as the power grows."""
        game, n = self.game, self.game.n
        G, gains, multipliers, shares = self._unpacked(vector)
        stage = game.stage(multipliers)
        solution, loop = self._solved(G, gains, stage)
        if solution is None or not np.abs(shares).max(initial=0) < 100:
            return None
        W, barrier = np.asarray(np.linalg.inv(solution.P), np.float64), 1 / self.power
        AB = game.following @ loop
        tightness, on_W, on_gains, on_shares = self._tightness(W, gains, np.exp(shares))
        inside, on_form, on_AB, on_multipliers = self._barriers(solution, AB, multipliers)
        on_P = (1 + barrier) * W / (2 * n) - W @ on_W @ W + barrier * AB @ on_form @ AB.T
        on_form = barrier * on_form + solution.sensitivity(on_P)
        from_u = game.following[:, game.size :].T
        on_gains += 2 * (stage[game.size :] @ loop + from_u @ solution.P @ AB) @ on_form
        parts = (
            2 * on_form @ G - barrier / n * np.eye(game.size, n) @ np.linalg.inv(G[:n]).T,
            (on_gains + barrier * from_u @ on_AB)[:, game.seen],
            game.stage_gradient(multipliers, loop @ on_form @ loop.T) + barrier * on_multipliers,
            on_shares,
        )
        of_P, of_G = np.linalg.slogdet(solution.P)[1] / (2 * n), np.linalg.slogdet(G[:n])[1] / n
        value = tightness + of_P + barrier * (inside + of_P - of_G)
        return value, np.concatenate([part.ravel() for part in parts]) * self._units

    def _barriers(
        self, solution: Solution, AB: Array, multipliers: Array
    ) -> tuple[float, Array, Array, Array]:
        """Grows where the equation is about to lose its solution; its gradients in form, AB, log multipliers.

        That is where the worst-case loop turns unstable, or the maximum over w and d turns flat.
        """
        n, closed, inner = self.game.n, solution.closed, solution.form[self.game.n :, self.game.n :]
        forward, backward = gramian(closed, np.eye(n)), gramian(closed.T, np.eye(n))
        on_AB = 2 * _STABLE * backward @ closed @ forward @ solution.play.T / forward.trace()
        on_form, inverse = np.zeros_like(solution.form), np.linalg.inv(inner)
        on_form[n:] = -inverse @ AB[:, n:].T @ on_AB
        on_form[n:, n:] -= _CONCAVE / n * inverse
        owners = self.game.owners[:, n : self.game.size]
        sums = multipliers @ owners
        concavity = np.linalg.slogdet(-inner)[1] + np.log(sums).sum()
        value = _STABLE * math.log(forward.trace()) - _CONCAVE / n * concavity
        return value, (on_form + on_form.T) / 2, on_AB, -_CONCAVE / n * multipliers * (owners @ (1 / sums))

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
