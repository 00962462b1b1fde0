"""What the routines of every controller share: the law, the registers' stores, and the frame of a step."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from .logic import (
    LEVEL,
    ONE,
    STATUS,
    ZERO,
    Assign,
    Binary,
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
    about,
    checked,
    flagging,
)
from .monitor import LAST_LEVEL, Monitor, Trip, to_rest, unknown_level
from .operations import Clamp, Number, Sum, operands
from .program import Program, Register

HAS_READING = Member("has_reading", "flags", "0 if an input is NO_READING", owner="work")


class Routines(ABC):
    """The members of NAME_t, and the body of each function of the C.

    With `replaying`, `out` holds on entry the outputs that the plant really got, and x remembers those.
    """

    init: Routine
    step: Routine

    def __init__(
        self, program: Program, monitor: Monitor, replaying: bool, age: Member, level_note: str
    ) -> None:
        self.program, self.monitor, self.replaying, self.age = program, monitor, replaying, age
        self.if_missing = [Assign(HAS_READING.place, ZERO)] * monitor.knows_no_reading
        self.assume_read = [Assign(HAS_READING.place, ONE)] * monitor.knows_no_reading
        self.trip = Trip(program, monitor)
        # The registers' updates share the law's values, so with any the law is never skipped.
        rest = [If(Binary(HAS_READING.place, "==", ZERO), to_rest(program))]
        self.check_trip = self.trip.routine(rest if self.if_missing and program.registers else [])
        self.level = Routine(
            "lyapunov_function", level_note, [], ("level", Level(program.needed_for(program.roots)))
        )
        self.lyapunov = Routine("lyapunov", "", [], ("level", LAST_LEVEL.place), public=["const c"])
        seeds = self._stores({register: register.first for register in program.registers})
        self.start = Routine(
            "start", "For the first step: takes the past to have been like the present.", seeds
        )
        wanted = program.needed_for(clamp.operand for clamp in program.clamps)
        self.known = [op.name for op in wanted if op.name[1:] not in program.given]
        """What the law computes. A deviation is cheaper to compute again."""
        self.law, self.advance, shared = self._law_and_advance()
        self.work = [*shared, *[HAS_READING] * monitor.knows_no_reading]

    @property
    @abstractmethod
    def all(self) -> list[Routine]:
        """In the order of the C, which leaves out those that nothing calls."""

    @property
    def members(self) -> list[Member]:
        """The widest come first, which spares padding."""
        members = [
            LAST_LEVEL,
            *(Member(r.name, "wide" if r.wide else "value", "") for r in self.program.registers),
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
        stores: list[Statement] = []
        for register in self.program.registers:
            if register.initial is not None:
                word = "first_set_point" if register.stored_by == "set_reference" else "rest"
                name = about(register.name, word) if register.initial else ""
                value = Constant(register.initial, "value", name, "at the operating point", register.port)
                stores.append(Assign(place(register), value))
        return stores

    def _step(
        self,
        start: list[Statement],
        judge: list[Statement],
        finish: list[Statement],
        last: Sequence[Statement] = (),
    ) -> Routine:
        """`judge` sets the outputs, and the flags that count toward a trip. `finish` may add others.

        `last` comes once the registers are stored.
        """
        outputs = [Place(f"out[{k}]") for k in range(len(self.program.outputs))]
        applied = [(Local(f"logged{k + 1}"), out) for k, out in enumerate(outputs) if self.replaying]
        body = [
            *(Declare("value", local, out) for local, out in applied),
            Declare("flags", STATUS, self.trip.latch.place, constant=False),
            Paragraph(),
            *start,
            Paragraph(),
            Declare("level", LEVEL, Invoke(self.level)),
            *judge,
            checked(self.check_trip),
            *finish,
            *(Assign(out, local) for local, out in applied),
            Paragraph(),
            *self._if_read([Invoke(self.advance), *last] if self.advance.body else []),
        ]
        return Routine("step", "", body, ("flags", STATUS), public=["c", "in", "out"])

    def _law_and_advance(self) -> tuple[Routine, Routine, list[Member]]:
        """With the values that the first hands on."""
        program, known = self.program, self.known
        values = {r: r.following for r in program.registers if r.stored_by == "step"}
        read = self._compute([*values.values(), *program.watched], known).loads
        shared = [
            Member(name, "wide" if self._is_wide(name) else "value", "", owner="work")
            for name in read
            if name in known
        ]
        law: list[Statement] = [
            self._compute(clamp.operand for clamp in program.clamps),
            *(Assign(member.place, Local(member.name)) for member in shared),
            *(Saturate(op, Place(f"out[{k}]")) for k, op in enumerate(program.clamps)),
        ]
        note = "Updates what the next step remembers. Drops a wild value, so that it can't linger."
        return (
            flagging("control_law", "The law that the header gives, clamped to the outputs' limits.", law),
            Routine("advance", note, self._stores(values, known)),
            shared,
        )

    def _compute(self, names: Iterable[str], known: Sequence[str] = ()) -> Compute:
        """Makes those values locals. The law has left the `known` ones in `work`."""
        names, sources = list(names), self.program.sources | {name: f"work->{name}" for name in known}
        operations = self.program.needed_for(names, known)
        read = {name for op in operations for name in operands(op)}.union(names)
        return Compute({name: source for name, source in sources.items() if name in read}, operations)

    def _stores(self, values: Mapping[Register, str | None], known: Sequence[str] = ()) -> list[Statement]:
        """Computes every value before it stores any. A delay line is shifted from its old end."""
        wanted = {register: name for register, name in values.items() if name}
        stores: dict[tuple[str, tuple[Number, Number] | None], list[Register]] = {}
        for register, name in wanted.items():
            stores.setdefault((name, self._guard(register, name)), []).append(register)
        plain: list[Statement] = []
        guarded: list[Statement] = []
        for (name, guard), registers in stores.items():
            group = [self._store(register, name) for register in registers]
            if guard:
                guarded.append(If(Within(Local(name), *guard, registers[0].name), group))
            else:
                plain[:0] = group
        return [self._compute(wanted.values(), known), *plain, *guarded] if wanted else []

    def _store(self, register: Register, name: str) -> Statement:
        source = self.program.sources.get(name, "")
        value = Place(source) if source.startswith("c->") else Local(name)
        return Assign(
            place(register), Cast("value", value) if self._is_wide(name) and not register.wide else value
        )

    def _is_wide(self, name: str) -> bool:
        return isinstance(operation := self.program.by_name.get(name), Sum) and operation.wide

    def _guard(self, register: Register, name: str) -> tuple[Number, Number] | None:
        op = self.program.by_name.get(name)
        return None if isinstance(op, Clamp) and (op.low, op.high) == register.guard else register.guard

    def _if_first(self, first: Constant) -> list[Statement]:
        return [If(Binary(self.age.place, "==", first), [Invoke(self.start)])] if self.start.body else []

    def _if_read(self, statements: list[Statement]) -> list[Statement]:
        """A missing reading must leave no trace in x."""
        if statements and self.monitor.knows_no_reading:
            return [If(Binary(HAS_READING.place, "!=", ZERO), statements)]
        return statements


def place(register: Register) -> Place:
    return Place(f"c->{register.name}")
