"""Linear plants, and the loop that a law closes round them. Floats only: nothing here is a proof."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ..arrays import Array
from ..riccati import spectral_radius
from .layout import Layout

GOOD_MARGIN = 0.7
"""A disk margin: the gain may double or halve, or the phase move by 38 degrees."""
POOR_MARGIN = 0.3
"""A disk margin: a gain that is a third off, or 17 degrees of phase, would undo the loop."""


@dataclass(frozen=True)
class LinearPlant:
    """`s+ = A s + B u + [e; 0]`. The first elements of s are the logged states y, and e is their innovation.

    A and B may have leading axes, for a stack of plants.
    """

    A: Array
    B: Array
    slope: Array
    """(channels, logged states): f is taken as `v = slope y`."""

    @staticmethod
    def of(layout: Layout, rows: Array, slope: Array) -> "LinearPlant":
        """From `rows`, the fitted rows of Theta for a layout with no integrators."""
        known = layout.known_rows()[layout.measured :]
        theta = np.concatenate([rows, np.broadcast_to(known, (*rows.shape[:-2], *known.shape))], axis=-2)
        to_v = np.vstack([slope @ pick for pick in layout.past_states()])
        A = theta[..., : layout.n] + theta[..., layout.v] @ to_v
        return LinearPlant(A, theta[..., layout.u], slope)

    def delayed(self, periods: Sequence[int]) -> "LinearPlant":
        """With each input acting that much later."""
        if not any(periods):
            return self
        size, added = self.A.shape[-1], (0, sum(periods))
        A = np.pad(self.A, [(0, 0)] * (self.A.ndim - 2) + [added, added])
        B = np.pad(self.B, [(0, 0)] * (self.A.ndim - 2) + [added, (0, 0)])
        for index, count in enumerate(periods):
            for stage in range(size, size + count):
                A[..., stage], B[..., index] = B[..., index], np.arange(A.shape[-1]) == stage
            size += count
        return LinearPlant(A, B, self.slope)

    def sampled(self, period: float) -> "LinearPlant":
        """From `ds/dt = A s + B u`, with u held for the period."""
        n, m = self.B.shape[-2:]
        generator = np.zeros((*self.A.shape[:-2], n + m, n + m))
        generator[..., :n, :] = np.concatenate([self.A, self.B], axis=-1)
        step = expm(generator * period)
        return LinearPlant(step[..., :n, :n], step[..., :n, n:], self.slope)


@dataclass(frozen=True)
class OpenLoop:
    """A plant beside the controller's own state: `z+ = A z + B u`, and the law asks for `u = K z`.

    z is the plant's s, then x without its measured block.
    """

    A: Array
    B: Array
    K: Array

    @property
    def closed(self) -> Array:
        return self.A + self.B @ self.K


def open_loop(plant: LinearPlant, layout: Layout, K: Array, M: Array) -> OpenLoop:
    """The plant's layout need not be the controller's."""
    size, p = plant.A.shape[-1], layout.measured
    total, own = size + layout.n - p, layout.known_rows()[p:]
    to_x = np.eye(total)[[*range(p), *range(size, total)]]
    to_v, present = plant.slope @ to_x[:p], layout.v[: layout.channels]
    A, B = np.zeros((*plant.A.shape[:-2], total, total)), np.zeros((*plant.A.shape[:-2], total, layout.m))
    A[..., :size, :size], B[..., :size, :] = plant.A, plant.B
    A[..., size:, :], B[..., size:, :] = own[:, : layout.n] @ to_x + own[:, present] @ to_v, own[:, layout.u]
    return OpenLoop(A, B, K @ to_x + M @ to_v)


def loop_radius(plant: LinearPlant, layout: Layout, K: Array, M: Array) -> Array:
    """The closed loop's spectral radius, for each plant of a stack."""
    return spectral_radius(open_loop(plant, layout, K, M).closed)


def time_constant(radius: float) -> float:
    """In periods."""
    return -1 / math.log(max(radius, 1e-300)) if radius < 1 else math.inf


def is_slower(radius: float, than: float) -> bool:
    """By more than a fit can err: a tenth of the time constant, and one period."""
    return time_constant(radius) > 1.1 * time_constant(than) + 1
