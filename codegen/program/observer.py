"""The monitor's observer as registers, and the values that its tests compare. docs/proofs.md, (27)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..model.monitoring import Runaway
from ..rational import Fraction
from ..spec.intervals import Interval
from .builder import Builder, Value, weighted
from .disturbances import DisturbanceLowering
from .numbers import at_least, at_most, word
from .operations import Clamp
from .ports import to_element
from .program import Port, Program, Register

_ONE, _NONE = Fraction(1), Fraction(0)
_RESIDUE = 1e-15
"""Of a state's span. An offset this small is only what a double leaves of finding the holding input."""


class ObserverLowering:
    """`psi` holds each column's deviation. `watched` gathers the values that the tests read."""

    def __init__(
        self,
        builder: Builder,
        controller: Controller,
        runaway: Runaway,
        program: Program,
        psi: dict[int, Value],
        outside: DisturbanceLowering,
    ) -> None:
        self.outside = outside
        self.builder, self.runaway, self.program, self.psi = builder, runaway, program, psi
        self.layout, self.signals, self.format = controller.layout, controller.signals, builder.format
        self.terms = [psi[column] for column in self.layout.v[: self.layout.channels]]
        self.watched: list[str] = []

    def registers(self, first: Sequence[Value], applied: Sequence[Value]) -> list[Register]:
        """The plant is taken to have rested under the inputs `first`, or after NAME_take_over `applied`."""
        pairs = [self._observe(state, first, applied) for state in range(self.layout.measured)]
        loads, registers = [load for _, load in pairs], [register for pair in pairs for register in pair]
        for k, state in enumerate(self.layout.integral, start=1):
            x, ramp, load = f"x{state + 1}", f"ramp{k}", loads[state]
            port = self.program.states[state]
            registers += [
                self._mark(f"last{k}", f"moved{k}", Register(x, port, x, first=x, taken_over=x)),
                # The load from before the last change, since a reading may jump as it freezes.
                replace(self._mark(f"mark{k}", f"drift{k}", load), following=load.name),
                self._mark(
                    f"anchor{k}",
                    f"strayed{k}",
                    Register(ramp, port, ramp, first=f"{ramp}_first", taken_over=f"{ramp}_first"),
                ),
            ]
            if self.runaway.sticks_within[k - 1]:
                self._difference(f"off{k}", ramp, x, port)
        self._inputs([Value(load.following, Fraction(load.port.scale)) for load in loads])
        return registers

    def _observe(self, state: int, *inputs: Sequence[Value]) -> list[Register]:
        """[the next reading by the model alone, the load]."""
        builder, layout, observer, j = self.builder, self.layout, self.runaway.observer, state + 1
        row, port, reading = observer.model[state].copy(), self.program.states[state], builder.given(f"x{j}")
        row[-1] *= abs(row[-1]) > _RESIDUE * self.signals.states[state].span
        # Past terms of v are no part of a Program, so the present ones stand in.
        row[layout.v[: layout.channels]] = row[layout.v] @ layout.steady("term")[layout.v]
        terms = weighted(list(self.psi.values()), row[list(self.psi)]) + self.outside.predicted(state)
        constant = Fraction(row[-1]) - reading.offset
        prediction = self._declared(
            f"prediction{j}", port, builder.real_range(terms, constant).magnitude, Fraction(port.scale)
        )
        predicted = builder.given(f"prediction{j}")
        following = self._within(f"prediction{j}_next", prediction, terms, constant)
        miss = [reading, predicted.times(-_ONE)]
        size = builder.real_range(miss).magnitude
        if self.format.fixed:  # No more is needed to trip, and a smaller range leaves a filter more bits.
            size = min(size, 4 * self._largest_load(state))
        load = self._declared(f"load{j}", replace(port, zero=0.0), size, _NONE)
        estimate, pole = builder.given(f"load{j}"), Fraction(observer.pole)
        smoothed = [estimate.times(pole), *(value.times(1 - pole) for value in miss)]

        sources = [*(self.psi[k] for k in range(layout.measured)), *self.terms]
        seeds = [
            self._within(
                f"load{j}_{name}",
                load,
                weighted([*sources, *map(builder.deviation, held)], self._miss_at_rest(state))
                + self.outside.first_miss(state),
                -Fraction(row[-1]),
            )
            for name, held in zip(("first", "taken"), inputs, strict=True)
        ]
        rested = [reading, Value(seeds[1], -Fraction(load.scale))]
        taken = self._within(f"prediction{j}_taken", prediction, rested, -reading.offset)

        unit = Fraction(port.scale)
        expected = builder.sum(f"expected{j}_unlimited", [predicted, estimate], -reading.offset, unit).name
        point = to_element(port, self.format, self.signals.states[state].point)
        builder.add(
            Clamp(f"expected{j}", expected, port.low, port.high, point, scale=port.scale, zero=port.zero)
        )
        builder.analysis.declare(f"y{j}", port)
        self._difference(f"surprise{j}", f"y{j}", f"expected{j}", port)
        zero = at_most(self.format, _NONE)
        return [
            Register(f"prediction{j}", prediction, following, zero, None, taken),
            Register(
                f"load{j}",
                load,
                self._within(f"load{j}_next", load, smoothed, _NONE),
                zero,
                seeds[0],
                seeds[1],
                stored_by="monitor",
            ),
        ]

    def _miss_at_rest(self, state: int) -> Array:
        """From [y; v; u], where they have stayed as they are, to the reading less the model's prediction."""
        layout, row = self.layout, self.runaway.observer.model[state]
        gains = -np.concatenate([row @ layout.steady(source) for source in ("state", "term", "input")])
        gains[state] += 1
        return gains

    def _largest_load(self, state: int) -> Fraction:
        """Where the plant stands anywhere within its limits under any input, and its reading then jumps."""
        columns = [*range(self.layout.measured), *self.layout.v[: self.layout.channels], *self.layout.u]
        miss = weighted([self.psi[column] for column in columns], self._miss_at_rest(state))
        return self.builder.real_range(miss).magnitude + Fraction(self.runaway.observer.jump[state])

    def _declared(self, name: str, like: Port, size: Fraction, finest: Fraction) -> Port:
        """A register that holds `size`. A float has room to spare, so that nothing need limit it."""
        fmt, scale = self.format, max(self.builder.scale_for(size), finest)
        low, high = (int(word(fmt).low), int(word(fmt).high)) if fmt.fixed else (0, at_least(fmt, 2 * size))
        port = Port(name, float(scale), like.zero, low or -high, high)
        self.builder.analysis.declare(name, port)
        return port

    def _within(self, name: str, port: Port, values: list[Value], constant: Fraction) -> str:
        """Their sum, as an element of that port."""
        builder, scale = self.builder, Fraction(port.scale)
        ends = Interval.between(port.low, port.high).times(scale * Fraction(255, 256))
        if ends.contains(builder.real_range(values, constant)):
            return builder.sum(name, values, constant, scale).name
        wanted = builder.sum(f"{name}_unlimited", values, constant, scale).name
        zero = at_most(self.format, _NONE)
        return builder.add(Clamp(name, wanted, port.low, port.high, zero, scale=port.scale, zero=port.zero))

    def _mark(self, name: str, change: str, of: Register) -> Register:
        """A copy that a test takes of a value, and how far that value has come since."""
        self.builder.analysis.declare(name, of.port)
        self._difference(change, of.following, name, of.port)
        return replace(of, name=name, stored_by="monitor")

    def _difference(self, name: str, a: str, b: str, port: Port) -> None:
        """Of two elements of one port, for a test."""
        scale = Fraction(port.scale)
        self.watched.append(
            self.builder.shifted_sum(name, [Value(a, scale), Value(b, -scale)], _NONE, scale, 0).name
        )

    def _inputs(self, loads: list[Value]) -> None:
        """For each: what the errors demand of it, and the value that would hold the plant."""
        builder, tracked = self.builder, self.layout.integral
        readings = [builder.given(f"x{state + 1}") for state in tracked]
        references = [builder.given(f"ramp{k + 1}") for k in range(len(tracked))]
        places = {"needed": readings, "aimed": references} if len(tracked) > 1 else {"needed": readings}
        for i, signal in enumerate(self.signals.inputs):
            demand, row = self.runaway.demand[i], self.runaway.holding[i]
            errors = weighted([*references, *readings], np.append(demand, -demand))
            if len(errors) == 2:
                builder.shifted_sum(f"demand{i + 1}", errors, _NONE, abs(errors[0].scale), 0)
            else:
                self._sum(f"demand{i + 1}", errors, _NONE)
            constant, gains = _without_constant(row, len(tracked) + len(self.terms))
            for name, place in places.items():
                values = weighted([*place, *self.terms, *loads], gains)
                values += self.outside.at_rest(
                    np.eye(len(loads) + self.layout.m)[len(loads) + i], first=False
                )
                self._sum(f"{name}{i + 1}", values, constant + Fraction(signal.point))
            self.watched += [f"{name}{i + 1}" for name in ("demand", *places)]

    def _sum(self, name: str, values: list[Value], constant: Fraction) -> None:
        builder = self.builder
        builder.sum(name, values, constant, builder.scale_for(builder.real_range(values, constant).magnitude))


def _without_constant(row: Array, column: int) -> tuple[Fraction, Array]:
    return Fraction(row[column]), np.delete(row, column)
