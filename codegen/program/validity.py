"""The test of `in` against its limits, and for the element that stands for NaN."""

from collections.abc import Sequence

from .flags import Flag
from .logic import (
    AnyOf,
    Assign,
    Beyond,
    Binary,
    Constant,
    Declare,
    Expression,
    If,
    LargerSquare,
    Local,
    Place,
    Statement,
    flag,
    update,
)
from .monitor import STATUS, real
from .numbers import largest_level
from .program import Port, Program

_INVALID, _LARGEST = update(STATUS, "|", flag(Flag.INVALID)), Local("largest")


def flag_if_invalid(program: Program, indices: range, if_missing: Sequence[Statement]) -> list[Statement]:
    """For those elements of `in`, by the shortest path while they are valid.

    `if_missing` is done where one stands for NaN, which is below any limit.
    """
    tests = [
        Beyond(element, port.low, port.high, f"{real(port, port.low)} to {real(port, port.high)}")
        for element, port in _ports(program, indices).items()
    ]
    missing = [If(no_reading(program, indices), if_missing)] if if_missing else []
    return [If(AnyOf(tests), [_INVALID, *missing])] if tests else []


def flag_suspects(
    program: Program, if_missing: Sequence[Statement], *, fast_products: bool
) -> list[Statement]:
    """The same for all of `in`, in fixed point, by the path that is shortest when one is invalid.

    No element is compared more than twice, and only once where all have the same symmetric limits.
    """
    indices = range(len(program.inputs))
    ports, edge = _ports(program, indices), program.inputs[0].high
    alike = all((port.low, port.high) == (-edge, edge) for port in ports.values())
    if len(ports) == 1:
        return flag_if_invalid(program, indices, if_missing)
    if alike and fast_products and program.format.bits == 16:
        first, *others = ports
        missing = If(Binary(_LARGEST, "==", Constant(1 << 30, "level"), "NO_READING, squared"), if_missing)
        beyond = Binary(_LARGEST, ">", Constant(edge**2, "level"), f"each limit is +-{edge}")
        return [
            Declare("level", _LARGEST, LargerSquare(first), constant=False),
            *(Assign(_LARGEST, LargerSquare(element, _LARGEST)) for element in others),
            If(beyond, [_INVALID, missing]),
        ]
    below = [Binary(x, "<", Constant(port.low, "value"), real(port, port.low)) for x, port in ports.items()]
    above = [Binary(x, ">", Constant(port.high, "value"), real(port, port.high)) for x, port in ports.items()]
    missing = If(no_reading(program, indices), if_missing)
    return [If(AnyOf(below), [_INVALID, missing], [If(AnyOf(above), [_INVALID])])]


def no_reading(program: Program, indices: range | None = None) -> Expression:
    """Whether an element of `in`, or one of those, is no finite number."""
    fmt, elements = program.format, _ports(program, indices or range(len(program.inputs)))
    if not fmt.fixed:
        return AnyOf([Beyond(element, -largest_level(fmt), largest_level(fmt)) for element in elements])
    lowest = Constant(-(1 << fmt.bits - 1), "value", "NO_READING")
    return AnyOf([Binary(element, "==", lowest) for element in elements])


def _ports(program: Program, indices: range) -> dict[Place, Port]:
    return {Place(f"in[{k}]"): program.inputs[k] for k in indices}
