"""Riccati equations, Gramians, and the coordinates that keep both well conditioned. Floats only.

For `x+ = A x + B p` and a stage cost H on [x; p], the equation is

    P = the stationary value over p of  [x; p]' (H + [A B]' P [A B]) [x; p].
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.linalg.lapack import dgesv

from .arrays import Array

_DOUBLINGS = 30
"""Each doubles the horizon, so this covers modes within 1e-8 of the unit circle."""
_CONVERGED = 1e-6
"""Of the transition over the horizon. What is left of the sum goes with its square."""
_RESIDUAL = 1e-7
"""Of P. The least margin that a design holds back is larger, for any decay below 0.9999."""
_HORIZON = 1500
"""Periods of a game. This takes a tenth of a second, and only a game at the very edge is lost later."""
RESCALINGS = 3
"""Each gains up to two digits of a region's shape, and float64 holds about six."""


@dataclass(frozen=True)
class Solution:
    P: Array
    form: Array
    """H + [A B]' P [A B]."""
    play: Array
    """From x to [x; p], at the stationary point."""
    closed: Array
    """From x to x+, likewise."""

    def sensitivity(self, on_P: Array) -> Array:
        """The gradient with respect to `form` of a function whose gradient with respect to P is given."""
        return np.asarray(self.play @ gramian(self.closed, on_P) @ self.play.T)


def spectral_radius(A: Array) -> Array:
    return np.asarray(np.abs(np.linalg.eigvals(A)).max(axis=-1))


def gramian(A: Array, Q: Array, left: float = _CONVERGED) -> Array:
    """The sum of A^k Q A'^k for a stable A, until |A^k|^2 is down to `left`. By Smith's doubling."""
    for _ in range(_DOUBLINGS):
        Q, A = Q + A @ Q @ A.T, A @ A
        if not np.vdot(A, A) > left:
            break
    return Q


def covariance(A: Array, noise: Array) -> Array:
    """Of `x+ = A x + w` at rest, whatever the units of x. It stays definite however slow A is."""
    return gramian(A, noise, 1e-18)


def solve_riccati(AB: Array, H: Array) -> Solution | None:
    """By structure-preserving doubling. None unless it settles on a solution."""
    n = len(AB)
    try:
        replies = np.linalg.solve(H[n:, n:], np.hstack([H[n:, :n], AB[:, n:].T]))
        A, G = AB[:, :n] - AB[:, n:] @ replies[:, :n], AB[:, n:] @ replies[:, n:]
        P, identity = H[:n, :n] - H[:n, n:] @ replies[:, :n], np.eye(n)
        for _ in range(_DOUBLINGS):
            solved = dgesv(identity + G @ P, np.concatenate((A, G), axis=1))[2]
            growth, moved = A.T @ (P @ solved[:, :n]), A @ solved
            A, G, P = moved[:, :n], G + moved[:, n:] @ A.T, P + growth
            # A longer horizon never costs less, unless the game has broken down.
            if not np.vdot(A, A) > _CONVERGED**2 or growth.trace() < -_RESIDUAL * abs(P.trace()):
                break
        P = (P + P.T) / 2
        form = H + AB.T @ P @ AB
        play: Array = np.concatenate((identity, -np.linalg.solve(form[n:, n:], form[n:, :n])))
    except np.linalg.LinAlgError:
        return None
    if not np.abs(form[:n] @ play - P).max() <= _RESIDUAL * np.abs(P).max():
        return None
    return Solution(P, form, play, AB @ play)


def regulator_cost(A: Array, B: Array, H: Array) -> Array | None:
    """The stabilising P. Doubling is quicker than SciPy, but misses a mode that costs nothing."""
    n = len(A)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if (solution := solve_riccati(np.hstack([A, B]), H)) and spectral_radius(solution.closed) < 1:
            return solution.P
        try:
            return np.asarray(solve_discrete_are(A, B, H[:n, :n], H[n:, n:], s=H[:n, n:]))
        except (ValueError, np.linalg.LinAlgError):
            return None


def game_is_lost(AB: Array, E: Array, F: Array) -> bool:
    """Whether, for `x+ = AB [x; u] + E w`, no u keeps the sum of `|F [x; u]|^2 - |w|^2` bounded.

    The recursion breaks down within a finite horizon, so True is reliable, and False promises nothing.
    """
    n, stage = len(AB), F.T @ F
    P, identity = np.zeros((n, n)), np.eye(E.shape[1])
    for _ in range(_HORIZON):
        reply = P @ E
        room = identity - E.T @ reply
        if not np.isfinite(room).all():
            return False
        if np.linalg.eigvalsh(room)[0] <= 0:
            return True
        cost = stage + AB.T @ (P + reply @ np.linalg.solve(room, reply.T)) @ AB
        try:
            after = cost[:n, :n] - cost[:n, n:] @ np.linalg.solve(cost[n:, n:], cost[n:, :n])
        except np.linalg.LinAlgError:
            return False
        if np.abs(after - P).max() <= _CONVERGED * np.abs(after).max():
            return False
        P = (after + after.T) / 2
    return False


def is_definite(matrix: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def unit_axes(P: Array) -> Array:
    """The T for which `x = T xi` makes x'Px <= 1 the unit ball."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(P)).T)


def better_axes(T: Array, W: Array) -> Array | None:
    """From the W of a failed solve in the coordinates T. None unless an axis is 10 times too short."""
    values, vectors = np.linalg.eigh(W)
    size = round(float(values.mean()), 6)
    return None if values[0] > 1e-2 * size else T @ (vectors * np.sqrt(np.maximum(values, 1e-4 * size)))
