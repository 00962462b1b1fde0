"""Whether fixed gains will have a certificate, told from a frequency sweep and no LMI.

With the gains and the multipliers fixed, the LMI holds exactly when a scaled H-infinity norm is below 1.
This only screens. The LMI finds P, and the exact check decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..nonlinearity.blocks import StaticBlock, term_block, uncertainty_block
from ..rational import approximate
from ..riccati import spectral_radius
from .response import ANGLES, Spectrum, extreme_eigenvalues, peak, resolvent

_BALANCINGS = 3
"""Rounds of scaling each block so that its row and column weigh the same. More gain about 1 %."""
_BISECTIONS = 9
"""For a decay: a factor of 1e5 in its distance from 1, to within 3 %."""
_DIFFERENCE = (np.exp(1j * ANGLES) - 1)[:, None, None]


@dataclass(frozen=True)
class _Swept:
    """A static block in floats, on psi and into [psi; x+]."""

    linear: Array
    constraints: list[tuple[Array, Array]]
    """(entry, Z): the block also adds `entry d`, with `|d| <= |Z psi|`."""

    @staticmethod
    def of(block: StaticBlock) -> "_Swept":
        reads, into, constraints = approximate(block.reads), approximate(block.into), []
        for each in block.shape.constraints:
            J, terms = each.factors
            constraints.append(
                (into[:, list(each.channels)] @ J, len(terms) ** 0.5 * np.vstack(terms) @ reads)
            )
        return _Swept(into @ approximate(block.shape.C) @ reads, constraints)


class CentredPlant:
    """The centre of the plant set, with `v = C x + w`: `x+ = A x + B u + L w`."""

    def __init__(self, problem: Problem) -> None:
        layout, centre, shape = problem.layout, problem.plants.centre, problem.shape
        self.layout, self.C = layout, approximate(shape.C)
        self.L, self.B = centre[:, layout.v], centre[:, layout.u]
        self.A = centre[:, : layout.n] + self.L @ self.C
        self.uncertainty = problem.plants.uncertainties[0]
        self._centre = centre[:, :-1]
        self._terms = _Swept.of(term_block(layout, shape))
        self._set = _Swept.of(uncertainty_block(layout, self.uncertainty))

    def padded(self, M: Array) -> Array:
        """With zeros for the past terms."""
        return M @ np.eye(M.shape[1], self.layout.q)

    def net_gain(self, K: Array, M: Array) -> Array:
        """`u = net_gain x + M w`."""
        return np.asarray(K + self.padded(M) @ self.C)

    def small_gain(self, K: Array, M: Array, radius: float = 1.0, size: int | None = None) -> float:
        """Below 1 if V can shrink by radius**2 for every plant and f. `size` leaves the end of x out."""
        layout, kept, width = self.layout, slice(size), self.layout.one
        law = np.zeros((width + layout.n, width))
        law[layout.u, : layout.n + layout.channels] = np.hstack([K, M])
        signals, bounds, widths = np.eye(width + layout.n, layout.n), [], []
        for block in (self._terms, _Swept(law, []), self._set):
            psi, signals = signals[:width], signals + block.linear @ signals[:width]
            for entry, bound in block.constraints:
                signals = np.hstack([signals, entry])
                bounds.append(bound @ psi)
                widths.append(entry.shape[1])
        following = (self._centre @ signals[:width] + signals[width:])[kept]
        A, entries = following[:, : layout.n][:, kept], following[:, layout.n :]
        if spectral_radius(A) >= radius:
            return np.inf
        states = resolvent(A, entries, radius)
        rows = [
            Z[:, : layout.n][:, kept] @ states + (Z @ np.eye(len(Z.T), len(signals.T)))[:, layout.n :]
            for Z in bounds
        ]
        return _scaled_peak(rows, widths)

    @cached_property
    def _from_inputs(self) -> Spectrum:
        return resolvent(self.A, self.B)

    def passivity(self, K: Array, M: Array, anti_windups: Array, spans: Array) -> Array:
        """The circle criterion for the clamps, on the centre: about the cosine of the worst phase.

        It is that of `inv(I - L) (I + K_xi E / (z - 1))`, where L is the loop of the state feedback.
        """
        identity, scale = np.eye(self.layout.m), spans / spans[:, None]
        sensitivity = np.linalg.inv(identity - self.net_gain(K, M) @ self._from_inputs * scale)
        unwound = (K @ self.layout.from_excess(anti_windups) * scale)[:, None] / _DIFFERENCE
        G = sensitivity @ (identity + unwound)
        if self.layout.m == 1:
            return np.asarray((G.real / np.abs(G)).min(axis=(1, 2, 3)))
        least = extreme_eigenvalues(G + G.conj().mT)[0] / 2
        smallest_gain = np.sqrt(np.maximum(extreme_eigenvalues(G.conj().mT @ G)[0], 1e-300))
        return np.asarray(np.maximum(least / smallest_gain, -1).min(axis=1))

    def fastest_radius(self, K: Array, M: Array, size: int | None = None) -> float | None:
        """The smallest sqrt(decay) that passes, or None."""
        fast, slow = 1 - float(spectral_radius((self.A + self.B @ self.net_gain(K, M))[:size, :size])), 1e-6
        if fast <= slow or self.small_gain(K, M, 1 - slow, size) >= 1:
            return None
        slow = max(slow, fast * 1e-5)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(fast * slow)
            fast, slow = (fast, middle) if self.small_gain(K, M, 1 - middle, size) < 1 else (middle, slow)
        return float(1 - slow)


def _scaled_peak(rows: Sequence[Spectrum], widths: list[int]) -> float:
    """The peak of a block matrix, under one scaling of its blocks for all frequencies."""
    if len(rows) == 1:
        return peak(rows[0])
    blocks = [np.split(row, np.cumsum(widths)[:-1], axis=2) for row in rows]
    sizes = np.array([[peak(block) for block in row] for row in blocks]) * (1 - np.eye(len(rows))) + 1e-150
    scales = np.ones(len(rows))
    for k in [*range(len(rows) - 1)] * _BALANCINGS:
        others = np.arange(len(rows)) != k
        scales[k] = np.sqrt(
            np.linalg.norm((sizes[:, k] * scales)[others]) / np.linalg.norm((sizes[k] / scales)[others])
        )
    scaled = np.concatenate([scale * row for scale, row in zip(scales, rows, strict=True)], axis=1)
    return peak(scaled / np.repeat(scales, widths))
