"""What the routines of every controller share: the law, the registers' stores, and the frame of a step."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping

from .flags import Flag
from .logic import (
    Assign,
    Binary,
    Call,
    Cast,
    Compute,
    Constant,
    Declare,
    If,
    Invoke,
    Level,
    Local,
    Member,
    Paragraph,
    Place,
    Routine,
    Saturate,
    Statement,
    Within,
    flag,
    update,
)
from .monitor import LAST_LEVEL, LEVEL, ONE, STATUS, ZERO, Monitor, Trip, real, to_rest, unknown_level
from .operations import Clamp, Operation, Sum, operands
from .program import Program, Register
from .validity import flag_if_invalid

HAS_READING = Local("has_reading")
LAW = "u = Kx + M f(z), clamped to the limits."


class Routines(ABC):
    """The members of NAME_t, and the body of each function of the C.

    With `replaying`, `out` holds on entry the outputs that the plant really got, and x remembers those.
    """

    init: Routine
    step: Routine

    def __init__(
        self, program: Program, monitor: Monitor, replaying: bool, oldest: int, level_note: str
    ) -> None:
        self.program, self.monitor, self.replaying = program, monitor, replaying
        self.trip = Trip(program, monitor)
        age_note = "0 after init, 1 after take_over, 2 once running" if program.references else "steps so far"
        self.age = Member("age", "count", age_note, oldest)
        pointers = ("const c", "in") if program.registers else ("in",)
        self.level = Routine(
            "lyapunov_function",
            pointers,
            [],
            ("level", Level(program.needed_for(program.roots))),
            note=level_note,
        )
        self.start = self._start()
        self.lyapunov = Routine("lyapunov", ("const c",), [], ("level", LAST_LEVEL.place), public=True)

    @property
    @abstractmethod
    def all(self) -> list[Routine]:
        """In the order of the C."""

    @property
    def members(self) -> list[Member]:
        """The widest come first, which spares padding."""
        members = [
            LAST_LEVEL,
            *(Member(r.name, "wide" if r.wide else "value", r.port.name) for r in self.program.registers),
        ]
        members += [*self._own_members(), *self.trip.members, *([self.age] if self.program.registers else [])]
        return sorted(
            members,
            key=lambda member: (("level", "wide", "value", "count").index(member.kind), -member.largest),
        )

    def _own_members(self) -> list[Member]:
        return []

    def _start_afresh(self) -> list[Statement]:
        return [Assign(LAST_LEVEL.place, unknown_level(self.program)), *self.trip.init()]

    def _initial_values(self) -> list[Statement]:
        constants = [
            Assign(
                place(register), Constant(register.initial, "value"), real(register.port, register.initial)
            )
            for register in self.program.registers
            if register.initial is not None
        ]
        return [Assign(self.age.place, ZERO), *constants] if self.program.registers else []

    def _step(self, start: list[Statement], judge: list[Statement], finish: list[Statement]) -> Routine:
        """`judge` sets the outputs, and the flags that count toward a trip. `finish` may add others."""
        outputs = [Place(f"out[{k}]") for k in range(len(self.program.outputs))]
        applied = [(Local(f"applied{k + 1}"), out) for k, out in enumerate(outputs) if self.replaying]
        body = [
            *(Declare("value", local, out) for local, out in applied),
            *start,
            Declare("flags", STATUS, self.trip.latch.place, constant=False),
            *([Declare("flags", HAS_READING, ONE, constant=False)] if self.monitor.knows_no_reading else []),
            Declare("level", LEVEL, Call(self.level)),
            *judge,
            *self.trip.step(self._rest_without_reading()),
            *finish,
            *(Assign(out, local) for local, out in applied),
            *self._if_read(self._advance()),
        ]
        return Routine("step", ("c", "in", "out"), body, ("flags", STATUS), public=True)

    def _law(self, flags: Local) -> list[Statement]:
        clamps, clamped = self.program.clamps, update(flags, "|", flag(Flag.CLAMPED))
        return [
            self._compute(clamp.operand for clamp in clamps),
            *(Saturate(op, Place(f"out[{k}]"), clamped) for k, op in enumerate(clamps)),
        ]

    def _compute(self, names: Iterable[str], done: Collection[Operation] = ()) -> Compute:
        """Makes those values locals, after the operations `done`."""
        names = list(names)
        operations = [op for op in self.program.needed_for(names) if op not in done]
        read = {name for op in operations for name in operands(op)}.union(names)
        read -= {name for op in done for name in operands(op)}
        return Compute([name for name in self.program.sources if name in read], operations)

    def _stores(
        self, values: Mapping[Register, str | None], done: Collection[Operation] = ()
    ) -> list[Statement]:
        """Computes every value before it stores any."""
        wanted = {register: name for register, name in values.items() if name}
        stores: dict[Within | None, list[Statement]] = {}
        for register, name in wanted.items():
            stores.setdefault(self._guard(register, name), []).append(self._store(register, name))
        guarded = [If(guard, group) for guard, group in stores.items() if guard]
        return [self._compute(wanted.values(), done), *stores.get(None, ()), *guarded]

    def _store(self, register: Register, name: str) -> Statement:
        value, operation = Local(name), self.program.by_name.get(name)
        narrowed = isinstance(operation, Sum) and operation.wide and not register.wide
        return Assign(place(register), Cast("value", value) if narrowed else value)

    def _guard(self, register: Register, name: str) -> Within | None:
        operation = self.program.by_name.get(name)
        if register.guard is None or (
            isinstance(operation, Clamp) and (operation.low, operation.high) == register.guard
        ):
            return None
        note = " to ".join(real(register.port, end) for end in register.guard)
        return Within(Local(name), *register.guard, note if self.program.format.fixed else "")

    def _start(self) -> Routine | None:
        seeds = {register: register.first for register in self.program.registers}
        if not any(seeds.values()):
            return None
        note = "For the first step: the past is taken to have been like the present."
        return Routine("start", ("c", "in"), self._stores(seeds), note=note)

    def _if_first(self) -> list[Statement]:
        if not self.start:
            return []
        return [If(Binary(self.age.place, "==", ZERO), [Invoke(Call(self.start))]), Paragraph()]

    def _advance(self) -> list[Statement]:
        program = self.program
        values = {
            register: register.following for register in program.registers if register.stored_by == "step"
        }
        done = program.needed_for(clamp.operand for clamp in program.clamps)
        return [Paragraph("What the next step will remember."), *self._stores(values, done)] if values else []

    @property
    def _if_missing(self) -> list[Statement]:
        return [Assign(HAS_READING, ZERO)] if self.monitor.knows_no_reading else []

    def _flag_if_invalid(self, first: int = 0, end: int | None = None) -> list[Statement]:
        indices = range(len(self.program.inputs))[first:end]
        return flag_if_invalid(self.program, indices, self._if_missing)

    def _if_read(self, statements: list[Statement]) -> list[Statement]:
        """A missing reading must leave no trace in x."""
        if statements and self.monitor.knows_no_reading:
            return [Paragraph(), If(Binary(HAS_READING, "!=", ZERO), statements)]
        return statements

    def _rest_without_reading(self) -> list[Statement]:
        """The registers' updates share the law's values, so with any the law is never skipped."""
        if self.monitor.knows_no_reading and self.program.registers:
            return [If(Binary(HAS_READING, "==", ZERO), to_rest(self.program))]
        return []


def place(register: Register) -> Place:
    return Place(f"c->{register.name}")
