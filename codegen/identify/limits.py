"""Signals with their limits: the given ones, or else the logged range."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import SpecError
from ..logs.experiment import Experiment
from ..model.nonlinearity import Nonlinearity
from ..model.signals import Signal, found_terms
from ..nonlinearity.classes import class_on_states
from ..rational import approximate, float_above
from ..spec.angles import angle_limits
from ..spec.intervals import enclose
from ..spec.model import Spec

_LONGEST_SETTLING = 1e6
"""Periods. V would fall by less in a period than any solver can tell."""
_LONGEST_RAMP = 1e9
"""Periods. Its step would be below the resolution of 32 bits."""


def make_signals(
    key: str, names: Sequence[str], point: Array, logged: Array, given: list[list[float]] | None
) -> tuple[Signal, ...]:
    """`key` is "states", "inputs" or "measured"."""
    signals = []
    for index, (name, centre) in enumerate(zip(names, point.tolist(), strict=True)):
        low, high = given[index] if given else _logged_range(logged[:, index], centre)
        if not low < centre < high:
            raise SpecError(
                f"limits.{key}[{index + 1}]: the operating point of '{name}', {centre:.6g}, is not strictly "
                f"inside [{low:.6g}, {high:.6g}].",
                "limits are in the log's units, not deviations. Widen them, or set [operating_point].",
            )
        signals.append(Signal(name, centre, low, high))
    return tuple(signals)


def state_signals(spec: Spec, experiment: Experiment) -> tuple[Signal, ...]:
    p, point, turns = len(spec.log.states), experiment.state_point, spec.log.turns
    logged = experiment.recording.values[:, :p]
    given = spec.limits.states or [list(_logged_range(logged[:, k], float(point[k]))) for k in range(p)]
    limits = [angle_limits(spec, k, *ends) if k in turns else ends for k, ends in enumerate(given)]
    states = make_signals("states", experiment.recording.names[:p], point, logged, limits)
    return tuple(replace(state, turn=turns.get(k)) for k, state in enumerate(states))


def check_range(spec: Spec, states: tuple[Signal, ...]) -> None:
    """Of the set-points."""
    if spec.tracking is None:
        return
    for index, (low, high) in zip(spec.tracking.states(spec.log), spec.tracking.range, strict=True):
        state = states[index]
        if not low <= state.point <= high:
            raise SpecError(
                f"tracking.range: [{low:g}, {high:g}] leaves out the operating point of '{state.name}', "
                f"{state.point:g}, which is the first set-point.",
                "set operating_point.states to a point within the range.",
            )
        if not (state.low < low and high < state.high):
            origin = "" if spec.limits.states else ", as logged"
            raise SpecError(
                f"tracking.range: [{low:g}, {high:g}] is not strictly inside the limits of '{state.name}', "
                f"[{state.low:g}, {state.high:g}]{origin}.",
                "narrow the range, or set limits.states wider, with room for overshoot and noise.",
            )


def check_times(spec: Spec, period: float, states: tuple[Signal, ...]) -> None:
    """For a slip of the exponent, or of the unit."""
    if (seconds := spec.design.settling_time) and seconds > _LONGEST_SETTLING * period:
        raise SpecError(
            f"design.settling_time: {seconds:g} s is {seconds / period:.2g} periods of {period:g} s.",
            "give it in seconds, or leave it out.",
        )
    if spec.tracking and spec.tracking.rate:
        for rate, index in zip(spec.tracking.rate, spec.tracking.states(spec.log), strict=True):
            if rate * period * _LONGEST_RAMP < (state := states[index]).span:
                raise SpecError(
                    f"tracking.rate: at {rate:g} a second, '{state.name}' would take over a billion "
                    "periods to cross its limits.",
                    "give it in the log's units a second, or leave it out.",
                )


def check_safe_output(spec: Spec, inputs: tuple[Signal, ...]) -> None:
    for value, signal in zip(spec.monitor.safe_output or (), inputs, strict=False):
        if not signal.low <= value <= signal.high:
            raise SpecError(
                f"monitor.safe_output: {value:g} is outside the limits of '{signal.name}', "
                f"[{signal.low:g}, {signal.high:g}].",
                "change it, or widen limits.inputs.",
            )


def _logged_range(values: Array, centre: float) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    if low < centre < high:
        return low, high
    extent = max(abs(low - centre), abs(high - centre))
    extent = extent if extent > 1e-12 * abs(centre) else 1.0
    return centre - extent, centre + extent


def measured_limits(
    nonlinearity: Nonlinearity, states: tuple[Signal, ...], errors: Array
) -> list[list[float]]:
    """A range for each measured term that holds all that its class allows within the state limits."""
    q = nonlinearity.declared.channels
    extent = np.array([float(state.deviations.magnitude) for state in states])
    shape = class_on_states(nonlinearity)
    sizes = np.abs(approximate(shape.C)) @ extent
    for constraint in shape.constraints:
        bound = sum(float(np.linalg.norm(np.abs(Z) @ extent)) for Z in constraint.factors[1])
        sizes[list(constraint.channels)] += bound * np.sqrt(np.diag(np.linalg.inv(approximate(constraint.R))))
    return [[-size, size] for size in (1.05 * np.where(sizes[:q] > 0, sizes[:q], 1.0) + errors).tolist()]


def computed_signals(nonlinearity: Nonlinearity, states: tuple[Signal, ...]) -> tuple[Signal, ...]:
    """The terms of f's formula, each with an even range that holds it within the state limits."""
    box, section = nonlinearity.z_box(states), nonlinearity.declared
    sizes = [float_above(enclose(expression, box).magnitude) or 1.0 for expression in section.expressions]
    names = found_terms(states) or section.f or ()
    return tuple(Signal(name, 0.0, -size, size) for name, size in zip(names, sizes, strict=True))
