"""Runs a Program and its Monitor in Python, with the same bits as the C."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .numbers import largest_level
from .operations import (
    CLAMPED,
    INVALID,
    OUTSIDE,
    ROSE,
    TRIPPED,
    Absolute,
    Clamp,
    Curve,
    Monitor,
    Multiply,
    Number,
    Operation,
    Program,
    Sum,
    half_unit,
)

Element = Any
"""An int, or a numpy float of the format's width."""


class Interpreter:
    """One controller instance, as after NAME_init."""

    def __init__(self, program: Program, monitor: Monitor) -> None:
        self.program, self.monitor, self.fixed = program, monitor, program.format.fixed
        self.cast: Any = int if self.fixed else np.dtype(program.format.dtype).type
        self.names = list(program.given)
        self.clamps = [
            op for op in program.operations if op.name in program.results and isinstance(op, Clamp)
        ]
        self.level: Element = self.cast(largest_level(program.format))
        self.patience, self.filled = monitor.persistence, 0
        self.held = [self.cast(clamp.fallback) for clamp in self.clamps]
        self.past_states: list[Element] = []
        self.past_outputs = self.held * program.history

    def step(self, elements: Sequence[Number]) -> tuple[list[Element], int]:
        """(out, status). V is left in `level`."""
        program, monitor = self.program, self.monitor
        given = [self.cast(element) for element in elements]
        states, measured = given[: len(program.states)], given[len(program.states) :]
        if not self.filled:
            self.past_states = states * program.history
        values = dict(zip(self.names, states + self.past_states + self.past_outputs + measured, strict=True))
        with np.errstate(all="ignore"):
            for operation in program.operations:
                values[operation.name] = self._run(operation, values)
            level = values[program.roots[0]] * values[program.roots[0]]
            for root in program.roots[1:]:
                level = level + values[root] * values[root]
            status = ROSE if self._rose(level) else 0

        valid = [
            port.low <= element <= port.high for port, element in zip(program.inputs, given, strict=True)
        ]
        if not level <= monitor.threshold:
            status |= OUTSIDE | (0 if all(valid[: len(states)]) else INVALID)
        if not all(valid[len(states) :]):
            status |= INVALID
        if not all(clamp.low <= values[clamp.operand] <= clamp.high for clamp in self.clamps):
            status |= CLAMPED
        self.level = level
        if self.filled < program.history:
            status &= CLAMPED | INVALID
            self.level, self.filled = self.cast(largest_level(program.format)), self.filled + 1

        out = [values[name] for name in program.results]
        if self.patience:
            self.patience = self.patience - 1 if status else monitor.persistence
        if not self.patience:
            status |= TRIPPED
            out = {"continue": out, "hold": self.held, "safe": list(map(self.cast, monitor.safe_output))}[
                monitor.on_trip
            ]
        self.held = out
        self.past_states = (states + self.past_states)[: len(self.past_states)]
        self.past_outputs = (out + self.past_outputs)[: len(self.past_outputs)]
        return out, status

    def _rose(self, level: Element) -> bool:
        monitor, previous, cast = self.monitor, self.level, self.cast
        if self.fixed:
            excess = level - (previous * monitor.contraction >> self.program.format.bits) - monitor.base
            t = (min(excess, monitor.cap) >> monitor.before) * int(monitor.gain) >> monitor.after
        else:
            t = (level - cast(monitor.contraction) * previous - cast(monitor.base)) * cast(monitor.gain)
        return bool(t > 0 and t * t > previous)

    def _shifted(self, value: Element, shift: int) -> Element:
        return value + half_unit(shift) >> shift if self.fixed else value

    def _run(self, op: Operation, values: dict[str, Element]) -> Element:
        cast = self.cast
        match op:
            case Sum():
                addends = [cast(coefficient) * values[name] for coefficient, name in op.terms]
                if op.constant or not addends:
                    addends.append(cast(op.constant))
                value = addends[0]
                for addend in addends[1:]:
                    value = value + addend
                return self._shifted(value, op.shift)
            case Multiply():
                return self._shifted(values[op.left] * values[op.right], op.shift)
            case Clamp():
                value = values[op.operand]
                if op.low <= value <= op.high:
                    return value
                return cast(op.high if value > op.high else op.low if value < op.low else op.fallback)
            case Absolute():
                return -values[op.operand] if values[op.operand] < 0 else values[op.operand]
            case Curve():
                t, index = values[op.operand], 0
                if len(op.pieces) > 1:
                    index = int(t) >> op.shift
                    t = t - cast(index << op.shift)
                value = cast(op.pieces[index][0])
                for coefficient in op.pieces[index][1:]:
                    value = self._shifted(value * t, op.shift)
                    if coefficient or len(op.pieces) > 1:
                        value = value + cast(coefficient)
                return value
