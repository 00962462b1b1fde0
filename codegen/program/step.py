"""What the routines of every controller share: the law, the registers' stores, and the frame of a step."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping

from .flags import Flag
from .logic import (
    Assign,
    Binary,
    Cast,
    Compute,
    Constant,
    Declare,
    If,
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
)
from .monitor import LAST_LEVEL, ONE, STATUS, ZERO, Monitor, Trip, no_reading, real, to_rest, unknown_level
from .operations import Clamp, Operation, Sum, operands
from .program import Program, Register

CLAMPED, _READ = Local("clamped"), Local("has_reading")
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
        self.age = Member("age", "count", "how far the start has got", oldest)
        pointers = ("const c", "in") if program.registers else ("in",)
        self.level = Routine(
            "lyapunov_function",
            pointers,
            [],
            ("level", Level(program.needed_for(program.roots))),
            note=level_note,
        )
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
            *self._check_reading(),
            *start,
            *judge,
            *self.trip.step(self._rest_without_reading()),
            *finish,
            *(Assign(out, local) for local, out in applied),
            *self._if_read(self._advance()),
        ]
        return Routine("step", ("c", "in", "out"), body, ("flags", STATUS), public=True)

    def _law(self) -> list[Statement]:
        clamps = self.program.clamps
        return [
            Declare("flags", CLAMPED, ZERO, constant=False),
            self._compute(clamp.operand for clamp in clamps),
            *(
                Saturate(op, Place(f"out[{k}]"), Assign(CLAMPED, flag(Flag.CLAMPED)))
                for k, op in enumerate(clamps)
            ),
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
        return [self._compute(wanted.values(), done), *(self._store(*pair) for pair in wanted.items())]

    def _store(self, register: Register, name: str) -> Statement:
        value, operation = Local(name), self.program.by_name.get(name)
        narrowed = isinstance(operation, Sum) and operation.wide and not register.wide
        store = Assign(place(register), Cast("value", value) if narrowed else value)
        if register.guard is None or (
            isinstance(operation, Clamp) and (operation.low, operation.high) == register.guard
        ):
            return store
        note = " to ".join(real(register.port, end) for end in register.guard)
        return If(Within(value, *register.guard, note), [store])

    def _first_values(self) -> list[Statement]:
        seeds = {register: register.first for register in self.program.registers}
        first_step = If(Binary(self.age.place, "==", ZERO), self._stores(seeds))
        return (
            [Paragraph("The past is taken to have been like the present."), first_step, Paragraph()]
            if any(seeds.values())
            else []
        )

    def _advance(self) -> list[Statement]:
        program = self.program
        values = {
            register: register.following for register in program.registers if register.stored_by == "step"
        }
        done = program.needed_for(clamp.operand for clamp in program.clamps)
        return [Paragraph("What the next step will remember."), *self._stores(values, done)] if values else []

    def _check_reading(self) -> list[Statement]:
        if not (self.monitor.knows_no_reading and self.program.registers):
            return []
        return [
            Declare("flags", _READ, ONE, constant=False),
            If(no_reading(self.program), [Assign(_READ, ZERO)]),
        ]

    def _if_read(self, statements: list[Statement]) -> list[Statement]:
        """A missing reading must leave no trace in x."""
        return (
            [Paragraph(), If(Binary(_READ, "!=", ZERO), statements)] if self._check_reading() else statements
        )

    def _rest_without_reading(self) -> list[Statement]:
        if not self.monitor.knows_no_reading:
            return []
        missing = Binary(_READ, "==", ZERO) if self.program.registers else no_reading(self.program)
        return [If(missing, to_rest(self.program))]


def place(register: Register) -> Place:
    return Place(f"c->{register.name}")
