"""The value of an operation, with the same bits as the C."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .operations import Absolute, Clamp, Curve, Lookup, Multiply, Number, Operation, Segments, Sum, half_unit
from .program import Program

Element = Any
"""An int, or a numpy float of the format's width."""
Cast = Callable[[Number], Element]
Values = Mapping[str, Element]
Evaluator = Callable[[Values], Element]
"""From the values so far to an operation's. Its constants are cast once, as that takes longer than a
product.
"""


class Arithmetic:
    """Of one Program."""

    def __init__(self, program: Program) -> None:
        fmt = program.format
        self.cast: Cast = int if fmt.fixed else np.dtype(fmt.dtype).type
        self.evaluators = {op.name: _evaluator(op, self.cast) for op in program.operations}

    def run(self, operations: Sequence[Operation], values: dict[str, Element]) -> None:
        evaluators = self.evaluators
        for operation in operations:
            values[operation.name] = evaluators[operation.name](values)


def _evaluator(op: Operation, cast: Cast) -> Evaluator:
    match op:
        case Sum():
            return _sum(op, cast)
        case Multiply():
            return lambda values: _shifted(values[op.left] * values[op.right], op.shift)
        case Clamp():
            return _clamp(op, cast)
        case Absolute():
            return lambda values: -values[op.operand] if values[op.operand] < 0 else values[op.operand]
        case Curve():
            return _curve(op, cast)
        case Lookup():
            return lambda values: looked_up(op.table, values[op.operand], cast)


def looked_up(table: Segments, x: Element, cast: Cast) -> Element:
    k = bisect_right(table.knots, x, 1, len(table.slopes)) - 1
    return cast(table.values[k]) + _shifted(cast(table.slopes[k]) * (x - cast(table.knots[k])), table.shift)


def _sum(op: Sum, cast: Cast) -> Evaluator:
    constant = cast(op.constant)
    if not op.terms:
        return lambda _: _shifted(constant, op.shift)
    (gain, first), *others = [(cast(coefficient), name) for coefficient, name in op.terms]

    def evaluate(values: Values) -> Element:
        value = gain * values[first]
        for coefficient, name in others:  # The built-in sum may compensate for rounding, and the C doesn't.
            value = value + coefficient * values[name]
        return _shifted(value + constant if op.constant else value, op.shift)

    return evaluate


def _clamp(op: Clamp, cast: Cast) -> Evaluator:
    low, high, fallback = map(cast, (op.low, op.high, op.fallback))

    def evaluate(values: Values) -> Element:
        value = values[op.operand]
        return value if low <= value <= high else high if value > high else low if value < low else fallback

    return evaluate


def _curve(op: Curve, cast: Cast) -> Evaluator:
    pieces, is_table = [list(map(cast, piece)) for piece in op.pieces], len(op.pieces) > 1

    def evaluate(values: Values) -> Element:
        t, index = values[op.operand], 0
        if op.octaves:
            while t < 1 << op.shift and index + 1 < len(pieces):
                t, index = t + t, index + 1
            t = t - cast(1 << op.shift)
        elif is_table:
            index = int(t) >> op.shift
            t = t - cast(index << op.shift)
        value, *others = pieces[index]
        for coefficient in others:
            value = _shifted(value * t, op.shift)
            if is_table or coefficient:
                value = value + coefficient
        return value

    return evaluate


def sum_of_squares(roots: Sequence[Element]) -> Element:
    level = roots[0] * roots[0]
    for root in roots[1:]:
        level = level + root * root
    return level


def _shifted(value: Element, shift: int) -> Element:
    return value + half_unit(shift) >> shift if shift else value
