"""The value of an operation, with the same bits as the C."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .operations import Absolute, Clamp, Curve, Multiply, Number, Operation, Sum, half_unit

Element = Any
"""An int, or a numpy float of the format's width."""


def evaluate(op: Operation, values: Mapping[str, Element], cast: Callable[[Number], Element]) -> Element:
    match op:
        case Sum():
            addends = [cast(coefficient) * values[name] for coefficient, name in op.terms]
            if op.constant or not addends:
                addends.append(cast(op.constant))
            value = addends[0]
            for addend in addends[1:]:  # The built-in sum may compensate for rounding, and the C doesn't.
                value = value + addend
            return _shifted(value, op.shift)
        case Multiply():
            return _shifted(values[op.left] * values[op.right], op.shift)
        case Clamp():
            value = values[op.operand]
            if op.low <= value <= op.high:
                return value
            return cast(op.high if value > op.high else op.low if value < op.low else op.fallback)
        case Absolute():
            return -values[op.operand] if values[op.operand] < 0 else values[op.operand]
        case Curve():
            t, index = values[op.operand], 0
            if len(op.pieces) > 1:
                index = int(t) >> op.shift
                t = t - cast(index << op.shift)
            value = cast(op.pieces[index][0])
            for coefficient in op.pieces[index][1:]:
                value = _shifted(value * t, op.shift)
                if coefficient or len(op.pieces) > 1:
                    value = value + cast(coefficient)
            return value


def sum_of_squares(roots: Sequence[Element]) -> Element:
    level = roots[0] * roots[0]
    for root in roots[1:]:
        level = level + root * root
    return level


def _shifted(value: Element, shift: int) -> Element:
    return value + half_unit(shift) >> shift if shift else value
