"""The quantities that a controller reads, computes and sets, with their names and limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..rational import Fraction
from ..spec.intervals import Interval
from .curves import StaticCurve
from .layout import Lag, Layout, Role


@dataclass(frozen=True)
class Signal:
    """One quantity, in the log's units, or in those that its curve makes linear. The limits hold for both."""

    name: str
    point: float
    """Its value at the operating point."""
    low: float
    high: float
    curve: StaticCurve | None = None
    turn: float | None = None
    """Of an angle."""

    @property
    def straightening(self) -> StaticCurve | None:
        """The curve between the firmware's values and the law's. A state's curve is a term of f instead."""
        return self.curve if self.curve and self.curve.role != "state" else None

    @property
    def law_name(self) -> str:
        """Of its values as the law has them."""
        curve = self.straightening
        return f"{'g' if curve.role == 'input' else 'h'}({self.name})" if curve else self.name

    def slopes(self, low: float, high: float) -> tuple[float, float]:
        """The least and the most, from the log's units to the law's, between two of the log's values."""
        if not (curve := self.straightening):
            return 1.0, 1.0
        own = curve.slopes[(curve.knots[1:] >= low) & (curve.knots[:-1] <= high)]
        return float(own.min()), float(own.max())

    def logged(self, value: float) -> float:
        """One of the law's values, in the log's units."""
        return float(f"{self.unbent(np.array(value)):.13g}") if self.straightening else value

    def unbent(self, values: Array) -> Array:
        """The law's values, in the log's units."""
        curve = self.straightening
        return (
            np.where((self.low < values) & (values < self.high), curve.inverse(values), values)
            if curve
            else values
        )

    def straight(self, values: Array) -> Array:
        """The log's values, as the law has them. Beyond the limits they stay as they are."""
        curve = self.straightening
        return (
            np.where((self.low < values) & (values < self.high), curve.at(values), values)
            if curve
            else values
        )

    @property
    def deviations(self) -> Interval:
        return Interval.between(self.low, self.high) - Interval.point(self.point)

    @property
    def span(self) -> float:
        return self.high - self.low

    def short_way(self, gaps: Array) -> Array:
        """Those differences, less an angle's whole turns."""
        return np.asarray(gaps - self.turn * np.round(gaps / self.turn)) if self.turn else gaps

    @property
    def turns_freely(self) -> bool:
        """Such an angle has limits two turns apart, and any other one turn at most."""
        return self.turn is not None and self.span > 1.5 * self.turn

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
    disturbances: tuple[Signal, ...] = ()
    """Measured, and no part of the loop. Each one's point is its logged mean."""

    @property
    def sensed(self) -> tuple[Signal, ...]:
        """What the firmware passes in."""
        return self.states + self.measured + self.disturbances

    def of(self, source: Role) -> tuple[Signal, ...]:
        return {"state": self.states, "input": self.inputs, "term": self.measured or self.computed}[source]

    @property
    def x(self) -> tuple[Signal, ...]:
        """The signal behind each element of x."""
        remembered = tuple(self.of(lag.source)[lag.index] for lag in self.layout.remembered)
        return self.states + remembered + self.integrals

    @property
    def x_names(self) -> list[str]:
        remembered = [
            lag_name(self.of(lag.source)[lag.index].law_name, lag) for lag in self.layout.remembered
        ]
        return [*(state.law_name for state in self.states), *remembered, *(xi.name for xi in self.integrals)]


def spans(signals: Sequence[Signal]) -> Array:
    return np.array([signal.span for signal in signals])


def found_terms(states: Sequence[Signal]) -> list[str]:
    """Names for the terms of f, where the log showed them."""
    return [f"f({each.name})" for each in states if each.curve and not each.straightening]


def with_curves(signals: Sequence[Signal], curves: Sequence[StaticCurve | None]) -> tuple[Signal, ...]:
    """With no curves at all, they stay as they are."""
    return tuple(replace(signal, curve=curves[k]) if curves else signal for k, signal in enumerate(signals))


def straight(signals: Sequence[Signal], values: Array) -> Array:
    """A column of the log's values for each signal, as the law has them."""
    return np.stack([signal.straight(values[..., k]) for k, signal in enumerate(signals)], axis=-1)


def as_logged(signals: Sequence[Signal], values: Array) -> Array:
    """The way back."""
    return np.stack([signal.unbent(values[..., k]) for k, signal in enumerate(signals)], axis=-1)


def rooms(signals: Sequence[Signal]) -> Array:
    return np.array([float(signal.room) for signal in signals])


def lag_name(signal: str, lag: Lag) -> str:
    return f"{signal}[lag {lag.stage}]" if lag.pole else f"{signal}[t-{lag.stage}]"
