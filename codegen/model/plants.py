"""The plants that a log allows, and what disturbs them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..riccati import game_is_lost
from ..spec.model import Evidence
from .layout import Layout


@dataclass(frozen=True)
class Uncertainty:
    """Norm-bounded: the matrices `E Delta F`, for each Delta with a largest singular value of at most 1."""

    E: Array
    F: Array


@dataclass(frozen=True)
class PlantSet:
    """`next = Theta [x; v; u; 1]`, for Theta = `centre` + one matrix from each uncertainty.

    docs/proofs.md, (4).
    """

    centre: Array
    uncertainties: tuple[Uncertainty, ...]
    """The first is what noise leaves open. A second covers inputs that the log never moved alone."""

    def is_ruled_out(self, layout: Layout, slope: Array, decay: float) -> bool:
        """Whether no state feedback holds them all, told with no LMI. False promises nothing.

        For discrete time. `slope` takes x to v, for some member of the class.
        """
        if len(self.uncertainties) > 1:
            return False  # The gains are tied, and this recursion would not keep them so.
        n, (uncertainty,) = layout.n, self.uncertainties
        to_psi = np.eye(layout.one + 1)[:, [*range(n), *layout.u]]
        to_psi[layout.v, :n] = slope
        F = uncertainty.F @ to_psi
        # Units in which each column of F has length 1 keep the recursion well conditioned.
        lengths = np.linalg.norm(F, axis=0)
        units = 1 / np.where(lengths > 0, lengths, 1.0)
        to_next = 1 / (np.sqrt(decay) * units[:n, None])
        with np.errstate(all="ignore"):
            return game_is_lost(to_next * (self.centre @ to_psi) * units, to_next * uncertainty.E, F * units)


@dataclass(frozen=True)
class Noise:
    """What disturbs the running loop."""

    model: Evidence
    process: Array
    """Largest errors, one a logged state. Zero unless the model is `bounded`."""
    measurement: Array
    measured: Array
    confidence: float | None = None
    radius: float = 0.0
    """Under `estimated`: the size, as sqrt(V), that residuals rarely pass."""
    exceeded: float = 0.0
    """The share of the log's residuals that pass `radius`."""
    alarm_rate: float = 1.0
    """With the confidence, at most this share of new residuals pass it, if they are independent."""
    incomplete: bool = False
    """The residuals follow past inputs, so part of this noise is really dynamics."""
