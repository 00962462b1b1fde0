"""What a known plant allows, and the paper's LMIs as printed. Nothing here comes from luregen."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def solve(objective, constraints):
    problem = cp.Problem(objective, constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver=cp.CLARABEL)
    return problem.value


def is_strictly_negative(matrix, constraints):
    depth = cp.Variable()
    below = (matrix + matrix.T) / 2 << -depth * np.eye(matrix.shape[0])
    return solve(cp.Maximize(depth), [below, depth <= 1, *constraints]) > 1e-6


def allows(A, B, L, groups, decay, *, feed_back, period=None):
    """Each group is (Q, S, R) on x and on its own next channels of v, and has its own multiplier."""
    (n, m), q = B.shape, L.shape[1]
    W, Y, tau = cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable(len(groups))
    centres = [-np.linalg.solve(R, S.T) for _, S, R in groups]
    widths = np.vstack([root(Q + S @ C) for (Q, S, _), C in zip(groups, centres, strict=True)])

    def weighted(blocks):
        chosen = [
            block_diag(*(block * (k == j) for j, block in enumerate(blocks))) for k in range(len(blocks))
        ]
        return sum(tau[k] * matrix for k, matrix in enumerate(chosen))

    loop = (A + L @ np.vstack(centres)) @ W + B @ Y
    push = L @ weighted([np.eye(len(R)) for *_, R in groups])
    push = push + B @ cp.Variable((m, q)) if feed_back else push
    R, T, z, p = weighted([R for *_, R in groups]), weighted([np.eye(n)] * len(groups)), np.zeros, len(widths)
    if period:
        rows = [
            [loop + loop.T - np.log(decay) / period * W, push, W @ widths.T, z((n, n))],
            [push.T, R, z((q, p)), z((q, n))],
            [widths @ W, z((p, q)), -T, z((p, n))],
            [z((n, n + q + p)), -W],
        ]
    else:
        rows = [
            [-decay * W, z((n, q)), loop.T, W @ widths.T],
            [z((q, n)), R, push.T, z((q, p))],
            [loop, push, -W, z((n, p))],
            [widths @ W, z((p, q + n)), -T],
        ]
    return is_strictly_negative(cp.bmat(rows), [cp.trace(W) == n])


def is_fastest(decay, *plant_and_class, **options):
    """To within 0.01."""
    return [allows(*plant_and_class, decay + step, **options) for step in (-0.01, 0.01)] == [False, True]


def holds(A, B, L, groups, found, *, period=None):
    """The S-procedure in P, on the true plant, with the gains that the C holds."""
    (n, q), M = L.shape, found.M if found.M.size == B.shape[1] * L.shape[1] else 0 * B.T @ L
    to_x = np.linalg.inv(np.linalg.cholesky(found.P)).T
    whiten = block_diag(to_x, np.eye(q) * np.linalg.norm(to_x, 2))
    loop, own, P = np.hstack([A + B @ found.K, L + B @ M]), np.eye(n, n + q), found.P
    form = loop.T @ P @ loop - found.decay * own.T @ P @ own
    if period:
        form = own.T @ P @ loop + loop.T @ P @ own - np.log(found.decay) / period * own.T @ P @ own
    form, tau, start = whiten.T @ form @ whiten, cp.Variable(len(groups), nonneg=True), n
    for k, (Q, S, R) in enumerate(groups):
        pick = np.eye(n + q)[[*range(n), *range(start, start + len(R))]] @ whiten
        form, start = form + tau[k] * (pick.T @ np.block([[Q, S], [S.T, R]]) @ pick), start + len(R)
    return is_strictly_negative(form, [])


def theorem_1(U0, X0, X1, F0, L, Q, S, R):
    (n, T), q, z = X0.shape, len(R), np.zeros
    Y, W = cp.Variable((T, n)), cp.Variable((n, n), symmetric=True)
    loop = (X1 - L @ F0) @ Y
    rows = [
        [-W, W @ S, loop.T, W @ root(Q)],
        [S.T @ W, R, L.T, z((q, n))],
        [loop, L, -W, z((n, n))],
        [root(Q) @ W, z((n, q + n)), -np.eye(n)],
    ]
    return is_strictly_negative(cp.bmat(rows), [W == X0 @ Y, cp.abs(U0 @ Y) <= 1e4])


def theorem_2(U0, X0, X1, F0, L, Q, S, R):
    """With X0 Y > 0, which the paper leaves out."""
    (n, T), q, z = X0.shape, len(R), np.zeros
    Y, W = cp.Variable((T, n)), cp.Variable((n, n), symmetric=True)
    loop = (X1 - L @ F0) @ Y
    rows = [
        [loop + loop.T, L + W @ S, W @ root(Q), z((n, n))],
        [(L + W @ S).T, R, z((q, 2 * n))],
        [root(Q) @ W, z((n, q)), -np.eye(n), z((n, n))],
        [z((n, 2 * n + q)), -W],
    ]
    return is_strictly_negative(cp.bmat(rows), [W == X0 @ Y, cp.abs(U0 @ Y) <= 1e4])


def theorem_3(U0, X0, X1, F0, _L, Q, S, R):
    (n, T), q, z = X0.shape, len(R), np.zeros
    Y1, Y2, W = cp.Variable((T, n)), cp.Variable((T, q)), cp.Variable((n, n), symmetric=True)
    rows = [
        [-W, W @ S, (X1 @ Y1).T, W @ root(Q)],
        [S.T @ W, R, (X1 @ Y2).T, z((q, n))],
        [X1 @ Y1, X1 @ Y2, -W, z((n, n))],
        [root(Q) @ W, z((n, q + n)), -np.eye(n)],
    ]
    identities = [W == X0 @ Y1, X0 @ Y2 == 0, F0 @ Y1 == 0, np.eye(q) == F0 @ Y2]
    return is_strictly_negative(cp.bmat(rows), [*identities, cp.abs(U0 @ Y1) <= 1e4])
