"""The remembered block of x, as registers. docs/proofs.md, (2)."""

from dataclasses import replace
from fractions import Fraction

from ..model.controller import Controller
from ..model.layout import Lag
from ..model.signals import lag_name
from ..spec.intervals import Interval
from .builder import Builder, Value
from .numbers import at_least, at_most, nearest, word
from .operations import Clamp, Number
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
        self.ports: dict[int, Port] = {}
        for source in ("state", "input", "term"):
            letter, ports = groups[source]
            for index, port in enumerate(ports):
                column = self.layout.column(source, index)
                self.names[column], self.ports[column] = f"{letter}{index + 1}", port
        for column, lag in zip(self.layout.memory, self.layout.remembered, strict=True):
            self.names[column], self.ports[column] = f"x{column + 1}", self._port(lag)
            builder.analysis.declare(self.names[column], self.ports[column], self.signals.x[column].point)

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

    def registers(self, psi: dict[int, Value]) -> list[Register]:
        """`psi` holds each column's deviation. At the start, a past input is taken to be the resting one."""
        registers = []
        for column, lag in zip(self.layout.memory, self.layout.remembered, strict=True):
            name, port, feeder = self.names[column], self.ports[column], self.layout.feeder(lag)
            first: str | Number
            if lag.source == "input":
                first = to_element(port, self.format, self.signals.inputs[lag.index].point)
            else:
                first = self.settled(lag, psi[self.layout.column(lag.source, lag.index)], "first")
            if self._is_copy(lag):
                registers.append(Register(name, port, self.names[feeder], first))
                continue
            pole = Fraction(lag.pole)
            values = [psi[column].times(pole), psi[feeder].times(1 - pole)]
            following = self._as_element(f"{name}_next", values, column, exact=feeder in self.ports)
            registers.append(Register(name, port, following, first, self._guard(port, following)))
        return registers

    def settled(self, lag: Lag, signal: Value, purpose: str) -> str:
        """The stage's value once its signal has stayed at that deviation."""
        column = self.layout.column(lag.source, lag.index, lag.stage)
        fmt, port, builder = self.format, self.ports[column], self.builder
        if self._is_copy(lag) and lag.source != "input":
            return self.names[self.layout.column(lag.source, lag.index)]
        before = self.layout.feeder(lag)
        if lag.stage > 1 and self.ports[before].zero == port.zero:
            return self.settled(self.layout.remembered[before - self.layout.measured], signal, purpose)
        name = f"x{column + 1}_{purpose}"
        if name in builder.analysis.facts:
            return name
        offset = Fraction(self.signals.x[column].point) - Fraction(port.zero)
        if signal.scale == port.scale and signal.offset == -offset:
            if fmt.fixed:
                return signal.name
        else:
            signal = builder.sum(f"{name}_raw", [signal], offset, Fraction(port.scale))
        rest = nearest(fmt, offset / Fraction(port.scale))
        return builder.add(Clamp(name, signal.name, port.low, port.high, rest, scale=port.scale))

    def _as_element(self, name: str, values: list[Value], column: int, *, exact: bool) -> str:
        port = self.ports[column]
        offset, scale = Fraction(self.signals.x[column].point) - Fraction(port.zero), Fraction(port.scale)
        if exact and self.format.fixed:
            return self.builder.shifted_sum(name, values, offset, scale, _POLE_BITS).name
        return self.builder.sum(name, values, offset, scale).name

    def _guard(self, port: Port, following: str) -> tuple[Number, Number] | None:
        fmt, limits = self.format, Interval.between(port.low, port.high)
        if fmt.fixed:
            return None if limits.contains(self.builder.range(following)) else (port.low, port.high)
        edge = nearest(fmt, 2 * limits.radius * _GUARD_SPANS)
        return -edge, edge
