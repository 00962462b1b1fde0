"""Range and error analysis of a Program, in exact arithmetic.

Each value gets a range and a meaning. In fixed point the range holds for every bit pattern of the
inputs, and every partial sum is checked against its C type. The meaning is an affine form in real
quantities (deviations, and the atoms of f) with a bound on the distance from it, for inputs within
their limits. A register is a given value like an input, and `check_registers` closes that loop.
Float bounds count each product's rounding, so they hold with fused multiply-add too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ..errors import CheckError
from ..model.controller import Controller
from ..rational import Fraction, binade, exact, power_of_two, total
from ..spec.expression import Application, Atom, Expression, Product, Tabulated, Variable, atoms
from ..spec.formats import Format
from ..spec.intervals import ONE, ZERO, Interval, apply, enclose_atom, image
from . import curves, segments
from .numbers import rounding_error, tiny, wide, word
from .operations import Absolute, Clamp, Curve, Lookup, Multiply, Number, Operation, Sum, half_unit
from .program import Port, Program

Symbol = str | Atom | None
"""A given value's deviation in the log's units, an atom of f, or None for the number 1."""
Form = dict[Symbol, Fraction]


class UnsoundError(CheckError):
    """An operation can overflow, or isn't what it says it is."""

    def __init__(self, name: str, fault: str) -> None:
        super().__init__(f"the program's value '{name}' {fault}.", "build again from the spec.")


@dataclass(frozen=True)
class Fact:
    range: Interval
    form: Form
    error: Fraction
    """|value - form| <= error."""
    finite: bool = True
    """False for a float that an input beyond its limits can push out of `range`."""


def combine(parts: Iterable[tuple[Fraction, Form]]) -> Form:
    found: Form = {}
    for weight, form in parts:
        for symbol, coefficient in form.items():
            found[symbol] = found.get(symbol, Fraction(0)) + weight * coefficient
    return found


class Analysis:
    def __init__(self, controller: Controller, program: Program) -> None:
        self.format = program.format
        self.atoms = atoms(controller.expressions)
        self.facts: dict[str, Fact] = {}
        self._plain_clamps: dict[str, Clamp] = {}
        self.symbols: dict[Symbol, Interval] = {None: ONE}
        self.excesses = program.excesses
        self.definitions: dict[str, Fact] = {}
        """Of the excesses. In `facts`, each is a symbol of its own."""
        self._points = _points(controller)
        friction = controller.tracking.friction if controller.tracking else ()
        self.bounded = {
            f"{name}{each.output + 1}" for each in friction for name in ("ignored", "beyond", "leading")
        }
        """Clamps that are symbols of their own. A bound on a sum that uses one counts all of its range."""
        wide = {register.name for register in program.registers if register.wide}
        for name, port in program.given.items():
            self.declare(name, port, wide=name in wide)
        self.H = exact(controller.nonlinearity.H if controller.nonlinearity else [[0] * len(program.states)])
        self.z_box = image(self.H, [self.symbols[f"x{k + 1}"] for k in range(len(program.states))])
        self.symbols.update((atom, enclose_atom(atom, self.z_box)) for atom in self.atoms)
        for operation in program.operations:
            self.add(operation)
        self.check_registers(program)

    def declare(self, name: str, port: Port, *, wide: bool = False) -> None:
        """A given value. Its symbol is its deviation from the operating point, in the log's units."""
        if name in self.facts:
            raise UnsoundError(name, "is defined twice")
        scale, offset = Fraction(port.scale), Fraction(port.zero) - Fraction(self._points[name.split("_")[0]])
        limits, fixed = Interval.between(port.low, port.high), self.format.fixed
        self.symbols[name] = limits.times(scale) + Interval.point(offset)
        form: Form = {name: 1 / scale, None: -offset / scale}
        self.facts[name] = Fact(
            word(self.format) if fixed and not wide else limits, form, Fraction(0), finite=fixed
        )

    def check_registers(self, program: Program) -> None:
        """The induction step: what is stored in a register is within the range that was assumed of it.

        For inputs within their limits, what a step stores must be so without the guard's help.
        """
        for register in program.registers:
            limits = Interval.between(register.port.low, register.port.high)
            guard = Interval.between(*register.guard) if register.guard else None
            _require(register.name, guard or limits, limits)
            if register.initial is not None:
                _require(register.name, limits, Interval.point(register.initial))
            elif register.guard or not register.first:
                raise UnsoundError(register.name, "can be read before it is set")
            for value in register.values:
                fact = self.facts[value]
                if self.format.fixed:
                    _require(register.name, self.facts[register.name].range, guard or fact.range)
                each_step = value == register.following and register.stored_by == "step"
                if not limits.contains(fact.range) and (each_step or guard != limits):
                    _require(register.name, limits, self._meant_range(fact))

    def _meant_range(self, fact: Fact) -> Interval:
        form, error = dict(fact.form), fact.error
        for name, definition in self.definitions.items():
            weight = form.pop(name, Fraction(0))
            form = combine([(Fraction(1), form), (weight, definition.form)])
            error += abs(weight) * definition.error
        return self.span(form).widened(error)

    def ideal(self, expression: Expression) -> Form:
        parts: list[tuple[Fraction, Form]] = [(expression.constant, {None: Fraction(1)})]
        for weight, atom in expression.terms:
            if isinstance(atom, Variable):
                parts.append((weight, {f"x{k + 1}": h for k, h in enumerate(self.H[atom.index])}))
            else:
                parts.append((weight, {atom: Fraction(1)}))
        return combine(parts)

    def span(self, form: Form) -> Interval:
        return sum((self.symbols[symbol].times(weight) for symbol, weight in form.items()), ZERO)

    def distance(self, name: str, scale: Fraction, target: Form) -> Fraction:
        """Bounds |scale * value - target|, for inputs within their limits."""
        fact = self.facts[name]
        return (
            abs(scale) * fact.error
            + self.span(combine([(scale, fact.form), (Fraction(-1), target)])).magnitude
        )

    def add(self, operation: Operation) -> Fact:
        if operation.name in self.facts:
            raise UnsoundError(operation.name, "is defined twice")
        match operation:
            case Sum():
                fact = self._sum(operation)
            case Multiply():
                fact = self._multiply(operation)
            case Clamp():
                fact = self._clamp(operation)
            case Absolute():
                fact = self._absolute(operation)
            case Curve():
                fact = self._curve(operation)
            case Lookup():
                fact = self._lookup(operation)
        narrow = not (isinstance(operation, Sum) and operation.wide)
        _require(operation.name, (word if narrow else wide)(self.format), fact.range)
        if operation.name in self.excesses:
            self.definitions[operation.name], self.symbols[operation.name] = fact, self._meant_range(fact)
            fact = Fact(fact.range, {operation.name: Fraction(1)}, Fraction(0), fact.finite)
        self.facts[operation.name] = fact
        return fact

    def _sum(self, op: Sum) -> Fact:
        parts = [(Fraction(coefficient), self.facts[name]) for coefficient, name in op.terms]
        values, lost = _accumulate(
            op.name, self.format, [(c, fact.range) for c, fact in parts], op.constant, op.shift
        )
        unit = power_of_two(-op.shift)
        form = combine(
            [
                *((c * unit, fact.form) for c, fact in parts),
                (Fraction(op.constant) * unit, {None: Fraction(1)}),
            ]
        )
        error = unit * total(abs(c) * fact.error for c, fact in parts) + lost
        return Fact(values, form, error, all(fact.finite for _, fact in parts))

    def _multiply(self, op: Multiply) -> Fact:
        left, right = self.facts[op.left], self.facts[op.right]
        if op.term is None:  # Only its range is known.
            values = _rounded(op.name, self.format, left.range * right.range, op.shift)[0]
            return Fact(values, {}, values.magnitude, left.finite and right.finite)
        atom = self.atoms[op.term]
        if not isinstance(atom, Product):
            raise UnsoundError(op.name, "is not a product in f")
        a, b = map(Fraction, op.scales)
        product = left.range.squared() if op.left == op.right else left.range * right.range
        values, lost = _rounded(op.name, self.format, product, op.shift)
        scale = a * b * power_of_two(op.shift)
        inherited = left.range.magnitude * abs(a) * self.distance(op.right, b, self.ideal(atom.right))
        inherited += self.span(self.ideal(atom.right)).magnitude * self.distance(
            op.left, a, self.ideal(atom.left)
        )
        return Fact(values, {atom: 1 / scale}, inherited / abs(scale) + lost, left.finite and right.finite)

    def _argument(self, name: str, term: int, function: str) -> tuple[Atom, Form]:
        atom = self.atoms[term]
        if not isinstance(atom, Application) or atom.function != function:
            raise UnsoundError(name, f"is not a call of {function} in f")
        return atom, self.ideal(atom.argument)

    def _clamp(self, op: Clamp) -> Fact:
        fact, bounds = self.facts[op.operand], Interval(Fraction(op.low), Fraction(op.high))
        _require(op.name, bounds, Interval.point(op.fallback))
        values = fact.range.clamped(bounds) if fact.finite else bounds
        if op.term is None:
            self._plain_clamps[op.name] = op
            meant = self.span(fact.form)
            error = max(fact.error, meant.high - bounds.high, bounds.low - meant.low)
            if op.name in self.bounded:
                self.symbols[op.name] = values
                return Fact(values, {op.name: Fraction(1)}, Fraction(0))
            return Fact(values, fact.form, error)
        atom, argument = self._argument(op.name, op.term, "sat")
        scale = Fraction(op.scale)
        error = self.clamp_error(op, scale, argument, Interval.between(-1, 1))
        return Fact(values, {atom: 1 / scale}, error / abs(scale))

    def clamp_error(self, op: Clamp, scale: Fraction, target: Form, limits: Interval) -> Fraction:
        """Bounds |scale * value - clamp(target, limits)|."""
        reach = self.facts[op.operand].range.times(scale)
        held, meant = reach.clamped(Interval.between(op.low, op.high).times(scale)), reach.clamped(limits)
        return self.distance(op.operand, scale, target) + max(
            abs(held.low - meant.low), abs(held.high - meant.high)
        )

    def _absolute(self, op: Absolute) -> Fact:
        if op.term is None:
            fact = self.facts[op.operand]
            return Fact(abs(fact.range), {}, fact.range.magnitude, fact.finite)
        (atom, argument), fact, scale = (
            self._argument(op.name, op.term, "abs"),
            self.facts[op.operand],
            Fraction(op.scale),
        )
        error = self.distance(op.operand, scale, argument) / abs(scale)
        return Fact(abs(fact.range), {atom: 1 / abs(scale)}, error, fact.finite)

    def _lookup(self, op: Lookup) -> Fact:
        atom, fact, own = (
            self.atoms[op.term],
            self.facts[op.operand],
            segments.own_error(self.format, op.table),
        )
        if not isinstance(atom, Tabulated) or own is None or not fact.finite:
            raise UnsoundError(op.name, "is no sound table of f, on a bounded operand")
        _require(op.name, Interval.between(op.table.knots[0], op.table.knots[-1]), fact.range)
        step, scale, curve, zero = Fraction(op.step), Fraction(op.scale), atom.curve, Fraction(0)
        steepest = max(map(abs, curve.slopes(curve.knots[0], curve.knots[-1])))
        inherited = steepest * self.distance(op.operand, step, self.ideal(atom.argument)) / abs(scale)
        error = own + segments.distance(op.table, curve.in_units((zero, zero), (step, scale))) + inherited
        return Fact(Interval.between(min(op.table.values), max(op.table.values)), {atom: 1 / scale}, error)

    def _curve(self, op: Curve) -> Fact:
        (atom, argument), fact = self._argument(op.name, op.term, op.function), self.facts[op.operand]
        if not fact.finite:
            raise UnsoundError(op.name, "takes an unbounded operand")
        origin, step, scale = Fraction(op.origin), Fraction(op.step), Fraction(op.scale)
        domain = fact.range.times(step) + Interval.point(origin)
        own = _curve_error(op, self.format, fact.range)
        position = combine([(Fraction(1), argument), (-origin, {None: Fraction(1)})])
        miss = self.distance(op.operand, step, position)
        inherited = curves.derivative_bound(op.function, 1, domain.widened(miss)) * miss
        if op.function == "tanh" and (clamp := self._plain_clamps.get(op.operand)):
            # tanh rises with a slope of at most 1, so clamping its argument loses only its rise beyond the
            # ends.
            ends = Interval.between(clamp.low, clamp.high).times(step) + Interval.point(origin)
            meant = apply("tanh", self.span(argument))
            top, bottom = (apply("tanh", Interval.point(end)) for end in (ends.high, ends.low))
            lost = max(meant.high - top.low, bottom.high - meant.low, Fraction(0))
            inherited = min(inherited, self.distance(clamp.operand, step, position) + lost)
        inherited /= abs(scale)
        return Fact(
            apply(op.function, domain).times(1 / scale).widened(own), {atom: 1 / scale}, own + inherited
        )


def _points(controller: Controller) -> dict[str, float]:
    """Each given value's operating point."""
    signals = controller.signals
    tracked = tuple(signals.states[k] for k in controller.layout.integral)
    groups = {
        ("x",): signals.x,
        ("y", "prediction"): signals.states,
        ("v", "w"): signals.measured,
        ("seen", "known"): signals.disturbances,
        ("pull",): tuple(replace(each, point=0.0) for each in signals.disturbances),
        ("aid",): tuple(replace(each, point=0.0) for each in signals.inputs),
        ("o", "a", "sent"): signals.inputs,
        ("s", "target", "ramp", "last", "anchor"): tracked,
        ("sum", "carry"): signals.integrals,
        ("speed", "smooth", "led", "lagged", "relagged"): tuple(replace(each, point=0.0) for each in tracked),
        ("load", "mark", "wrapped"): tuple(replace(state, point=0.0) for state in signals.states),
    }
    return {
        f"{prefix}{k + 1}": signal.point
        for prefixes, group in groups.items()
        for prefix in prefixes
        for k, signal in enumerate(group)
    }


def _require(name: str, allowed: Interval, values: Interval) -> None:
    if not allowed.contains(values):
        raise UnsoundError(name, "can leave the range of its type")


def _rounded(name: str, fmt: Format, values: Interval, shift: int) -> tuple[Interval, Fraction]:
    """(range, error) after a rounding shift, or after rounding to a float."""
    if not fmt.fixed:
        lost = rounding_error(fmt, values)
        _require(name, word(fmt), values.widened(lost))
        return values.widened(lost), lost
    if not 0 <= shift < 2 * fmt.bits - 1:
        raise UnsoundError(name, "shifts by more than its type has bits")
    lifted = values + Interval.point(half_unit(shift))
    _require(name, wide(fmt), lifted.hull(values))
    return Interval.between(lifted.low // (1 << shift), lifted.high // (1 << shift)), Fraction(
        1 if shift else 0, 2
    )


def _accumulate(
    name: str, fmt: Format, terms: Sequence[tuple[Fraction, Interval]], constant: Number, shift: int
) -> tuple[Interval, Fraction]:
    """(range, rounding error) of a Sum."""
    products = [values.times(coefficient) for coefficient, values in terms]
    if fmt.fixed:
        # Bounding the sizes covers every order of summation, so products may be paired or looped.
        size = (
            total(product.magnitude for product in products)
            + abs(Fraction(constant))
            + half_unit(max(shift, 0))
        )
        _require(name, wide(fmt), Interval.point(size))
        return _rounded(name, fmt, sum(products, Interval.point(constant)), shift)
    lost, addends = Fraction(0), []
    for (coefficient, _), product in zip(terms, products, strict=True):
        is_exact = not coefficient or abs(coefficient) == power_of_two(binade(abs(coefficient)))
        error = (abs(coefficient) + 1) * tiny(fmt) + (0 if is_exact else rounding_error(fmt, product))
        addends.append(product.widened(error))
        lost += error
    if constant or not addends:
        addends.append(Interval.point(constant))
    values = addends[0]
    for addend in addends[1:]:
        _require(name, word(fmt), addend.hull(values))
        values, error = _rounded(name, fmt, values + addend, 0)
        lost += error
    return values, lost


@lru_cache(maxsize=256)
def _curve_error(op: Curve, fmt: Format, operand: Interval) -> Fraction:
    """Bounds |value - function(origin + step * operand) / scale|, and checks each step of Horner's rule."""
    unit, single = power_of_two(op.shift), len(op.pieces) == 1
    low, high = (2 * unit / (1 << len(op.pieces)), 2 * unit) if op.octaves else (0, len(op.pieces) * unit)
    if op.octaves and not (1 < len(op.pieces) < fmt.bits and op.shift == (fmt.bits - 2 if fmt.fixed else 0)):
        raise UnsoundError(op.name, "has octaves that its type can't hold")
    if not single and not low <= operand.low <= operand.high < high:
        raise UnsoundError(op.name, "can index past its table")
    variable = operand.times(1 / unit) if single else Interval.between(0, 1)
    scale, worst = Fraction(op.scale), Fraction(0)
    for index, coefficients in enumerate(op.pieces):
        values, error = Interval.point(coefficients[0]), Fraction(0)
        for coefficient in coefficients[1:]:
            _require(op.name, word(fmt), values)
            values, lost = _rounded(op.name, fmt, values * variable.times(unit), op.shift)
            values, error = values + Interval.point(coefficient), error * variable.magnitude + lost
            if coefficient and not fmt.fixed:
                values, lost = _rounded(op.name, fmt, values, 0)
                error += lost
        _require(op.name, word(fmt), values)
        real = [Fraction(coefficient) * scale for coefficient in coefficients]
        # An odd or even polynomial is as good as one of the next degree, whose leading term is zero.
        ways = [real, [Fraction(0), *real]] if single else [real]
        miss = min(curves.distance(op.function, way, variable, *op.piece(index)) for way in ways)
        worst = max(worst, error + miss / abs(scale))
    return worst
