"""The Program: ports, registers, and the operations between them. NAME.json stores these classes."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from ..spec.formats import FORMATS, Format, FormatName
from .operations import Clamp, Number, Operation, Segments, operands


@dataclass(frozen=True)
class Port:
    """How an element stands for a signal. In the log's units it is `zero + scale * element`."""

    name: str
    scale: float
    zero: float
    low: Number
    """The limits, as elements: rounded outward for `in`, and inward for `out`."""
    high: Number
    conversion_error: float = 0.0
    """In fixed point: the elements by which the header's FROM_REAL can miss, beside rounding to nearest."""
    wrap: tuple[float, float] | None = None
    """Of an angle, in the log's units: (middle, turn). It is moved to within half a turn of that middle."""


@dataclass(frozen=True)
class FreeAngle:
    state: int
    reference: int
    half_turn: Number


@dataclass(frozen=True)
class PortCurve:
    """Between an element of the API and the value that the operations have of it."""

    array: Literal["in", "out"]
    index: int
    forward: Segments
    """From the API's element."""
    inverse: Segments | None = None
    """To it. Only an output has one."""
    reference: int | None = None
    """The set-point that passes through it too."""


@dataclass(frozen=True)
class Register:
    """A value that lasts from one step to the next."""

    name: str
    port: Port
    """While the inputs are within their limits, the register is within this port's."""
    following: str
    """The value to store."""
    initial: Number | None = None
    """What NAME_init stores."""
    first: str | None = None
    """What the first step stores before all else."""
    taken_over: str | None = None
    """What NAME_take_over stores."""
    guard: tuple[Number, Number] | None = None
    """A value beyond these, or NaN, is not stored. One bad sample then can't stay for ever."""
    wide: bool = False
    """It has the accumulator's type."""
    stored_by: Literal[
        "step", "ramp", "set_reference", "monitor", "reading", "disturbance", "feedforward"
    ] = "step"
    """A step stores its own last, and the ramp's before the law. The monitor's tests store theirs."""
    turned: str | None = None
    """What is stored when the reading of a free angle has wrapped."""
    followed: str | None = None
    """What NAME_set_reference stores while the set-point moves."""
    corrected: str | None = None
    """What NAME_set_applied stores."""

    @property
    def values(self) -> list[str]:
        stored = self.following, self.first, self.taken_over, self.turned, self.followed, self.corrected
        return [name for name in stored if name]


@dataclass(frozen=True)
class Program:
    """Operations read these given values, and each other's results:

    x1, x2, ...   x: the elements of `in`, then the registers that remember. Other registers have names
    v1, v2, ...   the measured terms, which follow the states in `in`
    y1, w1, ...   with `watched`: the states and terms of `in`. x and v are then the readings that are used
    o1, o2, ...   the outputs as they leave the step, which after a trip need not be the law's
    s1, s2, ...   the reference port: the set-points that NAME_set_reference is given
    a1, a2, ...   the outputs that NAME_take_over or NAME_set_applied is told are being applied
    seen1, ...    the measured disturbances, which come last in `in`
    wrapped1, ... for a free angle: 1 or -1 in a step whose reading has jumped up or down by a turn, else 0
    """

    format_name: FormatName
    states: tuple[Port, ...]
    measured: tuple[Port, ...]
    outputs: tuple[Port, ...]
    registers: tuple[Register, ...] = ()
    operations: tuple[Operation, ...] = ()
    results: tuple[str, ...] = ()
    """One Clamp an output."""
    roots: tuple[str, ...] = ()
    """V is the sum of their squares, times `root_scale` squared."""
    root_scale: float = 1.0
    references: tuple[Port, ...] = ()
    """Their limits are the range of set-points."""
    excesses: tuple[str, ...] = ()
    """Each output less what the law asked for. It is exactly 0 unless the output was clamped."""
    watched: tuple[str, ...] = ()
    """The values that a tracking controller's monitor tests. None before format 3."""
    pushed: tuple[tuple[int, str], ...] = ()
    """For each output with a push against friction: its index, and the value that the step gives for it."""
    angles: tuple[FreeAngle, ...] = ()
    disturbances: tuple[Port, ...] = ()
    curves: tuple[PortCurve, ...] = ()

    def curves_of(self, array: str) -> list[PortCurve | None]:
        """For each element of one of the API's arrays."""
        own = {(curve.array, curve.index): curve for curve in self.curves}
        if array == "reference":
            tracked = {curve.reference: curve for curve in self.curves}
            return [tracked.get(k) for k in range(len(self.references))]
        if array == "in":
            return [own.get(("in", k)) for k in range(len(self.inputs))]
        return [own.get(("out", k)) for k in range(len(self.outputs))]

    @property
    def format(self) -> Format:
        return FORMATS[self.format_name]

    @property
    def inputs(self) -> tuple[Port, ...]:
        return self.states + self.measured + self.disturbances

    @property
    def readings(self) -> list[tuple[str, str]]:
        """For each state and term of `in`: the names of the reading that is used, and of the element."""
        groups = ("x", "y", self.states), ("v", "w", self.measured)
        return [(f"{a}{k + 1}", f"{b}{k + 1}") for a, b, ports in groups for k in range(len(ports))]

    @cached_property
    def _given(self) -> list[tuple[str, Port, str]]:
        n, pairs = len(self.states), list(enumerate(zip(self.readings, self.inputs, strict=False)))
        used = [(x, port, f"work->{x}" if self.watched else f"in[{k}]") for k, ((x, _), port) in pairs]
        wraps = [f"wrapped{angle.state + 1}" for angle in self.angles]
        return [
            *((raw, port, f"in[{k}]") for k, ((_, raw), port) in pairs if self.watched),
            *used[:n],
            *((register.name, register.port, f"c->{register.name}") for register in self.registers),
            *used[n:],
            *((f"seen{k + 1}", port, f"in[{len(used) + k}]") for k, port in enumerate(self.disturbances)),
            *((name, Port(name, 1.0, 0.0, -1, 1), f"work->{name}") for name in wraps),
            *((f"o{k + 1}", port, f"out[{k}]") for k, port in enumerate(self.outputs)),
            *((f"s{k + 1}", port, f"reference[{k}]") for k, port in enumerate(self.references)),
            *((f"a{k + 1}", port, f"applied[{k}]") for k, port in enumerate(self.outputs) if self.references),
        ]

    @cached_property
    def given(self) -> dict[str, Port]:
        return {name: port for name, port, _ in self._given}

    @cached_property
    def sources(self) -> dict[str, str]:
        """Where each given value is read from."""
        return {name: source for name, _, source in self._given}

    @cached_property
    def by_name(self) -> dict[str, Operation]:
        return {operation.name: operation for operation in self.operations}

    @property
    def clamps(self) -> list[Clamp]:
        """The operations named by `results`."""
        return [op for name in self.results if isinstance(op := self.by_name[name], Clamp)]

    @property
    def takes_applied(self) -> bool:
        """Whether there is a NAME_set_applied."""
        return any(register.corrected for register in self.registers)

    def needed_for(self, names: Iterable[str], known: Collection[str] = ()) -> list[Operation]:
        """The operations that those values depend on, in order, if the `known` values need none."""
        live, needed = set(names), []
        for operation in reversed(self.operations):
            if operation.name in live and operation.name not in known:
                needed.append(operation)
                live.update(operands(operation))
        return needed[::-1]

    def pruned(self) -> "Program":
        """Without the operations that nothing uses."""
        stored = [name for register in self.registers for name in register.values]
        stored += [name for _, name in self.pushed]
        return replace(
            self, operations=tuple(self.needed_for([*self.results, *self.roots, *self.watched, *stored]))
        )
