"""Program + Monitor -> the members of NAME_t, and the body of each function of the C."""

from collections.abc import Collection, Iterable

from .flags import Flag
from .logic import (
    Assign,
    Binary,
    Call,
    Cast,
    Compute,
    Constant,
    Declare,
    Expression,
    If,
    Invoke,
    Level,
    Local,
    Member,
    Not,
    Paragraph,
    Place,
    Routine,
    Saturate,
    Statement,
    Within,
    flag,
    update,
)
from .monitor import (
    LAST_LEVEL,
    LEVEL,
    ONE,
    STATUS,
    ZERO,
    Monitor,
    Trip,
    flag_if_invalid,
    no_reading,
    real,
    to_rest,
    unknown_level,
)
from .operations import Operation, Sum, operands
from .program import Program, Register

_CLAMPED, _READ = Local("clamped"), Local("has_reading")


class Routines:
    """With `replaying`, `out` holds on entry the outputs that the plant really got, and x remembers those."""

    def __init__(self, program: Program, monitor: Monitor, *, replaying: bool = False) -> None:
        self.program, self.monitor, self.replaying = program, monitor, replaying
        self.trip = Trip(program, monitor)
        self.age = Member("age", "count", "steps since the start, while x is a guess", monitor.warm_up)
        self.level = Routine(
            "lyapunov_function",
            self._reading(),
            body=[],
            result=("level", Level(program.needed_for(program.roots))),
            note="V = x'Px = |Rx|^2, where R is the Cholesky factor of P.",
        )
        self.check = monitor.test.routine(program)
        self.law = Routine(
            "control_law",
            ("in", "out"),
            self._law(),
            ("flags", _CLAMPED),
            note="u = Kx + M f(z), clamped to the limits.",
        )
        self.init, self.step = self._init(), self._step()

    @property
    def members(self) -> list[Member]:
        registers = sorted(self.program.registers, key=lambda register: not register.wide)
        stored = [Member(r.name, "wide" if r.wide else "value", r.port.name) for r in registers]
        return [LAST_LEVEL, *stored, *self.trip.members, *([self.age] if stored else [])]

    @property
    def all(self) -> list[Routine]:
        """In the order of the C."""
        lyapunov = Routine("lyapunov", ("const c",), [], ("level", LAST_LEVEL.place), public=True)
        if self.program.registers:
            return [self.level, self.check, self.init, self.step, lyapunov]
        control = Routine(
            "control", ("in", "out"), [Invoke(Call(self.law)), *self._rest_without_reading()], public=True
        )
        return [self.level, self.law, self.check, self.init, self.step, control, lyapunov]

    def _reading(self) -> tuple[str, ...]:
        return ("const c", "in") if self.program.registers else ("in",)

    def _compute(self, names: Iterable[str], done: Collection[Operation] = ()) -> Compute:
        """Makes those values locals, after the operations `done`."""
        names = list(names)
        operations = [op for op in self.program.needed_for(names) if op not in done]
        read = {name for op in operations for name in operands(op)}.union(names)
        read -= {name for op in done for name in operands(op)}
        return Compute([name for name in self.program.sources if name in read], operations)

    def _law(self) -> list[Statement]:
        clamps = self.program.clamps
        return [
            Declare("flags", _CLAMPED, ZERO, constant=False),
            self._compute(clamp.operand for clamp in clamps),
            *(
                Saturate(op, Place(f"out[{k}]"), Assign(_CLAMPED, flag(Flag.CLAMPED)))
                for k, op in enumerate(clamps)
            ),
        ]

    def _init(self) -> Routine:
        constants = [
            Assign(_place(register), Constant(first, "value"), real(register.port, first))
            for register in self.program.registers
            if not isinstance(first := register.first, str)
        ]
        age = [Assign(self.age.place, ZERO)] if self.program.registers else []
        body = [Assign(LAST_LEVEL.place, unknown_level(self.program)), *self.trip.init(), *age, *constants]
        return Routine("init", ("c",), body, public=True)

    def _step(self) -> Routine:
        program = self.program
        outputs = [Place(f"out[{k}]") for k in range(len(program.outputs))]
        applied = [(Local(f"applied{k + 1}"), out) for k, out in enumerate(outputs) if self.replaying]
        body = [
            *(Declare("value", local, out) for local, out in applied),
            *self._check_reading(),
            *self._first_step(),
            Declare("level", LEVEL, Call(self.level)),
            Declare("flags", STATUS, ZERO, constant=False),
            *self._judge(),
            *self.trip.step(self._rest_without_reading()),
            *(Assign(out, local) for local, out in applied),
            *self._if_read(self._advance()),
        ]
        return Routine("step", ("c", "in", "out"), body, ("flags", STATUS), public=True)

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

    def _first_step(self) -> list[Statement]:
        seeds = {r: r.first for r in self.program.registers if isinstance(r.first, str)}
        body: list[Statement] = [self._compute(seeds.values())]
        body += [Assign(_place(register), Local(name)) for register, name in seeds.items()]
        note = "The past is taken to have been like the present."
        return [Paragraph(note), If(Binary(self.age.place, "==", ZERO), body), Paragraph()] if seeds else []

    def _judge(self) -> list[Statement]:
        program, n = self.program, len(self.program.states)
        limit = Constant(self.monitor.test.threshold, "level", "LEVEL_LIMIT")
        outside: Expression = (
            Binary(LEVEL, ">", limit) if program.format.fixed else Not(Binary(LEVEL, "<=", limit))
        )
        law: list[Statement] = [update(STATUS, "|", Call(self.law))]
        if program.registers:  # The registers' updates share the law's values.
            law = [Paragraph(self.law.note), *self.law.body, update(STATUS, "|", _CLAMPED), Paragraph()]
        return [
            Paragraph("The region lies within the limits, so only a state outside it can be invalid."),
            If(outside, [update(STATUS, "|", flag(Flag.OUTSIDE)), *flag_if_invalid(program, range(n))]),
            *flag_if_invalid(program, range(n, len(program.inputs))),
            *law,
            update(STATUS, "|", Call(self.check, [LAST_LEVEL.place, LEVEL])),
            Assign(LAST_LEVEL.place, LEVEL),
            *self._warm_up(),
        ]

    def _warm_up(self) -> list[Statement]:
        unjudged = [
            *self._if_read([update(self.age.place, "+", ONE)]),
            Assign(LAST_LEVEL.place, unknown_level(self.program)),
            update(STATUS, "&", Binary(flag(Flag.CLAMPED), "|", flag(Flag.INVALID))),
        ]
        young = Binary(self.age.place, "<", Constant(self.monitor.warm_up))
        return [If(young, unjudged)] if self.program.registers else []

    def _advance(self) -> list[Statement]:
        program = self.program
        done = program.needed_for(clamp.operand for clamp in program.clamps)
        values = self._compute((register.following for register in program.registers), done)
        stores = [self._store(register) for register in program.registers]
        return [Paragraph("What the next step will remember."), values, *stores] if stores else []

    def _store(self, register: Register) -> Statement:
        value, operation = Local(register.following), self.program.by_name.get(register.following)
        narrowed = isinstance(operation, Sum) and operation.wide and not register.wide
        store = Assign(_place(register), Cast("value", value) if narrowed else value)
        if register.guard is None:
            return store
        note = " to ".join(real(register.port, end) for end in register.guard)
        return If(Within(value, *register.guard, note), [store])


def _place(register: Register) -> Place:
    return Place(f"c->{register.name}")
