"""A quick way to rule a plant set out, before any LMI is posed.

With f at the centre of its class, the LMI asks for a state feedback under which the gain from the set's
E to its F is below 1. The Riccati recursion of that game breaks down if there is none, even over a finite
horizon. So "ruled out" is reliable, and the other answer promises nothing.
"""

import numpy as np

from ..arrays import Array
from ..model.layout import Layout
from ..model.plants import PlantSet

_HORIZON = 1500
"""Periods. This takes a tenth of a second, and only a set at the very edge breaks down later."""
_SETTLED = 1e-6


def is_ruled_out(plants: PlantSet, layout: Layout, slope: Array, decay: float) -> bool:
    """For discrete time. `slope` takes x to v, for some member of the class."""
    if len(plants.uncertainties) > 1:
        return False  # The gains are tied, and this recursion would not keep them so.
    n, (uncertainty,) = layout.n, plants.uncertainties
    to_psi = np.eye(layout.one + 1)[:, [*range(n), *layout.u]]
    to_psi[layout.v, :n] = slope
    F = uncertainty.F @ to_psi
    # Units in which each column of F has length 1 keep the recursion well conditioned.
    lengths = np.linalg.norm(F, axis=0)
    units = 1 / np.where(lengths > 0, lengths, 1.0)
    to_next = 1 / (np.sqrt(decay) * units[:n, None])
    with np.errstate(all="ignore"):
        return _breaks_down(to_next * (plants.centre @ to_psi) * units, to_next * uncertainty.E, F * units)


def _breaks_down(AB: Array, E: Array, F: Array) -> bool:
    """`x'Px` is the most that `|F [x; u]|^2 - |w|^2` can be made to sum to, for `x+ = AB [x; u] + E w`."""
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
        if np.abs(after - P).max() <= _SETTLED * np.abs(after).max():
            return False
        P = (after + after.T) / 2
    return False
