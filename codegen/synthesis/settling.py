"""The reference simulation of some moves and loads, run until it has settled."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from .tracking_loop import Moves, TrackingLoop

_ARRIVED, _LOST = 2e-4, 1e3
"""Of an output's span."""
_LONGEST = 20_000
"""Steps: a few seconds' work."""


def settle(loop: TrackingLoop, moves: Moves) -> tuple[Array, Array, NDArray[np.bool_]]:
    """x and u, indexed [step, run, element], and which runs were at their set-point for the last quarter."""
    spans, calm = np.ptp(loop.state_limits, axis=0)[loop.tracked], np.zeros(len(moves.start))
    x, u = [], []
    with np.errstate(all="ignore"):
        for instant in loop.run(moves):
            x.append(instant.x.copy())
            u.append(instant.u)
            error = (np.abs(instant.x[:, loop.tracked] - moves.target) / spans).max(axis=1)
            calm = (calm + 1) * (error < _ARRIVED)
            settled = calm > max(len(x) // 4, 16)
            if (settled | ~(error < _LOST)).all() or len(x) >= _LONGEST:
                break
    return np.array(x), np.array(u), settled
