"""Expression -> operations. z is clamped to its range first, so all that follows is bounded."""

import math
from dataclasses import dataclass

from ..rational import Fraction, binade, power_of_two, total
from ..spec.expression import ONE_SIDED, Application, Atom, Expression, Product, Smooth, Tabulated, Variable
from ..spec.intervals import ZERO, DomainError, Interval, apply
from . import curves
from .builder import Builder, Value
from .numbers import TooCoarseError, at_least, at_most, full_scale, nearest, word
from .operations import Absolute, Clamp, Curve, Lookup, Multiply
from .segments import make_segments

_DEGREES = {"q15": (9, 2), "q31": (15, 5), "f32": (13, 4), "f64": (23, 9)}
"""The highest degree worth its time: for one polynomial, and for a table."""
_MAX_PIECES = 256
"""A table of more would take several kilobytes of flash."""
_LAST_RESORT = 14
"""The highest degree for the largest table, where the usual one misses the budget."""
_FEWEST_BITS = 8
"""Where no table is as fine as the format, a coarser one may do, down to this. The certificate decides."""
_PARITIES = {"sin": 1, "tanh": 1, "atan": 1, "cos": 0}
"""About 0, these have only odd, or only even, powers. What a fit gives for the others is noise."""
_NEARLY_CENTRED = Fraction(1, 256)
"""A fit on a range that is no more lopsided holds on its mirror image too, to within a few units."""
_CANCELLATION = 4
"""Terms larger than this many times the result lose too much to rounding."""


@dataclass(frozen=True)
class _Wanted:
    """One call of a smooth function, to be approximated."""

    atom: Application
    function: Smooth
    term: int
    domain: Interval
    budget: Fraction
    """The error aimed at."""


class Formulas:
    def __init__(self, builder: Builder, deviations: list[Value]) -> None:
        self.builder, self.analysis, self.format = builder, builder.analysis, builder.format
        self.deviations = deviations
        self._atoms: dict[Atom, Value] = {}
        self._expressions: dict[Expression, Value] = {}

    def value(self, expression: Expression, name: str | None = None) -> Value:
        if expression not in self._expressions:
            self._expressions[expression] = self.builder.combination(
                self._terms(expression), expression.constant, name
            )
        return self._expressions[expression]

    def _terms(self, expression: Expression) -> list[Value]:
        for _, atom in expression.terms:
            if atom not in self._atoms:
                self._atoms[atom] = self._atom(atom)
        return [self._atoms[atom].times(weight) for weight, atom in expression.terms]

    def _atom(self, atom: Atom) -> Value:
        term = self.analysis.atoms.index(atom)
        if isinstance(atom, Variable):
            return self._variable(atom.index)
        if isinstance(atom, Product):
            return self._product(self.value(atom.left), self.value(atom.right), term)
        if isinstance(atom, Tabulated):
            return self._lookup(atom, self.value(atom.argument), term)
        if atom.function == "abs":
            value = self.value(atom.argument)
            name = self.builder.add(Absolute(self.builder.temporary(), value.name, term, float(value.scale)))
            return Value(name, abs(value.scale))
        if atom.function == "sat":
            return self._saturation(self.value(atom.argument), term)
        return self._curve(atom, atom.function, term)

    def _variable(self, index: int) -> Value:
        row = zip(self.analysis.H[index], self.deviations, strict=False)
        value = self.builder.combination([deviation.times(h) for h, deviation in row if h], Fraction(0))
        bounds, fmt = self.analysis.z_box[index].times(1 / value.scale), self.format
        low, high, zero = at_most(fmt, bounds.low), at_least(fmt, bounds.high), nearest(fmt, Fraction(0))
        clamp = Clamp(f"z{index + 1}", value.name, low, high, zero, scale=float(value.scale))
        return Value(self.builder.add(clamp), value.scale)

    def _product(self, left: Value, right: Value, term: int) -> Value:
        size = self.builder.range(left.name).magnitude * self.builder.range(right.name).magnitude
        shift = max(binade(size / (word(self.format).high - 1)) + 1, 0) if self.format.fixed and size else 0
        scales = float(left.scale), float(right.scale)
        name = self.builder.add(
            Multiply(self.builder.temporary(), left.name, right.name, shift, term, scales)
        )
        return Value(name, left.scale * right.scale * (1 << shift))

    def _lookup(self, atom: Tabulated, value: Value, term: int) -> Value:
        fmt, span, zero = self.format, self.builder.range(value.name), Fraction(0)
        step, real = Fraction(float(value.scale)), span.times(value.scale)
        scale = self.builder.scale_for(
            max(abs(atom.curve.at(x)) for x in atom.curve.corners(real.low, real.high))
        )
        curve = atom.curve.in_units((zero, zero), (step, scale))
        table = make_segments(fmt, curve, at_most(fmt, span.low), at_least(fmt, span.high))
        lookup = Lookup(self.builder.temporary(), value.name, table, term, float(step), float(scale))
        return Value(self.builder.add(lookup), scale)

    def _saturation(self, value: Value, term: int) -> Value:
        edge = nearest(self.format, min(1 / abs(value.scale), word(self.format).high - 1))
        zero = nearest(self.format, Fraction(0))
        clamp = Clamp(self.builder.temporary(), value.name, -edge, edge, zero, term, float(value.scale))
        return Value(self.builder.add(clamp), value.scale)

    def _curve(self, atom: Application, function: Smooth, term: int) -> Value:
        """The smallest table that meets the budget: one unit in the last place of the function's range."""
        fmt, terms = self.format, self._terms(atom.argument)
        domain = self.builder.real_range(terms, atom.argument.constant)
        domain = domain.widened(max(domain.magnitude / 2**40, Fraction(1, 2**60)))
        margin = Fraction(0) if function in ONE_SIDED else domain.radius / 2**12
        try:
            size = apply(function, domain.widened(margin)).magnitude
        except DomainError as error:
            raise TooCoarseError(f"once f is rounded, {error}") from None
        budget = size / 2**fmt.precision
        whole = domain
        if function == "tanh":
            domain = _unsaturated(domain, budget)
        wanted = _Wanted(atom, function, term, domain, budget)

        def degree_for(count: int, highest: int, budget: Fraction = budget) -> int | None:
            width = 2 * domain.radius / count
            ends = Interval(domain.low, domain.low + width), Interval(domain.high - width, domain.high)
            good = (
                d
                for d in range(1, highest + 1)
                if all(curves.interpolation_error(function, d, end) <= budget for end in ends)
            )
            return next(good, None)

        if domain == whole and (degree := degree_for(1, _DEGREES[fmt.name][0])):
            centred = curves.fit(function, degree, Interval.between(-1, 1), domain.middle, domain.radius)
            if total(map(abs, centred)) <= _CANCELLATION * size:
                return self._polynomial(wanted, degree)
        if function in ONE_SIDED:
            return self._octaves(wanted)
        count = 2
        while count < _MAX_PIECES and not degree_for(count, _DEGREES[fmt.name][1]):
            count *= 2
        degrees = (
            degree_for(count, _LAST_RESORT, size / 2**bits) for bits in range(fmt.precision, _FEWEST_BITS, -1)
        )
        if not (degree := next(filter(None, degrees), None)):
            raise TooCoarseError(
                f"{function} in f spans too wide a range, within the limits, for a table in {fmt.name}"
            )
        return self._table(wanted, count, degree)

    def _polynomial(self, wanted: _Wanted, degree: int) -> Value:
        atom, function, domain = wanted.atom, wanted.function, wanted.domain
        fmt, terms = self.format, self._terms(atom.argument)
        shift = fmt.bits - 1 if fmt.fixed else 0
        operand, origin = terms[0], atom.argument.constant
        given = self.builder.range(operand.name).times(Fraction(1, 1 << shift))
        if (
            len(terms) > 1
            or abs(given.middle) > given.radius / 8
            or not (0.9 if fmt.fixed else 0.25) < given.radius < 8
        ):
            about_zero = function in _PARITIES and abs(domain.middle) <= domain.radius * _NEARLY_CENTRED
            origin = Fraction(0 if about_zero else float(domain.middle))
            radius = (domain - Interval.point(origin)).magnitude
            step = Fraction(float(radius / (full_scale(fmt) if fmt.fixed else 1)))
            operand = self.builder.sum(self.builder.temporary(), terms, atom.argument.constant - origin, step)
        variable = self.builder.range(operand.name).times(Fraction(1, 1 << shift))
        if function in _PARITIES and not origin and abs(variable.middle) > variable.radius * _NEARLY_CENTRED:
            variable = Interval(-variable.magnitude, variable.magnitude)
        piece = curves.fit(function, degree, variable, origin, operand.scale * (1 << shift))
        return self._finish(wanted, operand, origin, [piece], shift)

    def _table(self, wanted: _Wanted, count: int, degree: int) -> Value:
        atom, function, domain = wanted.atom, wanted.function, wanted.domain
        fmt, builder = self.format, self.builder
        shift = fmt.bits - count.bit_length() if fmt.fixed else 0
        top = at_most(fmt, (count << shift) * (1 - Fraction(1, 2**14)))
        origin, step = Fraction(float(domain.low)), Fraction(float(2 * domain.radius / Fraction(top)))
        position = builder.sum(
            builder.temporary(), self._terms(atom.argument), atom.argument.constant - origin, step
        )
        zero = nearest(fmt, Fraction(0))
        operand = Value(
            builder.add(Clamp(builder.temporary(), position.name, zero, top, zero, scale=float(step))), step
        )
        width = step * (1 << shift)
        pieces = [
            curves.fit(function, degree, Interval.between(0, 1), origin + k * width, width)
            for k in range(count)
        ]
        return self._finish(wanted, operand, origin, pieces, shift)

    def _octaves(self, wanted: _Wanted) -> Value:
        """Towards 0 the pieces halve, as the bend sharpens. Even ones would have to number thousands."""
        argument, function, fmt, builder = wanted.atom.argument, wanted.function, self.format, self.builder
        shift, top = fmt.bits - 2 if fmt.fixed else 0, wanted.domain.high
        step = builder.scale_for(top) if fmt.fixed else power_of_two(binade(top * Fraction(129, 128)))
        operand = builder.sum(builder.temporary(), self._terms(argument), argument.constant, step)
        least = builder.range(operand.name).low
        if least <= 0 or (count := max(shift - binade(least) + 1, 2)) >= fmt.bits:
            raise TooCoarseError(f"the argument of {function} in f comes too near 0, within the limits")
        starts = [step * power_of_two(shift - k) for k in range(count)]
        widest = Interval(starts[0], 2 * starts[0])
        degree = next(
            d for d in range(1, fmt.bits) if curves.interpolation_error(function, d, widest) <= wanted.budget
        )
        pieces = [curves.fit(function, degree, Interval.between(0, 1), start, start) for start in starts]
        return self._finish(wanted, operand, Fraction(0), pieces, shift, octaves=True)

    def _finish(
        self,
        wanted: _Wanted,
        operand: Value,
        origin: Fraction,
        pieces: list[list[Fraction]],
        shift: int,
        *,
        octaves: bool = False,
    ) -> Value:
        single, largest = len(pieces) == 1, Fraction(0)
        edge = self.builder.range(operand.name).magnitude / (1 << shift) if single else Fraction(1)
        for piece in pieces:
            partial = Fraction(0)
            for coefficient in piece:
                partial = partial * edge + abs(coefficient)
                largest = max(largest, partial)
        scale, powers = self.builder.scale_for(largest), range(len(pieces[0]) - 1, -1, -1)
        parity = _PARITIES.get(wanted.function) if single and not origin else None

        def matters(coefficient: Fraction, power: int) -> bool:
            return parity in (None, power % 2) and abs(coefficient) * edge**power > wanted.budget / 64

        rounded = tuple(
            tuple(nearest(self.format, c / scale * matters(c, k)) for c, k in zip(piece, powers, strict=True))
            for piece in pieces
        )
        while single and len(rounded[0]) > 2 and not rounded[0][0]:
            rounded = (rounded[0][1:],)
        meaning = float(origin), float(operand.scale), float(scale)
        name = self.builder.temporary()
        curve = Curve(
            name, operand.name, wanted.function, rounded, shift, wanted.term, *meaning, octaves=octaves
        )
        return Value(self.builder.add(curve), scale)


def _unsaturated(domain: Interval, budget: Fraction) -> Interval:
    """The part of a wide domain in which tanh is further than the budget from +-1. Its table ends there."""
    edge = Fraction(math.log(2 / budget) / 2)
    if domain.magnitude < 2 * edge or not domain.contains(ZERO):
        return domain
    return domain.clamped(Interval(-edge, edge))
