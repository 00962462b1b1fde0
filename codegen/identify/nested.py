"""The test of nested models: do some more columns explain what the known ones leave of a target?"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ..arrays import Array

_COPY = 1e-9
"""Of a column's length. One that the others explain this well adds nothing but rounding."""


@dataclass(frozen=True)
class Comparison:
    before: Array
    after: Array
    """The Gram matrices of the targets' residuals, without the added columns and with them."""
    added: int
    """How many of those were new."""
    freedom: int
    """What the larger model leaves of the samples."""

    @property
    def left(self) -> Array:
        """For each target, the share of its residual's power that the added columns leave."""
        return np.asarray(np.clip(np.diag(self.after) / np.diag(self.before), 1e-18, 1))

    @property
    def standard_errors(self) -> Array:
        """For each target, the size of their effect."""
        return np.asarray(np.sqrt((1 / self.left - 1) * self.freedom))

    @property
    def chance(self) -> Array:
        """For each target, that columns of noise would explain as much: the F test."""
        added = max(self.added, 1)
        return np.asarray(fdtrc(added, self.freedom, self.standard_errors**2 / added))

    @property
    def information(self) -> tuple[float, float]:
        """For all targets together: the fall in log-variance beyond chance, and its standard error."""
        count, unknowns = self.freedom + self.added / 2 + 1, self.added * len(self.after)
        fall = np.linalg.slogdet(self.before)[1] - np.linalg.slogdet(self.after)[1]
        return float(fall - unknowns / count), float(np.sqrt(2 * unknowns) / count)


class Known:
    """Least squares of (samples, targets) on the known columns, ready to be compared with larger models."""

    def __init__(self, targets: Array, *columns: Array, floor: Array | None = None, lost: int = 0) -> None:
        """A residual below `floor` counts as none. `lost` degrees of freedom are spent already."""
        self._basis = _span(_scaled(np.hstack(columns)))
        self.residual = self._unexplained(targets)
        self.freedom = len(targets) - lost - self._basis.shape[1]
        least = 1e-20 * (targets**2).sum(axis=0) if floor is None else self.freedom * floor**2
        self._floor = np.diag(least + 1e-200)

    def _unexplained(self, columns: Array) -> Array:
        return np.asarray(columns - self._basis @ (self._basis.T @ columns))

    def new_directions(self, *columns: Array) -> Array:
        """An orthonormal basis of what those add to the known ones."""
        return _span(self._unexplained(_scaled(np.hstack(columns))))

    def adding(self, *columns: Array) -> Comparison:
        new = self.new_directions(*columns)
        after = self.residual - new @ (new.T @ self.residual)
        before, after = (each.T @ each + self._floor for each in (self.residual, after))
        return Comparison(before, after, new.shape[1], self.freedom - new.shape[1])


def constant(count: int) -> Array:
    return np.ones((count, 1))


def _scaled(columns: Array) -> Array:
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))


def _span(columns: Array) -> Array:
    """An orthonormal basis, for columns no longer than 1."""
    Q, R = np.linalg.qr(columns)
    directions, sizes, _ = np.linalg.svd(R, full_matrices=False)
    return np.asarray(Q if (sizes > _COPY).all() else Q @ directions[:, sizes > _COPY])
