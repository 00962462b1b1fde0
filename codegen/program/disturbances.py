"""Feedforward from measured disturbances, as registers and as the routines that store them.

To the law, what it adds is one more given value within known limits, as a load is to the plant.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..model.disturbances import Disturbance, most_added
from ..rational import Fraction
from .builder import Builder, Value, weighted
from .flags import Flag
from .logic import (
    STATUS,
    ZERO,
    Declare,
    If,
    Invoke,
    Local,
    Not,
    Paragraph,
    Place,
    Routine,
    Statement,
    Within,
    flagging,
    raised,
    update,
)
from .numbers import at_least, at_most, full_scale, word
from .operations import Clamp, Multiply
from .ports import to_element
from .program import Port, Program, Register
from .runaway_test import RunawayTest

_NONE = Fraction(0)
_POLE_BITS = 8
_ROUNDING_ROOM = 1 + Fraction(1, 2**10)
"""How far a float lag may pass the stage before it."""
_UNSOUND = Local("bad_disturbance")


class DisturbanceLowering:
    """It comes before the law. With no disturbance to follow, each of its lists is empty."""

    def __init__(self, builder: Builder, controller: Controller, program: Program) -> None:
        self.builder, self.format, self.program, self.controller = (
            builder,
            builder.format,
            program,
            controller,
        )
        self.followed = controller.tracking.disturbances if controller.tracking else ()
        self.registers: list[Register] = []
        self.stages: list[list[Value]] = []
        """Of each chain, as the step has stored them."""
        self.firsts: list[Value] = []
        """Each effect, as a start or a take-over finds it."""
        following = [value for each in self.followed for value in self._chain(each)]
        self.added: list[Value] = []
        """To each input."""
        self.first_added: list[Value] = []
        for i, size in enumerate(most_added(self.followed).tolist() if self.followed else ()):
            name, port = f"aid{i + 1}", self._port(f"aid{i + 1}", Fraction(size))
            gains = [each.gains[i] for each in self.followed]
            new = self._limited(f"{name}_next", weighted(following, np.concatenate(gains)), port)
            first = self._limited(f"{name}_first", weighted(self.firsts, np.array([*map(sum, gains)])), port)
            self.added.append(self._register(name, port, new.name, first.name))
            self.first_added.append(first)

    def predicted(self, state: int) -> list[Value]:
        """What they add to its next reading."""
        pairs = zip(self.stages, self.followed, strict=True)
        return [term for stages, each in pairs for term in weighted(stages, each.model[state])]

    def at_rest(self, rows: Array, *, first: bool = True) -> list[Value]:
        """What they add to `rows @ [y; u]`, where the plant rests under them."""
        effects = self.firsts if first else [stages[0] for stages in self.stages]
        return weighted(effects, np.array([rows @ each.rest for each in self.followed]))

    def first_miss(self, state: int) -> list[Value]:
        """What they add to a reading less its prediction, once they have stayed as they are."""
        return weighted(self.firsts, np.array([-each.model[state].sum() for each in self.followed]))

    def _port(self, name: str, size: Fraction) -> Port:
        edge = full_scale(self.format) if self.format.fixed else at_least(self.format, size)
        return Port(name, float(self.builder.scale_for(size)), 0.0, -edge, edge)

    def _register(self, name: str, port: Port, following: str, first: str) -> Value:
        self.builder.analysis.declare(name, port)
        zero = at_most(self.format, _NONE)
        self.registers.append(Register(name, port, following, zero, first, first, stored_by="disturbance"))
        return Value(name, Fraction(port.scale))

    def _limited(self, name: str, terms: list[Value], port: Port) -> Value:
        total = self.builder.sum(f"{name}_unlimited", terms, _NONE, Fraction(port.scale))
        zero = at_most(self.format, _NONE)
        self.builder.add(Clamp(name, total.name, port.low, port.high, zero, scale=port.scale))
        return replace(total, name=name)

    def _chain(self, each: Disturbance) -> list[Value]:
        """Returns the stages that a step is about to store."""
        builder, fmt, j, tracked = self.builder, self.format, each.index + 1, self.controller.layout.integral
        given, point = (
            self.program.disturbances[each.index],
            self.controller.signals.disturbances[each.index].point,
        )
        low, high, rest = (to_element(given, fmt, value) for value in (each.low, each.high, point))
        builder.analysis.declare(f"known{j}", given)
        builder.add(Clamp(f"followed{j}", f"seen{j}", low, high, rest, scale=given.scale, zero=given.zero))
        self.registers.append(Register(f"known{j}", given, f"followed{j}", rest, stored_by="reading"))

        name, size = f"pull{j}", Fraction(each.size)
        port, pole = self._port(name, size), Fraction(each.pole)
        new, first = (
            self._limited(f"{name}_{word}", self._effect(f"{name}_{word}", each, references), port)
            for word, references in (
                ("next", [f"ramp{k + 1}" for k in range(len(tracked))]),
                ("first", [f"x{state + 1}" for state in tracked]),
            )
        )
        stages, following = [self._register(name, port, new.name, first.name)], [new]
        for stage in range(1, each.gains.shape[1]):
            own, size = f"{name}_lag{stage}", size * _ROUNDING_ROOM
            ends = (int(word(fmt).low), int(word(fmt).high)) if fmt.fixed else (0, at_least(fmt, size))
            lag = Port(own, port.scale, 0.0, ends[0] or -ends[1], ends[1])
            following.append(replace(new, name=f"{own}_next") if pole else stages[-1])
            stages.append(self._register(own, lag, following[-1].name, first.name))
            if pole:
                mix = [stages[-1].times(pole), stages[-2].times(1 - pole)]
                builder.shifted_sum(f"{own}_next", mix, _NONE, new.scale, _POLE_BITS * fmt.fixed)
        self.stages.append(stages)
        self.firsts.append(first)
        return following

    def _effect(self, name: str, each: Disturbance, references: Sequence[str]) -> list[Value]:
        """By Horner's rule."""
        builder, shape = self.builder, each.shape
        d = builder.deviation(builder.given(f"known{each.index + 1}"))
        if np.count_nonzero(shape) == 1 and shape[0, 0]:
            return [d.times(Fraction(shape[0, 0]))]
        r = [builder.deviation(builder.given(reference)) for reference in references]
        d = self._filled(f"{name}_distance", [d], _NONE) if self.format.fixed else d
        terms: list[Value] = []
        for word_, row in (("bend", shape[1]), ("slope", shape[0])):
            if terms or row.any():
                factor = self._filled(f"{name}_{word_}", [*terms, *weighted(r, row[1:])], Fraction(row[0]))
                shift, scales = (
                    (self.format.bits - 1) * self.format.fixed,
                    (float(d.scale), float(factor.scale)),
                )
                product = builder.add(
                    Multiply(f"{factor.name}_product", d.name, factor.name, shift, None, scales)
                )
                terms = [Value(product, d.scale * factor.scale * (1 << shift))]
        return terms

    def _filled(self, name: str, terms: list[Value], constant: Fraction) -> Value:
        """Their sum, scaled to fill a word."""
        builder = self.builder
        return builder.sum(
            name, terms, constant, builder.scale_for(builder.real_range(terms, constant).magnitude)
        )


class Disturbed:
    """The routines, and their calls. With no disturbance to follow, each list is empty."""

    def __init__(
        self,
        program: Program,
        test: RunawayTest,
        stores: Callable[[Mapping[Register, str | None]], list[Statement]],
    ) -> None:
        body: list[Statement] = []
        for register in (each for each in program.registers if each.stored_by == "reading"):
            j = int(register.name.removeprefix("known"))
            k, port = len(program.readings) + j - 1, register.port
            given = Place(f"in[{k}]")
            body += [
                Paragraph(),
                If(Not(Within(given, port.low, port.high, f"seen{j}")), [raised(Flag.INVALID)]),
                If(
                    Within(given, *test.readings[k].far, register.name),
                    stores({register: register.following}),
                ),
            ]
        note = "Flags a disturbance beyond its limits. One that is far beyond them keeps its last value."
        read = flagging("read_disturbances", note, body)
        follow = Routine(
            "follow_disturbances",
            "Works out each disturbance's effect and its lags, and then what the law adds to cancel it.",
            stores({r: r.following for r in program.registers if r.stored_by == "disturbance"}),
        )
        self.parts = [read, follow] if body else []
        self.take_over: list[Statement] = [Invoke(read, [ZERO])] if body else []
        self.read: list[Statement] = [Declare("flags", _UNSOUND, Invoke(read, [ZERO]))] if body else []
        self.follow: list[Statement] = [Invoke(follow)] if body else []
        reported = update(STATUS, "|", _UNSOUND, "nor does a bad disturbance, as the loop holds without it")
        self.report: list[Statement] = [reported] if body else []
