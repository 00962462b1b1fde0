"""The integral block of x, and the set-point with its ramp, as registers. docs/proofs.md, (21) and (25)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..model.signals import spans
from ..model.tracking import Tracking
from ..rational import Fraction, binade, power_of_two
from ..spec.intervals import Interval
from .builder import Builder, Value, merged, weighted
from .disturbances import DisturbanceLowering
from .feedforward import FeedforwardLowering
from .friction import FrictionLowering
from .numbers import TooCoarseError, at_least, at_most, rounding_error, word
from .operations import Clamp, Number
from .port_curves import curve_errors
from .ports import to_element
from .program import Port, Program, Register

_SPARE_BITS = 3
"""Of a fixed-point sum's accumulator: its sign, and two for the terms of its update, whatever the inputs."""
_FINEST_RAMP = 16
"""Times the rounding of the reference. A smaller step would make the ramp a tenth slower than asked, or
worse.
"""
_CARRY = 32
"""Roundings of the sum's whole range that a float's carry can hold. The analysis needs about a dozen."""


def reference_ports(controller: Controller, program: Program) -> tuple[Port, ...]:
    """Scaled as the matching states, with the range of set-points as their limits."""
    tracking, ports = controller.tracking, [program.states[k] for k in controller.layout.integral]
    ranges = (
        zip(controller.layout.integral, ports, tracking.low, tracking.high, strict=True) if tracking else ()
    )
    references, curves = [], curve_errors(controller.signals, program)
    for k, port, low, high in ranges:  # Rounded outward, so that the ends of the range are never flagged.
        ends = (Interval.between(low, high) - Interval.point(port.zero)).times(1 / Fraction(port.scale))
        if curve := curves.get(("in", k)):
            rounding = 2 * rounding_error(program.format, Interval.between(port.low, port.high))
            ends = ends.widened(curve[0] * rounding + curve[1] / Fraction(port.scale))
            ends = ends.clamped(Interval.between(port.low, port.high))
        limits = at_most(program.format, ends.low), at_least(program.format, ends.high)
        if port.wrap and (port.high - port.low) * port.scale > 1.5 * port.wrap[1]:  # It turns freely.
            limits = port.low, port.high
        references.append(Port(f"set-point of {port.name}", port.scale, port.zero, *limits, wrap=port.wrap))
    return tuple(references)


class Integrators:
    """Declares the registers at once, and computes x's integral block, which V and the law read."""

    def __init__(
        self, builder: Builder, controller: Controller, tracking: Tracking, program: Program
    ) -> None:
        self.builder, self.program, self.format = builder, program, builder.format
        self.signals, self.layout, self.tracking = controller.signals, controller.layout, tracking
        self.numbers = range(1, len(self.layout.integral) + 1)
        self.ports: dict[str, Port] = {}
        for k, state, reference in zip(self.numbers, self.layout.integral, program.references, strict=True):
            port = program.states[state]
            self._declare(f"target{k}", reference)
            self._declare(f"ramp{k}", replace(port, name=f"reference of {port.name}, on its ramp"))
            self._declare_sum(k, port)
        self.ramps = [builder.deviation(builder.given(f"ramp{k}")) for k in self.numbers]
        self.x = [self._xi(k) for k in self.numbers]
        self.feedforward = self._held([value.name for value in self.x], self.ramps)

    def _declare(self, name: str, port: Port, *, wide: bool = False) -> None:
        self.ports[name] = port
        self.builder.analysis.declare(name, port, wide=wide)

    def _declare_sum(self, k: int, state: Port) -> None:
        """Fixed point sums whole elements of the error at twice the word size, and so loses nothing."""
        fmt, size, scale = self.format, Fraction(self.signals.integrals[k - 1].high), Fraction(1)
        if fmt.fixed:
            bits = binade(power_of_two(2 * fmt.bits - _SPARE_BITS) * Fraction(state.scale) / size)
            if bits < 0:
                raise TooCoarseError(f"{fmt.name} can't hold the sum of errors for a loop this slow")
            scale = Fraction(state.scale) / (1 << bits)
        edge = at_least(fmt, size / scale)
        self._declare(
            f"sum{k}", Port(f"summed error of {state.name}", float(scale), 0.0, -edge, edge), wide=fmt.fixed
        )
        if not fmt.fixed:
            edge = at_least(fmt, _CARRY * size / (1 << fmt.precision))
            self._declare(f"carry{k}", Port(f"what rounding has kept out of sum{k}", 1.0, 0.0, -edge, edge))

    def _xi(self, k: int) -> Value:
        builder, total = self.builder, self.builder.given(f"sum{k}")
        values = [total, *weighted(self.ramps, self.tracking.feedforward[k - 1])]
        shift = 0
        if self.format.fixed:  # The top of the sum that fills a word. A thousandth is left for rounding.
            shift = max(
                binade(
                    builder.real_range(values).magnitude
                    * Fraction(1001, 1000)
                    / total.scale
                    / word(self.format).high
                )
                + 1,
                0,
            )
        return builder.shifted_sum(f"xi{k}", values, Fraction(0), total.scale * (1 << shift), shift)

    def _held(self, sums: list[str], values: Sequence[Value]) -> Array:
        """The gains from those values to those sums, after rounding."""
        return np.array(
            [[float(self.builder.weights(name).get(v.name, 0) / v.scale) for v in values] for name in sums]
        )

    def finish(
        self, psi: dict[int, Value], K: Array, M: Array, outside: DisturbanceLowering
    ) -> tuple[list[Register], list[Value], list[Value], Tracking]:
        """(registers, the inputs' first guess, the inputs that are taken over, the constants as they are
        held).
        """
        builder, layout, program = self.builder, self.layout, self.program
        y, v = [psi[k] for k in range(layout.measured)], [psi[k] for k in layout.v[: layout.channels]]
        starts = [
            self._limited(
                f"ramp{k}_first", f"x{state + 1}", program.states[state], self.signals.states[state].point
            )
            for k, state in zip(self.numbers, layout.integral, strict=True)
        ]
        at_rest = np.eye(len(y) + layout.m)
        first = self._inputs("first", [*starts, *v], at_rest[len(y) :], outside)
        applied = [
            self._limited(f"u{i + 1}_applied", f"a{i + 1}", port, signal.point)
            for i, (port, signal) in enumerate(zip(program.outputs, self.signals.inputs, strict=True))
        ]
        settled = K @ layout.steady("state")[: layout.n]
        if len(starts) == len(y):
            opening, readings = first, [starts[layout.integral.index(k)] for k in range(len(y))]
        else:
            # The others need not be at rest, as when a robot leans. Their past is then a fiction, which the
            # law can answer with many times an input's range. The sums must not start with that to unwind.
            more = [self._weighted([u, *y], np.append(1, row)) for u, row in zip(first, settled, strict=True)]
            opening = self._inputs("opening", [*starts, *v], -settled @ at_rest[: len(y)], outside, more)
            readings = y

        # The sums at which the law gives u, with each chain settled: from [r; v; y; the past u; u].
        units = spans(self.signals.inputs)
        inverse: Array = np.asarray(np.linalg.pinv(K[:, layout.integrators] / units[:, None]) / units)
        on_past, on_v = (-inverse @ K @ layout.steady(source)[: layout.n] for source in ("input", "term"))
        N = self.feedforward
        bumpless = np.hstack([-N, on_v - inverse @ M, -inverse @ settled, on_past, inverse])

        excesses = [self._excess(i) for i in range(layout.m)]
        ramps, rates = zip(*map(self._ramp, self.numbers), strict=True)
        moving = FeedforwardLowering(builder, self.tracking.moving, program) if self.tracking.moving else None
        speeds = {k: terms[0] for k, terms in enumerate(moving.terms if moving else ())}
        friction = {
            each.output + 1: FrictionLowering(
                builder, each, program, layout.integral[each.output], speeds.get(each.output)
            )
            for each in self.tracking.friction
        }
        registers, increments = [], []
        for k in self.numbers:
            added = weighted(outside.first_added, -inverse[k - 1, : len(outside.first_added)])
            seeds = [
                self._as_sum(
                    k, f"sum{k}_{when}", self._weighted([*starts, *v, *given], bumpless[k - 1]) + added
                )
                for when, given in (
                    ("first", [*readings, *first, *opening]),
                    ("taken", [*y, *applied, *applied]),
                )
            ]
            (total, *carry), increment = self._sum(
                k, excesses, seeds, friction[k].summed if k in friction else []
            )
            registers += [moving.with_lead(k, total) if moving else total, *carry, *ramps[k - 1]]
            increments.append(increment)
        held = replace(
            self.tracking,
            rate=rates,
            feedforward=N,
            anti_windup=self._held(increments, excesses),
            moving=moving.held if moving else None,
            friction=tuple(
                each.push(self.signals.inputs[each.wanted.input].point) for each in friction.values()
            ),
        )
        return registers + (moving.registers if moving else []), first, applied, held

    def _inputs(
        self,
        word: str,
        given: list[Value],
        rows: Array,
        outside: DisturbanceLowering,
        more: Sequence[list[Value]] = (),
    ) -> list[Value]:
        """`rows @ [y; u] + more`, within the inputs' limits, with the plant at rest at `given`: [r; v]."""
        inputs = []
        for i, (port, signal) in enumerate(zip(self.program.outputs, self.signals.inputs, strict=True)):
            row = rows[i] @ self.tracking.rest
            constant = Fraction(row[-1]) + Fraction(signal.point) - Fraction(port.zero)
            terms = merged(
                self._weighted(given, row[:-1]) + outside.at_rest(rows[i]) + (more[i] if more else [])
            )
            wanted = self.builder.sum(f"u{i + 1}_{word}_raw", terms, constant, Fraction(port.scale))
            inputs.append(self._limited(f"u{i + 1}_{word}", wanted.name, port, signal.point))
        return inputs

    def _limited(self, name: str, operand: str, port: Port, point: float) -> Value:
        """The deviation of an element, within its port's limits."""
        self.builder.add(
            Clamp(
                name,
                operand,
                port.low,
                port.high,
                to_element(port, self.format, point),
                scale=port.scale,
                zero=port.zero,
            )
        )
        return Value(name, Fraction(port.scale), Fraction(port.zero) - Fraction(point))

    def _weighted(self, values: Sequence[Value], weights: Array) -> list[Value]:
        return weighted([self.builder.deviation(value) for value in values], weights)

    def _excess(self, index: int) -> Value:
        scale = Fraction(self.program.outputs[index].scale)
        values = [Value(f"o{index + 1}", scale), Value(f"u{index + 1}_raw", -scale)]
        return self.builder.shifted_sum(self.program.excesses[index], values, Fraction(0), scale, 0)

    def _as_sum(self, k: int, name: str, values: list[Value]) -> str:
        return self.builder.shifted_sum(
            name, values, Fraction(0), Fraction(self.ports[f"sum{k}"].scale), 0, stays_wide=True
        ).name

    def _sum(
        self, k: int, excesses: list[Value], seeds: list[str], more: list[Value]
    ) -> tuple[list[Register], str]:
        """With the name of the operation that holds the anti-windup. `more` is added to the error."""
        builder, one, none = self.builder, Fraction(1), Fraction(0)
        layout, total = self.layout, builder.given(f"sum{k}")
        row, logged = layout.integrators[k - 1], range(layout.measured)
        error = [
            *weighted([builder.given(f"ramp{j}") for j in self.numbers], layout.from_reference[row]),
            *weighted([builder.given(f"x{j + 1}") for j in logged], layout.known_rows()[row, logged]),
            *more,
        ]
        unwinding = weighted(excesses, layout.from_excess(self.tracking.anti_windup)[row])
        register = self._register(f"sum{k}", f"sum{k}_next", 0, *seeds, wide=self.format.fixed)
        if self.format.fixed:
            return [register], self._as_sum(k, f"sum{k}_next", [total, *error, *unwinding])
        # Kahan's summation: what one step's rounding drops is added in the next, so no error is too small to
        # count.
        difference = builder.sum(f"error{k}", error, none, one)
        increment = builder.sum(
            f"increment{k}", [builder.given(f"carry{k}"), difference, *unwinding], none, one
        )
        following = builder.sum(f"sum{k}_next", [total, increment], none, one)
        added = builder.sum(f"added{k}", [following, total.times(-one)], none, one)
        builder.sum(f"carry{k}_next", [increment, added.times(-one)], none, one)
        return [register, self._register(f"carry{k}", f"carry{k}_next", 0)], increment.name

    def _ramp(self, k: int) -> tuple[list[Register], float]:
        """With its rate, which is rounded down."""
        builder, fmt, port, none = self.builder, self.format, self.ports[f"ramp{k}"], Fraction(0)
        scale, limits = Fraction(port.scale), Interval.between(port.low, port.high)
        rate = at_most(fmt, min(Fraction(self.tracking.rate[k - 1]) / scale, word(fmt).high))
        if rate < _FINEST_RAMP * rounding_error(fmt, limits):
            raise TooCoarseError(f"the set-point's ramp moves less in a period than {fmt.name} can tell")
        ramp, zero = Value(f"ramp{k}", scale), at_most(fmt, none)
        gap = builder.shifted_sum(
            f"gap{k}", [Value(f"target{k}", scale), ramp.times(Fraction(-1))], none, scale, 0
        )
        move = builder.add(Clamp(f"move{k}", gap.name, -rate, rate, zero, scale=port.scale))
        builder.shifted_sum(f"ramp{k}_next", [ramp, Value(move, scale)], none, scale, 0)
        target = self.ports[f"target{k}"]
        point = to_element(target, fmt, self.signals.states[self.layout.integral[k - 1]].point)
        builder.add(
            Clamp(
                f"target{k}_next", f"s{k}", target.low, target.high, point, scale=port.scale, zero=port.zero
            )
        )
        first = f"ramp{k}_first"
        return [
            replace(self._register(f"ramp{k}", f"ramp{k}_next", point, first, first), stored_by="ramp"),
            Register(f"target{k}", target, f"target{k}_next", point, stored_by="set_reference"),
        ], float(scale * Fraction(rate))

    def _register(
        self, name: str, following: str, initial: Number, *seeds: str, wide: bool = False
    ) -> Register:
        port = self.ports[name]
        first, taken_over = seeds or (None, None)
        return Register(
            name,
            port,
            following,
            at_most(self.format, Fraction(initial)),
            first,
            taken_over,
            (port.low, port.high),
            wide,
        )
