"""The quantities that a controller reads, computes and sets, with their names and limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..rational import Fraction
from ..spec.intervals import Interval
from .layout import Lag, Layout, Role


@dataclass(frozen=True)
class Signal:
    """One quantity, in the log's units."""

    name: str
    point: float
    """Its value at the operating point."""
    low: float
    high: float

    @property
    def deviations(self) -> Interval:
        return Interval.between(self.low, self.high) - Interval.point(self.point)

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def room(self) -> Fraction:
        """The distance from the operating point to the nearer limit."""
        return min(-self.deviations.low, self.deviations.high)


@dataclass(frozen=True)
class Signals:
    states: tuple[Signal, ...]
    inputs: tuple[Signal, ...]
    measured: tuple[Signal, ...]
    """The terms of v that the firmware passes in."""
    layout: Layout
    computed: tuple[Signal, ...] = ()
    """The terms of v that the C computes. Needed only where x remembers them."""
    integrals: tuple[Signal, ...] = ()

    def of(self, source: Role) -> tuple[Signal, ...]:
        return {"state": self.states, "input": self.inputs, "term": self.measured or self.computed}[source]

    @property
    def x(self) -> tuple[Signal, ...]:
        """The signal behind each element of x."""
        remembered = tuple(self.of(lag.source)[lag.index] for lag in self.layout.remembered)
        return self.states + remembered + self.integrals

    @property
    def x_names(self) -> list[str]:
        remembered = [lag_name(self.of(lag.source)[lag.index].name, lag) for lag in self.layout.remembered]
        return [*(state.name for state in self.states), *remembered, *(xi.name for xi in self.integrals)]


def spans(signals: Sequence[Signal]) -> Array:
    return np.array([signal.span for signal in signals])


def rooms(signals: Sequence[Signal]) -> Array:
    return np.array([float(signal.room) for signal in signals])


def lag_name(signal: str, lag: Lag) -> str:
    return f"{signal}[lag {lag.stage}]" if lag.pole else f"{signal}[t-{lag.stage}]"
