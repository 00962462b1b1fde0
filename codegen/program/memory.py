"""The remembered block of x, as registers. docs/proofs.md, (2)."""

from collections.abc import Sequence
from dataclasses import replace

from ..model.controller import Controller
from ..model.layout import ROLES, Lag
from ..model.signals import lag_name
from ..rational import Fraction
from ..spec.intervals import Interval
from .builder import Builder, Value
from .numbers import at_least, at_most, nearest, word
from .operations import Number
from .ports import make_port, to_element
from .program import Port, Program, Register

_POLE_BITS = 8
"""Poles are multiples of 2**-8, so each format holds them exactly, and an 8-bit core shifts by a byte."""
_ROUNDING_ROOM = Fraction(1, 2**10)
"""Of a signal's span: how far each float stage may pass the one before. Rounding adds up to about 2**-14."""
_GUARD_SPANS = 1000
"""A float filter follows its signal this many spans beyond the limits. Anything further is no reading."""


class Memory:
    """Declares the registers at once, since V and the law read them. `registers` adds their updates."""

    def __init__(self, builder: Builder, controller: Controller, program: Program) -> None:
        self.builder, self.layout, self.signals = builder, controller.layout, controller.signals
        self.format, self.expressions = builder.format, controller.expressions
        groups = {
            "state": ("x", program.states),
            "input": ("o", program.outputs),
            "term": ("v", program.measured),
        }
        self.names: dict[int, str] = {}
        """By column of psi, of the values that are given and not computed."""
        self._seeds: dict[tuple[Value, tuple[Fraction, Fraction]], str] = {}
        self.ports: dict[int, Port] = {}
        for source in ROLES:
            letter, ports = groups[source]
            for index, port in enumerate(ports):
                column = self.layout.column(source, index)
                self.names[column], self.ports[column] = f"{letter}{index + 1}", port
        for column, lag in zip(self.layout.memory, self.layout.remembered, strict=True):
            self.names[column], self.ports[column] = f"x{column + 1}", self._port(lag)
            builder.analysis.declare(self.names[column], self.ports[column])

    def _is_copy(self, lag: Lag) -> bool:
        """Whether the stage holds an element of the signal itself, unchanged."""
        chain = [
            other
            for other in self.layout.remembered
            if other.source == lag.source and other.index == lag.index
        ]
        given = self.layout.column(lag.source, lag.index) in self.ports
        return given and not any(other.pole for other in chain if other.stage <= lag.stage)

    def _port(self, lag: Lag) -> Port:
        fmt, signal = self.format, self.signals.of(lag.source)[lag.index]
        name, port = lag_name(signal.name, lag), self.ports.get(self.layout.column(lag.source, lag.index))
        if port and self._is_copy(lag):
            return replace(port, name=name)
        if port is None:
            analysis = self.builder.analysis
            size = float(analysis.span(analysis.ideal(self.expressions[lag.index])).magnitude)
            port = make_port(replace(signal, low=-size, high=size), fmt, 0.0)
        if fmt.fixed:
            return replace(port, name=name, low=int(word(fmt).low), high=int(word(fmt).high))
        # A float filter holds the deviation, where rounding is finest.
        limits = Interval.between(port.low, port.high) - Interval.point(signal.point)
        limits = limits.widened(2 * limits.radius * _ROUNDING_ROOM * lag.stage)
        return Port(name, 1.0, signal.point, at_most(fmt, limits.low), at_least(fmt, limits.high))

    def registers(
        self, psi: dict[int, Value], first: Sequence[Value] = (), taken_over: Sequence[Value] = ()
    ) -> list[Register]:
        """`psi` holds each column's deviation. The past is taken to be like the present, with the inputs at
        `first`, or else at the operating point; and after NAME_take_over, at `taken_over`.
        """
        registers = []
        for column, lag in zip(self.layout.memory, self.layout.remembered, strict=True):
            name, port, feeder = self.names[column], self.ports[column], self.layout.feeder(lag)
            if lag.source == "input":
                seeds = [
                    self._settled(column, inputs[lag.index]) if inputs else None
                    for inputs in (first, taken_over)
                ]
            else:
                own = self.layout.column(lag.source, lag.index)
                present = self._settled(
                    column, self.builder.given(self.names[own]) if own in self.names else psi[own]
                )
                seeds = [present, present if taken_over else None]
            following, guard = self.names.get(feeder, ""), None
            if not self._is_copy(lag):
                pole = Fraction(lag.pole)
                values = [psi[column].times(pole), psi[feeder].times(1 - pole)]
                following = self._as_element(f"{name}_next", values, column, exact=feeder in self.ports)
                guard = self._guard(lag, port, [following, *filter(None, seeds)])
            initial = (
                to_element(port, self.format, self.signals.x[column].point) if guard or not seeds[0] else None
            )
            registers.append(Register(name, port, following, initial, seeds[0], seeds[1], guard))
        return registers

    def _settled(self, column: int, signal: Value) -> str:
        """A stage's value once its signal has stayed at that deviation."""
        port = self.ports[column]
        own = Fraction(port.scale), Fraction(port.zero) - Fraction(self.signals.x[column].point)
        for value in (signal, deviation := self.builder.deviation(signal)):
            if (value.scale, value.offset) == own:
                return value.name
        if (signal, own) not in self._seeds:
            self._seeds[signal, own] = self._as_element(
                self.builder.temporary(), [deviation], column, exact=False
            )
        return self._seeds[signal, own]

    def _as_element(self, name: str, values: list[Value], column: int, *, exact: bool) -> str:
        port = self.ports[column]
        offset, scale = Fraction(self.signals.x[column].point) - Fraction(port.zero), Fraction(port.scale)
        if exact and self.format.fixed:
            return self.builder.shifted_sum(name, values, offset, scale, _POLE_BITS).name
        return self.builder.sum(name, values, offset, scale).name

    def _guard(self, lag: Lag, port: Port, stored: list[str]) -> tuple[Number, Number] | None:
        fmt, limits = self.format, Interval.between(port.low, port.high)
        if fmt.fixed:
            return (
                None
                if all(limits.contains(self.builder.range(name)) for name in stored)
                else (port.low, port.high)
            )
        if self.layout.integral:  # A tracking controller uses no reading that is far beyond its limits.
            return None
        # One guard for a whole chain, so that one test serves when its stages all start from one value.
        chain = zip(self.layout.memory, self.layout.remembered, strict=True)
        ports = [
            self.ports[k] for k, other in chain if (other.source, other.index) == (lag.source, lag.index)
        ]
        edge = nearest(fmt, max(Fraction(p.high) - Fraction(p.low) for p in ports) * _GUARD_SPANS)
        return -edge, edge
