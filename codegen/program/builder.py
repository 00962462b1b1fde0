"""Adds operations to a Program, choosing each scale and shift from the ranges proved so far."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Array
from ..rational import Fraction, binade, total
from ..spec.intervals import Interval
from .analysis import Analysis
from .numbers import TooCoarseError, full_scale, nearest, wide, word
from .operations import Operation, Sum, half_unit

_FEW_BITS = 256
"""A coefficient below this has lost precision to a larger one in the same sum."""
_SPARE = 1024
"""Left free in an accumulator, for the rounding of the small terms' own sum."""


@dataclass(frozen=True)
class Value:
    """Stands for the real number `scale * element + offset`."""

    name: str
    scale: Fraction
    offset: Fraction = Fraction(0)

    def times(self, factor: Fraction) -> "Value":
        return Value(self.name, self.scale * factor, self.offset * factor)


class Builder:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.format = analysis, analysis.format
        self.operations: list[Operation] = []
        self._temporaries = 0

    def add(self, operation: Operation) -> str:
        self.analysis.add(operation)
        self.operations.append(operation)
        return operation.name

    def temporary(self) -> str:
        self._temporaries += 1
        return f"t{self._temporaries}"

    def given(self, name: str) -> Value:
        """A given value's deviation from the operating point, with no operation."""
        form = self.analysis.facts[name].form
        return Value(name, 1 / form[name], -form[None] / form[name])

    def deviation(self, value: Value) -> Value:
        """The same, ready for a sum. A float subtracts its offset first, where that loses least."""
        if self.format.fixed or not value.offset:
            return value
        if (name := f"d{value.name}") not in self.analysis.facts:
            self.sum(name, [Value(value.name, value.scale)], value.offset, Fraction(1))
        return Value(name, Fraction(1))

    def weights(self, name: str) -> dict[str, Fraction]:
        """Of a Sum's operands, as it holds them: the real number that one element of each adds."""
        operation = next(op for op in reversed(self.operations) if op.name == name)
        assert isinstance(operation, Sum)
        unit = Fraction(operation.scale) / (1 << operation.shift)
        return {operand: unit * Fraction(coefficient) for coefficient, operand in operation.terms}

    def range(self, name: str) -> Interval:
        return self.analysis.facts[name].range

    def real_range(self, values: Sequence[Value], constant: Fraction = Fraction(0)) -> Interval:
        start = Interval.point(constant + total(value.offset for value in values))
        return sum((self.range(value.name).times(value.scale) for value in values), start)

    def scale_for(self, size: Fraction) -> Fraction:
        """The scale that gives a value of this size the whole word."""
        return Fraction(float(size / full_scale(self.format))) if self.format.fixed and size else Fraction(1)

    def combination(self, values: Sequence[Value], constant: Fraction, name: str | None = None) -> Value:
        """The sum, at the finest scale that holds it. One value alone needs no operation."""
        if len(values) == 1 and not constant and not values[0].offset:
            return values[0]
        return self.sum(
            name or self.temporary(),
            values,
            constant,
            self.scale_for(self.real_range(values, constant).magnitude),
        )

    def sum(
        self,
        name: str,
        values: Sequence[Value],
        constant: Fraction,
        scale: Fraction,
        *,
        careful: bool = False,
    ) -> Value:
        """The sum, at the given scale. `careful` gives small coefficients an accumulator of their own."""
        values = [value for value in values if value.scale]
        if not self.format.fixed:
            # Small terms first keeps the partial sums, and so their rounding, small.
            values.sort(key=lambda value: self.real_range([value]).magnitude)
            return self.shifted_sum(name, values, constant, scale, 0)
        shift = self._shift(values, constant, scale)
        unit = scale / (1 << shift)
        small = [value for value in values if careful and abs(value.scale / unit) < _FEW_BITS]
        if self.real_range(small).magnitude >= unit:
            finer = self._shift(small, Fraction(0), unit)
            part = self.shifted_sum(f"{name}_small", small, Fraction(0), unit, finer, stays_wide=True)
            values = [value for value in values if value not in small] + [part]
        return self.shifted_sum(name, values, constant, scale, shift)

    def shifted_sum(
        self,
        name: str,
        values: Sequence[Value],
        constant: Fraction,
        scale: Fraction,
        shift: int,
        *,
        stays_wide: bool = False,
    ) -> Value:
        """Rounds each coefficient to `shift` fraction bits, and drops those that become zero."""
        fmt, unit = self.format, scale / (1 << shift)
        kept = [(k, value) for value in values if (k := nearest(fmt, value.scale / unit))]
        terms = tuple((k, value.name) for k, value in kept)
        offset = nearest(
            fmt, constant / unit + total(Fraction(k) * value.offset / value.scale for k, value in kept)
        )
        total_range = self.real_range([Value(operand, Fraction(k)) for k, operand in terms], Fraction(offset))
        ends = ((end + half_unit(shift)) // (1 << shift) for end in (total_range.low, total_range.high))
        fits = word(fmt).contains(Interval.between(*ends))
        self.add(Sum(name, terms, offset, shift, fmt.fixed and (stays_wide or not fits), float(scale)))
        return Value(name, scale)

    def _shift(self, values: Sequence[Value], constant: Fraction, scale: Fraction) -> int:
        """The most fraction bits with which each coefficient fits a word, and the sum its accumulator."""
        fmt, largest = self.format, max((abs(value.scale / scale) for value in values), default=0)
        size = total(abs(value.scale) * self.range(value.name).magnitude for value in values)
        size = (size + abs(constant + total(value.offset for value in values))) / abs(scale)
        rounding = total(self.range(value.name).magnitude for value in values) / 2 + 1
        start = min(binade(word(fmt).high / largest), 2 * fmt.bits - 2) if largest else 0
        for shift in range(max(start, 0), -1, -1):
            if size * (1 << shift) + rounding + half_unit(shift) + _SPARE <= wide(fmt).high:
                return shift
        raise TooCoarseError(f"{fmt.name} can't hold gains this large beside the limits")


def weighted(values: Sequence[Value], weights: Array) -> list[Value]:
    """Without those that have no weight."""
    pairs = zip(values, weights.tolist(), strict=True)
    return merged([value.times(Fraction(weight)) for value, weight in pairs if weight])


def merged(terms: list[Value]) -> list[Value]:
    """Two channels of f may be multiples of one value."""
    by_name: dict[str, Value] = {}
    for term in terms:
        before = by_name.get(term.name, term.times(Fraction(0)))
        by_name[term.name] = Value(term.name, before.scale + term.scale, before.offset + term.offset)
    return list(by_name.values())
