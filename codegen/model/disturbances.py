"""Feedforward from measured disturbances. It reads no logged state, so it is in no loop. docs/proofs.md."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Disturbance:
    """For one that the log shows to act. Its effect e runs down a chain of lags, of which e is stage 0."""

    index: int
    """Among the measured disturbances."""
    low: float
    """Beyond these, in the log's units, the log says too little, and it is taken to be at the nearer one."""
    high: float
    shape: Array
    """(2, 1 + tracked outputs): `e = d (shape[0] + d shape[1]) [1; r]`, where d and r are deviations."""
    size: float
    """e stops here."""
    pole: float
    gains: Array
    """(inputs, stages): what the law adds."""
    model: Array
    """(logged states, stages): what the fitted plant adds to its next reading."""
    rest: Array
    """From a constant e to the change of [y; u] at rest."""
    step: float
    """The logged range, for which the errors below are predicted."""
    peaks: tuple[float, float]
    """Of the worst tracked output's error: with feedforward, and without."""
    output: int

    def effect(self, d: Array, references: Array) -> Array:
        slopes = self.shape[:, :1] + self.shape[:, 1:] @ references.T
        return np.asarray(np.clip(d * (slopes[0] + d * slopes[1]), -self.size, self.size))


def most_added(disturbances: tuple[Disturbance, ...]) -> Array:
    """To each input."""
    return np.asarray(sum(np.abs(each.gains).sum(axis=1) * each.size for each in disturbances))
