"""The plants that a log allows, and what disturbs them."""

from dataclasses import dataclass

from ..arrays import Array
from ..spec.model import Evidence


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
