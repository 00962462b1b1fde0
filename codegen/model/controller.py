"""What synthesis hands on: the law, its Lyapunov function, and all that they were designed for."""

from dataclasses import dataclass
from typing import Literal

from ..arrays import Array
from ..spec.expression import Expression
from .layout import Layout
from .nonlinearity import Nonlinearity
from .plants import Noise, PlantSet
from .prediction import Prediction
from .signals import Signals
from .tracking import Tracking


@dataclass(frozen=True)
class Multipliers:
    """The S-procedure's positive numbers, as divisors: docs/proofs.md, (8)."""

    constraints: tuple[tuple[float, ...], ...]
    """For each term of each quadratic constraint."""
    uncertainties: tuple[float, ...]


@dataclass(frozen=True)
class Validation:
    """How the loop fared on plants drawn from a richer fit of the log. It is evidence, never a proof."""

    draws: int
    unstable: int
    passed: bool
    """A build that didn't pass was written only because the spec vouches for its model."""


@dataclass(frozen=True)
class Controller:
    """`u = K x + M f(z)` and `V = x'Px`, on deviations from the operating point."""

    time: Literal["discrete", "continuous"]
    period: float
    K: Array
    M: Array
    P: Array
    decay: float
    signals: Signals
    nonlinearity: Nonlinearity | None
    plants: PlantSet
    noise: Noise
    multipliers: Multipliers
    sampled_decay: float | None = None
    """In continuous time: the largest V+ / V seen with the output held for a period, in simulation."""
    validation: Validation | None = None
    """None where the log allows no richer fit."""
    tracking: Tracking | None = None
    predicted: Prediction | None = None

    @property
    def layout(self) -> Layout:
        return self.signals.layout

    @property
    def continuous(self) -> bool:
        return self.time == "continuous"

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.nonlinearity.declared.expressions if self.nonlinearity else ()

    @property
    def passive(self) -> bool:
        return self.nonlinearity is not None and self.nonlinearity.passive_gain is not None
