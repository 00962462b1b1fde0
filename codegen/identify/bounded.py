"""The `bounded` and `exact` plant sets: an outer bound on every Theta that the errors allow.

With errors in Psi too, each sample gives `|y_i - theta_i psi| <= a_i + |theta_i| . errors`.
A first bound on |theta_i| turns the right side into a number, b_i. Any weighted mean of the
squared inequalities is then an ellipsoid that holds theta_i, so the weights are free to make it small.
"""

import numpy as np
from scipy.optimize import linprog

from ..arrays import Array, Indices
from .regression import Fit, Regression

_CANDIDATES = 400
"""Samples kept by each rule. Only the few dozen nearest their bound shape the set."""
_ROUNDS = 150
"""Each round gives a valid set, and later ones hardly shrink it."""
_WORST_CONDITION = 1e7
"""Of the weighted samples. Past it, the inverse loses the digits that _OUTWARD allows for."""
MOST_MASKED = 0.9
"""The bounds grow as 1 / (1 - the errors' share of the excitation), so past this they are useless."""
_OUTWARD = 1 + 1e-6
"""Covers the float64 error of this computation."""


class RefutedError(Exception):
    """No Theta fits within the bounds. `missing` is how much each row's bound is too small."""

    def __init__(self, missing: Array) -> None:
        super().__init__()
        self.missing = missing


class ErrorsExceedExcitationError(Exception):
    """The errors in Psi are as large as its variation, so no Theta can be ruled out."""

    def __init__(self, column: int, excess: float) -> None:
        super().__init__()
        self.column = column
        self.excess = excess


def bounded_fit(data: Regression) -> Fit:
    basis, to_basis = data.orthonormal()
    count, p = basis.shape
    theta = np.linalg.lstsq(basis, data.Y, rcond=None)[0].T
    residual = data.Y - basis @ theta.T

    # |theta_ij - fit_ij| <= b_i * spread_j, and b_i = a_i + |theta_i| . errors: solve for b_i.
    shares = np.linalg.norm(to_basis, axis=1) * data.errors
    if shares.sum() >= MOST_MASKED:
        raise ErrorsExceedExcitationError(int(shares.argmax()), float(shares.sum()))
    bounds = _OUTWARD * (data.target_errors + np.abs(theta @ to_basis.T) @ data.errors) / (1 - shares.sum())

    leverage = np.einsum("tj,tj->t", basis, basis)
    samples, needed = zip(*(_tightest(basis, column, leverage) for column in residual.T), strict=True)
    if (np.array(needed) >= bounds).any():
        raise RefutedError(np.maximum(np.array(needed) - bounds, 0) * (1 - shares.sum()))

    residual = residual / bounds
    plain = (np.zeros_like(theta), np.eye(p), 1 - np.einsum("ti,ti->i", residual, residual) / count)
    weighted = _cover([_ellipsoid(basis[at], residual[at, row]) for row, at in enumerate(samples)])
    shift, shape, sizes = min(
        plain, weighted, key=lambda cover: np.linalg.slogdet(cover[1])[1] / p + np.log(cover[2]).mean()
    )
    # Rows that each lie in a unit ball make a matrix whose norm is at most sqrt(rows).
    E = np.diag(_OUTWARD * bounds * np.sqrt(len(bounds) * sizes))
    root = np.linalg.inv(np.linalg.cholesky(shape)) @ np.linalg.inv(to_basis)
    return Fit((theta + bounds[:, None] * shift) @ to_basis.T, E, root)


def _tightest(basis: Array, residual: Array, leverage: Array) -> tuple[Indices, float]:
    """The samples that constrain a row most, and the smallest bound that any fit can meet."""
    size = max(float(np.abs(residual).max()), 1e-300)
    residual = residual / size
    spaced = np.arange(0, len(basis), max(1, len(basis) // _CANDIDATES))
    chosen = np.union1d(spaced, np.union1d(_largest(np.abs(residual)), _largest(leverage * residual**2)))
    needed = 0.0
    for _ in range(20):
        rows, ones = basis[chosen], np.ones((len(chosen), 1))
        answer = linprog(
            np.append(np.zeros(basis.shape[1]), 1.0),
            A_ub=np.block([[rows, -ones], [-rows, -ones]]),
            b_ub=np.concatenate([residual[chosen], -residual[chosen]]),
            bounds=(None, None),
        )
        if answer.x is None:
            break
        needed, misses = float(answer.x[-1]), np.abs(residual - basis @ answer.x[:-1])
        if misses.max() <= needed + 1e-6:
            break
        chosen = np.union1d(chosen, _largest(misses))
    return chosen, needed * size


def _largest(values: Array) -> Indices:
    return np.argpartition(values, max(len(values) - _CANDIDATES, 0))[-_CANDIDATES:]


def _ellipsoid(basis: Array, residual: Array) -> tuple[Array, Array]:
    """(c, S): each d with |residual - basis d| <= 1 has (d - c)' inv(S) (d - c) <= 1.

    The update is the fixed point of the smallest volume's optimality condition. Each round is valid.
    """
    count, p = basis.shape
    weights = np.full(count, 1 / count)
    ellipsoid = np.zeros(p), 1e12 * np.eye(p)
    for _ in range(_ROUNDS):
        gram = (basis * weights[:, None]).T @ basis
        values = np.linalg.eigvalsh(gram)
        if not values[-1] <= _WORST_CONDITION * values[0]:
            break
        spread = np.linalg.inv(gram)
        centre = spread @ (basis.T @ (weights * residual))
        squares = (residual - basis @ centre) ** 2
        room = 1 - weights @ squares
        if room < 1e-6:
            break
        ellipsoid = centre, room * spread
        weights = weights * (room * np.einsum("tj,tj->t", basis @ spread, basis) / p + squares)
        weights /= weights.sum()
    return ellipsoid


def _cover(ellipsoids: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """(centres, S, sizes): one shape for all rows, with row i's own inside `sizes[i] * S`."""
    shapes = np.array([shape for _, shape in ellipsoids])
    common = (shapes / np.trace(shapes, axis1=1, axis2=2)[:, None, None]).mean(axis=0)
    whiten = np.linalg.inv(np.linalg.cholesky(common))
    sizes = np.linalg.eigvalsh(whiten @ shapes @ whiten.T)[:, -1]
    return np.array([centre for centre, _ in ellipsoids]), common, np.asarray(sizes, dtype=np.float64)
