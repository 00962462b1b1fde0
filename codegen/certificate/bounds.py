"""Everything that rounding and noise add to the ideal loop, bounded exactly: docs/proofs.md, (11) to (15).

The C sees the true state x as x + e, where e is sensor noise and the rounding of its inputs. Its
output differs from the ideal law at x by K e, by what e does to M f, and by its own arithmetic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.controller import Controller
from ..model.signals import spans
from ..nonlinearity.classes import function_class
from ..nonlinearity.slopes import lipschitz_of
from ..program.analysis import Analysis, UnsoundError, combine
from ..program.numbers import largest_level, rounding_error, tiny
from ..program.operations import Clamp
from ..program.port_curves import curve_errors
from ..program.program import Port, Program
from ..rational import Exact, Fraction, exact, power_of_two, product, root_above, root_below, total
from ..spec.intervals import ZERO, Interval, enclose
from .decrease import closed_loop
from .metric import Metric, box_norm
from .registers import carried_errors, integrator_errors, psi_forms
from .support import support


@dataclass(frozen=True)
class Gauge:
    """How the C's V relates to the true one: `low |x| - error <= sqrt(V_C) <= high |x| + error`."""

    low: Fraction
    high: Fraction
    error: Fraction


@dataclass(frozen=True)
class Slack:
    """What each source can add to sqrt(V) in one period."""

    noise: Fraction
    offset: Fraction
    """The operating point may not be exactly at rest."""
    rounding: Fraction
    """Of the C's inputs, and in its arithmetic."""

    @property
    def total(self) -> Fraction:
        return self.noise + self.offset + self.rounding


class Bounds:
    def __init__(self, controller: Controller, program: Program, analysis: Analysis | None = None) -> None:
        self.controller, self.program = controller, program
        self.metric, self.analysis = Metric(controller.P), analysis or Analysis(controller, program)
        self.n, self.logged = len(controller.P), len(program.states)
        self.shape = function_class(controller.nonlinearity, controller.layout)
        self.rho = root_below(Fraction(controller.decay))
        self.extents = self.metric.extents()
        self._psi = psi_forms(controller, self.analysis)
        curves = curve_errors(controller.signals, program)
        slopes, on_states = exact([curves.get(("in", k), (1, 0)) for k in range(self.logged)]).T
        on_outputs = exact([curves.get(("out", i), (1, 0))[1] for i in range(len(program.outputs))])
        self.output_errors = exact([self._output_error(i) for i in range(len(program.outputs))]) + on_outputs
        self.gauge = self._gauge()
        self._uncertainties = [
            (self.metric.of_ball(exact(uncertainty.E)), exact(uncertainty.F))
            for uncertainty in controller.plants.uncertainties
        ]
        self._centre = exact(controller.plants.centre)
        q = len(self.shape.C)
        self._loop = closed_loop(controller, q)
        self._to_u = exact(np.eye(self.n + q + len(controller.K) + 1)[:, self.n + q : -1])

        noise = controller.noise
        quantisation = [
            exact([self._input_rounding(port) for port in ports])
            for ports in (program.states, program.measured)
        ]
        self.sensor_errors = self._seen_errors(exact(noise.measurement), exact(noise.measured))
        self.input_errors = self._seen_errors(slopes * quantisation[0] + on_states, quantisation[1])
        # x remembers the law's value, and the plant what it felt.
        self.input_errors[: self.n] += (exact(controller.layout.steady("input")) @ on_outputs)[: self.n]
        self.input_errors[: self.n] += carried_errors(controller, program, self.analysis)
        self.sensing = self._state_part(self.sensor_errors) + self._state_part(self.input_errors)
        """Bounds |e|."""

    def _output_error(self, index: int) -> Fraction:
        controller, analysis, name = self.controller, self.analysis, self.program.results[index]
        port, signal = self.program.outputs[index], controller.signals.inputs[index]
        clamp = next(operation for operation in self.program.operations if operation.name == name)
        scale, offset = Fraction(port.scale), Fraction(signal.point) - Fraction(port.zero)
        limits = signal.deviations + Interval.point(offset)
        if (
            not isinstance(clamp, Clamp)
            or (clamp.low, clamp.high) != (port.low, port.high)
            or not limits.contains(Interval.between(port.low, port.high).times(scale))
        ):
            raise UnsoundError(name, "is not clamped to its limits")
        terms = self._psi[: self.n + controller.layout.channels]
        gains = exact(np.concatenate([controller.K[index], controller.M[index]]))
        law = combine([*zip(gains, terms, strict=True), (offset, {None: Fraction(1)})])
        if controller.tracking and controller.tracking.disturbances:  # Whatever it is, it is no feedback.
            law[f"aid{index + 1}"] = Fraction(1)
        return analysis.clamp_error(clamp, scale, law, limits)

    def _gauge(self) -> Gauge:
        fmt, facts = self.program.format, [self.analysis.facts[name] for name in self.program.roots]
        if total(fact.range.magnitude**2 for fact in facts) * (1 if fmt.fixed else 2) >= largest_level(fmt):
            raise UnsoundError("V", "can leave the range of its type")
        if self.controller.tracking:  # Its monitor has another V, on which no claim rests.
            return Gauge(Fraction(1), Fraction(1), Fraction(0))
        names = [f"x{k + 1}" for k in range(self.n)]
        R = exact([[fact.form.get(name, 0) for name in names] for fact in facts])
        errors = [
            self.analysis.distance(root, Fraction(1), dict(zip(names, row, strict=True)))
            for root, row in zip(self.program.roots, R, strict=True)
        ]
        unit = Fraction(self.program.root_scale) ** 2
        form = product(R.T, R)
        high, low = (
            root_above(self.metric.ratio(form)),
            1 / root_above(self.metric.inverse_ratio(form * unit) * unit),
        )
        error = root_above(total(value**2 for value in errors))
        if fmt.fixed:
            return Gauge(low, high, error)
        relative = (len(facts) + 2) * power_of_two(-fmt.precision)  # the roundings in a sum of squares
        return Gauge(
            low * (1 - relative),
            high * (1 + relative),
            (error + root_above(4 * len(facts) * tiny(fmt))) * (1 + relative),
        )

    def _input_rounding(self, port: Port) -> Fraction:
        nearest = rounding_error(self.program.format, Interval.between(port.low, port.high))
        return Fraction(port.scale) * (nearest + abs(Fraction(port.conversion_error)))

    def _seen_errors(self, states: Exact, measured: Exact) -> Exact:
        """The largest errors in [x; v(t)] that those cause. A chain passes on no more than it gets."""
        controller, layout = self.controller, self.controller.layout
        if controller.nonlinearity and controller.expressions:
            slopes = exact(
                lipschitz_of(controller.expressions, controller.nonlinearity.z_box(controller.signals.states))
            )
            measured = slopes @ np.abs(exact(controller.nonlinearity.H)) @ states
        errors = exact(layout.steady("state")) @ states + exact(layout.steady("term")) @ measured
        return np.asarray(errors[: self.n + layout.channels])

    def _state_part(self, errors: Exact) -> Fraction:
        return box_norm(self.metric.P, errors[: self.n])

    @property
    def _gains(self) -> Exact:
        return exact(np.hstack([self.controller.K, self.controller.M]))

    @property
    def _origin_values(self) -> Exact:
        """|f(0)|, with its lags. It is zero but for the rounding of constants such as pi."""
        nonlinearity, expressions = self.controller.nonlinearity, self.controller.expressions
        if not nonlinearity or not expressions:
            return exact(np.zeros(len(self.shape.C)))
        return np.tile(
            exact([enclose(f, [ZERO] * len(nonlinearity.H)).magnitude for f in expressions]),
            self.controller.layout.term_lags + 1,
        )

    def _effect(self, to_psi: Exact, sizes: Exact) -> Fraction:
        """Bounds |Theta to_psi e| over the plant set, where each |e_k| <= sizes_k."""
        if not sizes.any():
            return Fraction(0)
        reached = [(size, product(F, to_psi)) for size, F in self._uncertainties]
        uncertainty = total(size * box_norm(product(F.T, F), sizes) for size, F in reached)
        return self.metric.of_box(product(self._centre, to_psi), sizes) + uncertainty

    @property
    def _from_v(self) -> Exact:
        return np.vstack([self._loop[:, self.n :], exact(np.zeros((1, len(self.shape.C))))])

    def _term_sizes(self) -> list[Fraction]:
        """Bounds each element of v(t) where V <= 1."""
        identity = exact(np.eye(len(self.shape.C)))
        return [
            support(self.metric, self.shape, exact(np.zeros(self.n)), row)
            for row in identity[: self.controller.M.shape[1]]
        ]

    @cached_property
    def slack(self) -> Slack:
        """In discrete time it covers V of the state as the C sees it, too."""
        controller, through_gains = self.controller, product(self._to_u, self._gains)
        process = box_norm(self.metric.P[: self.logged, : self.logged], exact(controller.noise.process))
        noise = process + Fraction(controller.noise.radius) + self._effect(through_gains, self.sensor_errors)
        offset = self._effect(exact(np.eye(len(self._to_u))[:, -1:]), exact([1]))
        rounding = self._effect(through_gains, self.input_errors) + self._effect(
            self._to_u, self.output_errors
        )
        rounding += self._effect(self._from_v, self._origin_values)
        if controller.tracking:  # A constant offset is a load, which only moves the state of rest.
            tracked = list(controller.layout.integral)
            arithmetic, friction = integrator_errors(controller, self.program, self.analysis)
            own = self.input_errors[tracked] + arithmetic
            noise += self.on_integrators(self.sensor_errors[tracked] + friction)
            return Slack(noise, Fraction(0), rounding + self.on_integrators(own))
        if controller.continuous:
            period = Fraction(controller.period)
            return Slack(period * noise, period * offset, period * rounding)
        twice = 1 + root_above(Fraction(controller.decay))
        return Slack(
            noise + twice * self._state_part(self.sensor_errors),
            offset,
            rounding + twice * self._state_part(self.input_errors),
        )

    def on_integrators(self, sizes: Exact) -> Fraction:
        own = self.controller.layout.integrators
        return box_norm(self.metric.P[np.ix_(own, own)], sizes)

    @property
    def law_errors(self) -> Exact:
        """For each input: how far the C's law, before its clamp, can be from the exact law at the true
        state.
        """
        return np.asarray(np.abs(self._gains) @ (self.sensor_errors + self.input_errors) + self.output_errors)

    @property
    def rounding_share(self) -> Fraction:
        """The part of that which is rounding, as a share of the input's span. The largest."""
        errors = np.abs(self._gains) @ self.input_errors + self.output_errors
        return Fraction(max(errors / exact(spans(self.controller.signals.inputs))))

    def through_inputs(self, sizes: Exact) -> Fraction:
        return self._effect(self._to_u, sizes)

    def drift(self) -> Fraction:
        """How far the centre of the plant set moves in one period, from the operating point."""
        if self.controller.tracking:
            return Fraction(0)
        period = Fraction(self.controller.period) if self.controller.continuous else 1
        return period * self.metric.of_box(self._centre[:, -1:], exact([1]))

    @cached_property
    def radius(self) -> tuple[Fraction, str]:
        """The largest sqrt(V) at which the C sees no limit passed and clamps nothing; and what binds."""
        return self.radius_with(noisy=True)

    def radius_with(self, *, noisy: bool) -> tuple[Fraction, str]:
        controller, gauge, signals = self.controller, self.gauge, self.controller.signals
        errors = self.input_errors + self.sensor_errors * noisy
        sensing = self._state_part(self.input_errors) + self._state_part(self.sensor_errors) * noisy
        # All that the monitor takes to be inside the region is within the limits too.
        found = [
            ((signal.room / extent * gauge.low - 2 * gauge.error) / gauge.high - sensing, signal.name)
            for signal, extent in zip(signals.x, self.extents, strict=True)
        ]
        loop, q = self._loop[self.n + len(self.shape.C) :], controller.M.shape[1]
        for signal, port, row, gains, own in zip(
            signals.inputs, self.program.outputs, loop, self._gains, self.output_errors, strict=True
        ):
            held = Interval.between(port.low, port.high).times(Fraction(port.scale)) + Interval.point(
                Fraction(port.zero) - Fraction(signal.point)
            )
            room = (
                min(-held.low, held.high)
                - own
                - np.abs(gains) @ errors
                - np.abs(gains[self.n :]) @ self._origin_values[:q]
            )
            found.append(
                (_fits(room, support(self.metric, self.shape, row[: self.n], row[self.n :])), signal.name)
            )
        if signals.measured:
            for signal, size, error in zip(
                signals.measured, self._term_sizes(), errors[self.n :], strict=True
            ):
                found.append((_fits(signal.room - error, size), signal.name))
        if controller.nonlinearity and controller.nonlinearity.valid_within is not None:
            for H in controller.nonlinearity.z_maps(controller.layout):
                for row, limit in zip(H, controller.nonlinearity.valid_within, strict=True):
                    found.append(
                        (
                            _fits(Fraction(limit), root_above(self.metric.ratio(np.outer(row, row)))),
                            "the class of f",
                        )
                    )
        return min(found)


def _fits(room: Fraction, size: Fraction) -> Fraction:
    """The largest r with r * size <= room, or a negative number."""
    return room / size if size else Fraction(10**30 if room >= 0 else -1)
