"""What a controller that follows a set-point has beside its law. docs/proofs.md, (21) to (26)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .disturbances import Disturbance
from .layout import Layout
from .monitoring import Runaway, Settling
from .motion import Compensation, Feedforward


@dataclass(frozen=True)
class ClampedLoop:
    """A second Lyapunov function, which falls by `decay` whether or not the inputs are clamped.

    That holds while each `|H x|` is within the room that its input has left at rest.
    """

    P: Array
    decay: float
    H: Array
    constraints: tuple[tuple[float, ...], ...]
    """The multipliers, as in `Multipliers`, with one more for each input's clamp."""
    uncertainties: tuple[float, ...]

    @property
    def is_global(self) -> bool:
        return not self.H.any()


@dataclass(frozen=True)
class Tracking:
    """With r on its ramp to the set-point, each integrator of x is `xi = sum + feedforward r`, where
    `sum+ = sum + r - y + anti_windup (u - Kx - Mv)`. r is a deviation, as y is.
    """

    low: tuple[float, ...]
    """The range of set-points, in the log's units."""
    high: tuple[float, ...]
    rate: tuple[float, ...]
    """The most that r moves in one period."""
    feedforward: Array
    anti_windup: Array
    rest: Array
    """From [the tracked y; v; 1] to [y; u], on the fitted plant at rest with no load."""
    is_stable_alone: bool
    """Whether every plant in the set is stable with no control."""
    peak: float = 0.0
    """How far a logged state went in simulated large moves: 0 is the middle of its limits, and 1 either."""
    settling: Settling | None = None
    clamped: ClampedLoop | None = None
    """None where no certificate was found for it."""
    runaway: Runaway | None = None
    """None before format 3."""
    disturbances: tuple[Disturbance, ...] = ()
    moving: Feedforward | None = None
    """For a set-point that moves."""
    friction: tuple[Compensation, ...] = ()


def gap_form(layout: Layout, P: Array) -> tuple[Array, Array]:
    """(D, S): with `d = D x`, less r in its first elements, d'Sd is V's least value over every rest state.

    The chip doesn't know the load, so it can't compute V about the true one. docs/proofs.md, (26).
    """
    identity = np.eye(layout.n)
    D = np.array([identity[a] - (0 if b is None else identity[b]) for a, b in layout.gaps()])
    root = np.linalg.solve(np.linalg.cholesky(P), D.T)
    form = np.linalg.inv(root.T @ root)
    return D, (form + form.T) / 2
