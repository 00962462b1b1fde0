"""Spec -> Plan: every choice that the experiment's C is written from."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..emit.arduino import check_sketch_period
from ..emit.log_lines import OTHER_FORM_KEYS, Lines, plan_lines
from ..errors import InputError
from ..logs.recording import Recording
from ..model.signals import Signal
from ..program.numbers import TooCoarseError
from ..program.ports import make_port
from ..program.program import Port
from ..spec.angles import arc_of, middle_of
from ..spec.formats import FORMATS, Format
from ..spec.load import ExperimentSpec
from ..spec.log import Column
from ..spec.stopping import likely_off
from ..version import VERSION
from .excitation import DEFAULT_HOLDS, FROM_NOTHING, Gains, Holds, seeds
from .sizing import Sizes, UnusableLogError, size_from
from .sweep import Sweep, plan_sweep

DEFAULT_SAMPLES = 2000
"""About sixty of the slowest levels."""
_REST_SAMPLES = 16
"""Logged before a cold start's step. They give the level that it starts from to a quarter of the noise."""
_LONGEST_REVIEW = 128
"""Samples. A sweep's reviews keep step with a slow plant's holds, and the C counts to them in a byte."""
_FEWEST_LEVELS = 1000
"""Values of the format between a signal's limits. With fewer, the first test signal would round to 0."""


@dataclass(frozen=True)
class Drive:
    """One input of the plant. Its signal's point is its value at rest."""

    signal: Signal
    amplitude: float
    safe: float
    """Applied after a stop, and at the end."""
    seed: int


@dataclass(frozen=True)
class Plan:
    spec: ExperimentSpec
    target_name: str
    period: float
    sensed: tuple[Signal, ...]
    """The states, and then any measured terms and disturbances: `in`."""
    drives: tuple[Drive, ...]
    ports: tuple[Port, ...]
    """Of `in`, and then of `out`."""
    holds: Holds
    samples: int
    gains: Gains | None
    """None where the amplitudes are fixed."""
    sweep: Sweep | None
    lines: Lines
    reasons: tuple[str, ...]
    """What an earlier log decided."""
    warnings: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.spec.name}_experiment"

    @property
    def format(self) -> Format:
        return FORMATS[self.spec.code.format]

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (*self.sensed, *(drive.signal for drive in self.drives))

    @property
    def steering(self) -> list[bool]:
        """For each signal: whether the test signal backs off as it nears a limit."""
        return [not (each.turns_freely or each.name in self.spec.log.disturbances) for each in self.signals]

    @property
    def rest_samples(self) -> int:
        """Logged on the safe output, if the plant starts cold."""
        has_step = any(drive.safe != drive.signal.point for drive in self.drives)
        has_aim = self.sweep or (self.spec.operating_point and self.spec.operating_point.states)
        return _REST_SAMPLES if self.gains and has_aim and has_step else 0

    @cached_property
    def inputs_hash(self) -> str:
        """Of what decides the C, so that a change to the controller's tables leaves it as it is."""
        choices = (self.period, self.sensed, self.drives, self.holds, self.samples, self.gains, self.lines)
        text = repr((VERSION, self.name, self.format.name, choices, self.sweep, self.rest_samples))
        return hashlib.sha256(text.encode()).hexdigest()


def make_plan(spec: ExperimentSpec, target_name: str, earlier: Recording | None) -> Plan:
    """`earlier` holds the states and the inputs. An InputError starts with the key at fault."""
    period = spec.log.period or (earlier.period if earlier else None)
    if period is None:
        raise InputError(
            "log.period: an experiment needs it.",
            "give the seconds between samples. A tenth of the plant's time constant is a good start.",
        )
    if spec.code.arduino:
        check_sketch_period(period)
    warnings = list(earlier.warnings if earlier else ())
    point, chosen = spec.operating_point, spec.experiment
    states = _signals("states", spec.log.states, spec.limits.states, point.states if point else None)
    states = tuple(_as_angle(spec, k, state) for k, state in enumerate(states))
    measured = _signals("measured", spec.measured, spec.limits.measured, None)
    measured += _signals("disturbances", spec.log.disturbances, spec.limits.disturbances, None)
    inputs = _signals("inputs", spec.log.inputs, spec.limits.inputs, _rest(spec, earlier, warnings))
    warnings += _remarks(spec, inputs)

    usual = DEFAULT_SAMPLES * (len(inputs) if spec.tracking else 1)  # A sweep takes the inputs in turn.
    sizes = Sizes(tuple(map(_ceiling, inputs)), DEFAULT_HOLDS, usual, FROM_NOTHING, {})
    if earlier:
        resting = states if point and point.states else _as_logged(states, earlier)
        try:
            sizes = size_from(earlier, resting, inputs, sizes.amplitudes)
        except UnusableLogError as why:
            warnings.append(f"the earlier log is not used to size the experiment: {why}.")
    amplitudes = _given_amplitudes(chosen.amplitude, inputs) if chosen.amplitude is not None else None
    samples, gains, sweep = chosen.samples or sizes.samples, None if amplitudes else sizes.gains, None
    # A freely turning angle has no end to push towards.
    has_ends = spec.tracking and not any(states[k].turns_freely for k in spec.tracking.states(spec.log))
    if has_ends and gains:
        gains = replace(gains, review=min(max(sizes.holds[-1] // 2, gains.review), _LONGEST_REVIEW))
        samples = chosen.samples or max(samples, usual)
        sweep = plan_sweep(spec, states + measured, samples // gains.review)
    elif has_ends:
        cause = "experiment.amplitude is given" if amplitudes else "the plant fell in the earlier log"
        warnings.append(f"{cause}, so the inputs stay near rest, and the log may not cover tracking.range.")
    # A log that is pooled with the earlier one adds more if its signal is another.
    starts = seeds(len(inputs), chosen.seed, *(earlier.digests if earlier else ()))
    choices = (inputs, amplitudes or sizes.amplitudes, _safe_output(spec, inputs), starts)
    fmt = FORMATS[spec.code.format]
    return Plan(
        spec=spec,
        target_name=target_name,
        period=period,
        sensed=states + measured,
        drives=tuple(Drive(*choice) for choice in zip(*choices, strict=True)),
        ports=(
            *(_port(signal, fmt, inward=False) for signal in states + measured),
            *(_port(signal, fmt, inward=True) for signal in inputs),
        ),
        holds=sizes.holds,
        samples=samples,
        gains=gains,
        sweep=sweep,
        lines=plan_lines(spec.log, states + measured + inputs, period, samples),
        reasons=tuple(text for key, text in sizes.reasons.items() if key not in chosen.model_fields_set),
        warnings=tuple(warnings),
    )


def check_columns(spec: ExperimentSpec) -> None:
    if spec.continuous:
        raise InputError(
            "log.derivatives: an experiment logs samples, and no derivatives.",
            "remove the key. The design is then in discrete time.",
        )
    if numbers := [column for column in (spec.log.time, *spec.columns) if isinstance(column, int)]:
        raise InputError(
            f"log: the experiment prints a header, so column {numbers[0]} needs a name.",
            "put names in place of the numbers. For an earlier log with no header, add log.columns.",
        )


def _signals(
    key: str, names: Sequence[Column], limits: list[list[float]] | None, points: Sequence[float] | None
) -> tuple[Signal, ...]:
    """With no point given, it is the middle of the limits."""
    if names and limits is None:
        raise InputError(
            f"limits.{key}: an experiment needs it, with a [min, max] for each of {list(names)}.",
            "give what the actuators may apply." if key == "inputs" else "give the range in which to stay.",
        )
    signals = []
    for index, (name, (low, high)) in enumerate(zip(names, limits or (), strict=True)):
        signals.append(Signal(str(name), points[index] if points else (low + high) / 2, low, high))
        _require_within(f"operating_point.{key}[{index + 1}]", signals[-1].point, signals[-1])
    return tuple(signals)


def _as_angle(spec: ExperimentSpec, index: int, state: Signal) -> Signal:
    """One whose limits are a whole turn never stops a run."""
    turn = spec.log.turns.get(index)
    if turn is None or arc_of(spec, index):
        return replace(state, turn=turn)
    middle = middle_of(spec, index)
    return Signal(state.name, middle, middle - turn, middle + turn, turn=turn)


def _as_logged(states: Sequence[Signal], earlier: Recording) -> tuple[Signal, ...]:
    """Each resting where the log mostly had it."""
    medians = np.median(earlier.values, axis=0).tolist()
    return tuple(replace(state, point=median) for state, median in zip(states, medians, strict=False))


def _require_within(key: str, value: float, signal: Signal) -> None:
    if not signal.low <= value <= signal.high:
        raise InputError(
            f"{key}: {value:g} is outside the limits of '{signal.name}', [{signal.low:g}, {signal.high:g}].",
            "set it within them, or widen them.",
        )


def _rest(spec: ExperimentSpec, earlier: Recording | None, warnings: list[str]) -> list[float] | None:
    """0 unless given. What drives a plant is its user's choice, so an earlier log only gives a hint."""
    if spec.operating_point and spec.operating_point.inputs:
        return spec.operating_point.inputs
    hint = ""
    if earlier:
        means = earlier.values[:, len(spec.log.states) :].mean(axis=0)
        hint = f" The earlier log's mean is [{', '.join(f'{mean:.4g}' for mean in means)}]."
    if any(not low <= 0 <= high for low, high in spec.limits.inputs or ()):
        raise InputError(
            "operating_point.inputs: an experiment needs it, as 0 is outside limits.inputs.",
            f"give the inputs that roughly hold the plant where it is to work.{hint}",
        )
    if spec.operating_point:
        warnings.append(f"operating_point.inputs is not given, so the inputs rest at 0.{hint}")
    return [0.0] * len(spec.log.inputs)


def _remarks(spec: ExperimentSpec, inputs: Sequence[Signal]) -> Iterator[str]:
    unsaid = spec.experiment.safe_output is None and spec.monitor.safe_output is None
    for signal in inputs:
        if signal.room == 0:
            yield (
                f"'{signal.name}' rests at its limit, {signal.point:g}, so half of the test signal is cut "
                "off. Set operating_point.inputs to what roughly holds the plant where it is to work."
            )
        # An input of one sign, as a heater's is, most likely rests at a value that keeps it working.
        off = likely_off(signal.low, signal.high)
        if unsaid and off in (signal.low, signal.high) and off != signal.point:
            yield (
                f"no safe output is given, so '{signal.name}' stays at {signal.point:g} after a stop, and "
                f"for ever once done. If {off:g} switches it off, put that in experiment.safe_output."
            )
    if names := ", ".join(f"'{name}'" for name in spec.log.disturbances):
        yield f"the experiment only logs {names}. Step each over its range several times while it runs."
    if keys := [f"log.{key}" for key in OTHER_FORM_KEYS if getattr(spec.log, key) is not None]:
        yield f"the experiment prints plain CSV. Before you build from its log, review {', '.join(keys)}."


def _ceiling(signal: Signal) -> float:
    """The room on both sides of rest. Near a limit, a signal that is cut off is better than a tiny one."""
    return float(f"{max(float(signal.room), (signal.high - signal.low) / 4):.12g}")


def _require_one_each(key: str, values: Sequence[float], inputs: Sequence[Signal]) -> None:
    if len(values) != len(inputs):
        raise InputError(
            f"{key}: it has {len(values)} entries, and needs {len(inputs)}.",
            "give one for each of log.inputs.",
        )


def _given_amplitudes(amplitudes: Sequence[float], inputs: Sequence[Signal]) -> Sequence[float]:
    _require_one_each("experiment.amplitude", amplitudes, inputs)
    for index, (amplitude, signal) in enumerate(zip(amplitudes, inputs, strict=True)):
        most = float(signal.deviations.magnitude)
        # The margin is for the rounding of a difference of decimals.
        if not most / _FEWEST_LEVELS <= amplitude <= most * (1 + 1e-9):
            raise InputError(
                f"experiment.amplitude[{index + 1}]: the limits of '{signal.name}' allow from "
                f"{most / _FEWEST_LEVELS:g} to {most:g}, and not {amplitude:g}.",
                "give the largest distance from rest, in the input's units, or change limits.inputs.",
            )
    return amplitudes


def _safe_output(spec: ExperimentSpec, inputs: Sequence[Signal]) -> Sequence[float]:
    """Rest by default, and not 0, which is full reverse for a drive that is centred on half its range."""
    key, values = "experiment.safe_output", spec.experiment.safe_output
    if values is None:
        key, values = "monitor.safe_output", spec.monitor.safe_output or [signal.point for signal in inputs]
    _require_one_each(key, values, inputs)
    for index, (value, signal) in enumerate(zip(values, inputs, strict=True)):
        _require_within(f"{key}[{index + 1}]", value, signal)
    return values


def _port(signal: Signal, fmt: Format, *, inward: bool) -> Port:
    step = 0.0 if fmt.fixed else float(np.finfo(fmt.dtype).eps) * max(-signal.low, signal.high)
    try:
        if signal.high - signal.low < _FEWEST_LEVELS * step:
            raise TooCoarseError(f"{fmt.name} has too few values between the limits of '{signal.name}'")
        return make_port(signal, fmt, signal.point, inward=inward)
    except TooCoarseError as error:
        raise InputError(
            f"limits: {error.cause}.", "use another format, or move the signal's zero."
        ) from None
