"""Feedforward for a set-point that moves. NAME_set_reference does it all, so a step only counts periods."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from ..model.motion import FADING, MOST_SMOOTHNESS, ROUGHNESS, Feedforward
from ..rational import Fraction, binade
from ..spec.formats import Format
from ..spec.intervals import Interval
from .builder import Builder, Value, weighted
from .logic import (
    ONE,
    ZERO,
    Assign,
    Binary,
    Compute,
    Constant,
    If,
    Invoke,
    Local,
    Member,
    Not,
    Paragraph,
    Place,
    Routine,
    Statement,
    about,
    no_larger,
    update,
)
from .numbers import at_least, at_most, rounding_error, word
from .operations import Absolute, Clamp
from .program import Port, PortCurve, Program, Register
from .step import place
from .turning import halves

_ONE, _NONE = Fraction(1), Fraction(0)
_POLE_BITS = 8
_ROUNDING_ROOM = 1 + Fraction(1, 2**10)
"""How far a float lag may pass the stage before it."""
_FRESH = Constant(2, "count", "just_set", "no step has run since set_reference; each step halves this")
_AGE = Member("set_point_age", "count", "2 once set, 1 after a step, and 0 after more", 2)


def _speed_rounding(fmt: Format, port: Port, curve: PortCurve | None) -> Fraction:
    """In elements. A steady speed is rounded to one of two neighbours, and a float's was rounded before."""
    spacing = 2 * rounding_error(fmt, Interval.between(port.low, port.high)) * (1 if fmt.fixed else 2)
    steepest = Fraction(max(curve.forward.slopes)) / (1 << curve.forward.shift) if curve else 0
    return Fraction(at_least(fmt, spacing * (1 + steepest)))


class FeedforwardLowering:
    """It comes after the ramp's operations. `registers` gathers the new ones."""

    def __init__(self, builder: Builder, wanted: Feedforward, program: Program) -> None:
        self.builder, self.wanted, self.format = builder, wanted, builder.format
        self.registers: list[Register] = []
        roundings, self.terms = [], list[list[Value]]()
        for k, port in enumerate(program.references, start=1):
            rate = builder.range(f"move{k}").high
            rounding = _speed_rounding(self.format, port, program.curves_of("reference")[k - 1])
            self._smoothness(k, port, rate, rounding)
            self.terms.append(self._lags(k, port, rate))
            roundings.append(float(rounding * Fraction(port.scale)))
        self.held = replace(wanted, rounding=tuple(roundings))

    def _register(self, name: str, scale: Fraction, size: Fraction, following: str = "") -> Value:
        """Fixed point may use the whole word."""
        fmt = self.format
        high = at_least(fmt, word(fmt).high if fmt.fixed else size)
        port = Port(name, float(scale), 0.0, -high - fmt.fixed, high)
        self.builder.analysis.declare(name, port)
        initial = at_most(fmt, _NONE)
        self.registers.append(
            Register(name, port, following or f"{name}_next", initial, stored_by="feedforward")
        )
        return Value(name, scale)

    def _clamp(self, name: str, operand: str, low: Fraction, high: Fraction, scale: Fraction) -> Value:
        fmt, edge = self.format, word(self.format).high
        ends = at_least(fmt, max(low, -edge)), at_most(fmt, min(high, edge))
        fallback = max(ends[0], at_most(fmt, _NONE))
        return Value(self.builder.add(Clamp(name, operand, *ends, fallback, scale=float(scale))), scale)

    def _smoothness(self, k: int, port: Port, rate: Fraction, rounding: Fraction) -> None:
        builder, unit = self.builder, Fraction(port.scale)
        before = self._register(f"speed{k}", unit, rate, f"move{k}")
        gathered = self._register(f"smooth{k}", unit, MOST_SMOOTHNESS * rate)
        change = builder.shifted_sum(
            f"jolt{k}", [Value(f"move{k}", unit), before.times(-_ONE)], _NONE, unit, 0
        )
        if self.format.fixed:
            change = self._clamp(f"jolt{k}_limited", change.name, -2 * rate, 2 * rate, unit)
        way, size = (
            Value(builder.add(Absolute(f"{name}_size", operand, None, port.scale)), unit)
            for name, operand in ((f"move{k}", f"move{k}"), (f"jolt{k}", change.name))
        )
        rough = self._clamp(f"rough{k}", size.name, rounding, 2 * rate + rounding, unit)
        terms = [gathered.times(Fraction(FADING)), way, rough.times(Fraction(-ROUGHNESS))]
        total = builder.shifted_sum(
            f"smooth{k}_unlimited", terms, ROUGHNESS * rounding * unit, unit, _POLE_BITS * self.format.fixed
        )
        self._clamp(f"smooth{k}_next", total.name, -MOST_SMOOTHNESS * rate, MOST_SMOOTHNESS * rate, unit)

    def _lags(self, k: int, port: Port, rate: Fraction) -> list[Value]:
        """[the speed that is fed forward, the change of each lag]. At rest each is exactly 0."""
        builder, fmt, unit, pole = self.builder, self.format, Fraction(port.scale), Fraction(self.wanted.pole)
        top = max(min(Fraction(self.wanted.top_speed[k - 1]) / unit, rate), Fraction(fmt.fixed))
        limited = self._clamp(f"led{k}_limited", f"move{k}", -top, top, unit)
        scale, following = unit, limited.name
        if fmt.fixed:  # The lags need fractions of an element.
            scale = unit / (1 << binade(word(fmt).high / top))
            following = builder.shifted_sum(f"led{k}_next", [limited], _NONE, scale, 0).name
        terms = [feeder := self._register(f"led{k}", scale, top, following)]
        for letters in ("lagged", "relagged")[: len(self.wanted.gains) - 1]:
            name, top = f"{letters}{k}", top * _ROUNDING_ROOM
            lag = self._register(name, scale, top)
            mix = [lag.times(pole), feeder.times(1 - pole)]
            new = builder.shifted_sum(f"{name}_next", mix, _NONE, scale, _POLE_BITS * fmt.fixed)
            terms.append(builder.shifted_sum(f"{name}_change", [new, lag.times(-_ONE)], _NONE, scale, 0))
            feeder = lag
        return terms

    def with_lead(self, k: int, total: Register) -> Register:
        """The sum's register. The lags' gains are far larger than the speed's, so each has its own sum."""
        builder, scale = self.builder, Fraction(total.port.scale)
        speed, *lags = (
            weighted(values, gains[k - 1])
            for values, gains in zip(zip(*self.terms, strict=True), self.wanted.gains, strict=True)
        )
        groups = {f"lead{k}": speed, f"lead{k}_change": [term for lag in lags for term in lag]}
        parts = [builder.sum(name, terms, _NONE, scale) for name, terms in groups.items() if terms]
        values = [*parts, Value(total.name, scale)]
        followed = builder.shifted_sum(f"sum{k}_led", values, _NONE, scale, 0, stays_wide=True)
        return replace(total, followed=followed.name)


def _short_way(program: Program, compute: Callable[[Iterable[str]], Compute]) -> Routine:
    body: list[Statement] = []
    for angle in program.angles:
        k, (ahead, back) = angle.reference + 1, halves(program, angle)
        up, down = ([Assign(Place(f"c->target{k}"), Local(f"target{k}_{way}"))] for way in ("up", "down"))
        body += [
            compute([f"gap{k}", f"target{k}_up", f"target{k}_down"]),
            If(Binary(Local(f"gap{k}"), ">", ahead), down),
            If(Binary(Local(f"gap{k}"), "<", back), up),
        ]
    return Routine("unwrap_set_point", "An angle that has wrapped has not jumped by a turn.", body)


class Following:
    """The routines, and what the others must do for them. All is empty where there is no feedforward."""

    def __init__(
        self,
        program: Program,
        compute: Callable[[Iterable[str]], Compute],
        stores: Callable[[Mapping[Register, str | None]], list[Statement]],
    ) -> None:
        own = {r.name: r for r in program.registers if r.stored_by == "feedforward"}
        lags = {register: register.following for name, register in own.items() if "lagged" in name}
        zero, numbers = Constant(0, "value"), range(1, len(program.references) + 1 if own else 1)
        judged = [own[f"{letters}{k}"] for k in numbers for letters in ("speed", "smooth", "led")]
        judge = stores({register: register.following for register in judged})
        for k in numbers:
            speed, smooth, led = (place(own[f"{letters}{k}"]) for letters in ("speed", "smooth", "led"))
            move = program.by_name[f"move{k}"]
            assert isinstance(move, Clamp)
            meaning = "the most that the reference moves in a period"
            rate = Constant(move.high, "value", about(move.name, "ramp_step_max"), meaning, move.scale)
            behind = [Assign(speed, zero), Assign(smooth, zero)]
            judge += [
                If(Not(no_larger(Local(move.operand), rate)), behind, note="the ramp can't keep up"),
                If(Binary(smooth, "<=", zero), [Assign(led, zero)]),
            ]
        note = (
            "Takes the set-point's speed to be fed forward only while the way travelled outweighs the "
            "changes of speed. A step or a jittering knob never does."
        )
        measure = Routine("measure_speed", note, judge)
        note = (
            "Adds to the sums what the fitted plant needs to follow that speed and its changes with no lag."
        )
        lead = Routine("feed_forward", note, stores({r: r.followed for r in program.registers} | lags))
        parts = [*[_short_way(program, compute)] * bool(program.angles), measure, lead]
        self.routines, self.members = (parts, [_AGE]) if own else ([], [])
        forget = [Assign(place(register), zero) for register in own.values()]
        when_set: list[Statement] = [
            Paragraph("A speed can be told only from calls that are one step apart."),
            If(Binary(_AGE.place, "==", ONE), [*map(Invoke, parts)]),
            If(Binary(_AGE.place, "==", ZERO), forget),
            Assign(_AGE.place, _FRESH),
        ]
        self.when_set = when_set if own else []
        self.each_step: list[Statement] = [update(_AGE.place, ">>", ONE)] if own else []
        stopped = [Assign(place(own[f"led{k}"]), zero) for k in numbers]
        self.if_stale = (
            [If(Binary(_AGE.place, "==", ZERO), stopped, note="the calls have stopped")] if own else []
        )
        self.restart: list[Statement] = [Assign(_AGE.place, ZERO)] if own else []
