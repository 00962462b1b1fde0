"""What a design hands on. NAME.json stores these classes, so their field names are a file format."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from ..arrays import Array
from ..rational import Exact, exact
from ..spec.expression import Expression
from ..spec.intervals import Interval, image
from ..spec.model import Evidence
from ..spec.nonlinearity import NonlinearitySection


@dataclass(frozen=True)
class Signal:
    """One logged quantity, in the log's units."""

    name: str
    point: float
    """Its value at the operating point."""
    low: float
    high: float

    @property
    def deviations(self) -> Interval:
        return Interval.between(self.low, self.high) - Interval.point(self.point)

    @property
    def room(self) -> Fraction:
        """The distance from the operating point to the nearer limit."""
        return min(-self.deviations.low, self.deviations.high)


@dataclass(frozen=True)
class Signals:
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    measured: tuple[Signal, ...]
    history: int

    @property
    def x(self) -> tuple[Signal, ...]:
        """The signal behind each element of x = [y(t), ..., y(t-h), u(t-1), ..., u(t-h)]."""
        return self.states * (self.history + 1) + self.inputs * self.history

    @property
    def x_names(self) -> list[str]:
        ages = [age for age in range(self.history + 1) for _ in self.states]
        ages += [age for age in range(1, self.history + 1) for _ in self.inputs]
        return [f"{s.name}[t-{age}]" if age else s.name for s, age in zip(self.x, ages, strict=True)]


@dataclass(frozen=True)
class Slopes:
    """`f_i(z) = sum_j d_ij z_j`, with d between `lower` and `upper` (q x p)."""

    lower: Array
    upper: Array


@dataclass(frozen=True)
class Nonlinearity:
    declared: NonlinearitySection
    H: Array
    """(p, logged states)."""
    lags: int
    """The plant has the terms v(t), ..., v(t - lags). Only v(t) is fed back."""
    slopes: Slopes | None = None
    """The class where none is declared."""
    passive_gain: float | None = None
    """For a passive class, the k of `v'v <= k z'v`. Passivity alone bounds neither v nor the input."""
    reach: Array | None = None
    """(p,): the largest |z| at which f obeys the class, where that is inside the state limits."""

    def z_box(self, states: tuple[Signal, ...]) -> tuple[Interval, ...]:
        return tuple(image(exact(self.H), [state.deviations for state in states]))

    def z_maps(self, size: int) -> list[Exact]:
        """For each lag, the matrix that takes an x of `size` elements to z(t - lag)."""
        width = self.H.shape[1]
        return [exact(self.H @ np.eye(width, size, lag * width)) for lag in range(self.lags + 1)]


@dataclass(frozen=True)
class Spread:
    """The matrices `E Delta F`, for each Delta with a largest singular value of at most 1."""

    E: Array
    F: Array


@dataclass(frozen=True)
class PlantSet:
    """`next = Theta [x; v; u; 1]`, for Theta = `centre` + one matrix from each spread."""

    centre: Array
    spreads: tuple[Spread, ...]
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
    incomplete: bool = False
    """The residuals follow past inputs, so part of this noise is really dynamics."""


@dataclass(frozen=True)
class Multipliers:
    """The S-procedure's positive numbers, as divisors: for each term of each cone, and each spread."""

    cones: tuple[tuple[float, ...], ...]
    spreads: tuple[float, ...]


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

    @property
    def continuous(self) -> bool:
        return self.time == "continuous"

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.nonlinearity.declared.expressions if self.nonlinearity else ()

    @property
    def passive(self) -> bool:
        return self.nonlinearity is not None and self.nonlinearity.passive_gain is not None
