"""The test of `in` against its limits, and for the element that stands for NaN."""

from collections.abc import Sequence
from dataclasses import replace

from .flags import Flag
from .logic import (
    AnyOf,
    Assign,
    Binary,
    Constant,
    Declare,
    Expression,
    Helper,
    If,
    Local,
    Not,
    Place,
    Statement,
    Within,
    about,
    no_larger,
    raised,
)
from .numbers import largest_level
from .operations import Number
from .program import Port, Program

_INVALID, _LARGEST = raised(Flag.INVALID), Local("largest")


def flag_if_invalid(program: Program, indices: range, if_missing: Sequence[Statement]) -> list[Statement]:
    """For those elements of `in`, by the shortest path while they are valid.

    `if_missing` is done where one stands for NaN, which is below any limit.
    """
    tests = [Not(Within(x, port.low, port.high, name)) for x, name, port in _inputs(program, indices)]
    missing = [If(no_reading(program, indices), if_missing)] if if_missing else []
    return [If(AnyOf(tests), [_INVALID, *missing])] if tests else []


def flag_suspects(
    program: Program, if_missing: Sequence[Statement], *, fast_products: bool
) -> list[Statement]:
    """The same for all of `in`, in fixed point, by the path that is shortest when one is invalid.

    No element is compared more than twice, and only once where all have the same symmetric limits.
    """
    indices = range(len(program.inputs))
    inputs, edge = _inputs(program, indices), program.inputs[0].high
    if len(inputs) == 1:
        return flag_if_invalid(program, indices, if_missing)
    alike = all((port.low, port.high) == (-edge, edge) for port in program.inputs)
    if alike and fast_products and program.format.bits == 16:
        first, *others = (Helper("square", [x]) for x, _, _ in inputs)
        limit = Constant(edge**2, "level", "limit_squared", f"each input's limits are the elements +-{edge}")
        lowest = Constant(1 << 30, "level", "no_reading_squared", "no reading has a square this large")
        return [
            Declare("level", _LARGEST, first, constant=False),
            *(Assign(_LARGEST, Helper("larger", [_LARGEST, square])) for square in others),
            If(Binary(_LARGEST, ">", limit), [_INVALID, If(Binary(_LARGEST, "==", lowest), if_missing)]),
        ]
    below = [Binary(x, "<", _limit(name, "min", port, port.low)) for x, name, port in inputs]
    above = [Binary(x, ">", _limit(name, "max", port, port.high)) for x, name, port in inputs]
    missing = If(no_reading(program, indices), if_missing)
    return [If(AnyOf(below), [_INVALID, missing], [If(AnyOf(above), [_INVALID])])]


def is_reading(program: Program, x: Local | Place) -> Expression:
    """Whether it is a finite number."""
    fmt = program.format
    if fmt.fixed:
        return Binary(x, "!=", Constant(-(1 << fmt.bits - 1), "value", "NO_READING"))
    return no_larger(x, Constant(largest_level(fmt), "value"))


def is_missing(program: Program, x: Place) -> Expression:
    test = is_reading(program, x)
    return replace(test, symbol="==") if isinstance(test, Binary) else Not(test)


def no_reading(program: Program, indices: range | None = None) -> Expression:
    """Whether an element of `in`, or one of those, is no finite number."""
    return AnyOf([is_missing(program, Place(f"in[{k}]")) for k in indices or range(len(program.inputs))])


def _limit(name: str, end: str, port: Port, element: Number) -> Constant:
    return Constant(element, "value", about(name, end), "its limit", port)


def _inputs(program: Program, indices: range) -> list[tuple[Place, str, Port]]:
    names = {source: name for name, source in program.sources.items()}
    return [(Place(f"in[{k}]"), names[f"in[{k}]"], program.inputs[k]) for k in indices]
