"""The curves between the firmware's values and the law's, as tables, with their errors. docs/proofs.md, (31).

Each maps its port's limits to themselves, and the C leaves a value beyond them as it is. So one port serves
both sides of a curve, and every test of a limit, of NaN and of NO_READING means what it did without one.
"""

from itertools import pairwise

from ..model.signals import Signal, Signals
from ..rational import Fraction
from ..spec.formats import Format
from ..spec.polyline import Polyline
from .analysis import UnsoundError
from .operations import Segments
from .program import Port, PortCurve, Program
from .segments import distance, make_segments, own_error, with_slopes


def port_curves(signals: Signals, program: Program) -> tuple[PortCurve, ...]:
    fmt, found = program.format, []
    for array, index, port, curve in _curved(signals, program):
        forward = _table(fmt, port, curve)
        if array == "out":
            found.append(PortCurve("out", index, forward, _table(fmt, port, curve.inverse)))
        else:
            found.append(PortCurve("in", index, forward, reference=_reference(signals, index)))
    return tuple(found)


def _reference(signals: Signals, state: int) -> int | None:
    return signals.layout.integral.index(state) if state in signals.layout.integral else None


def _table(fmt: Format, port: Port, curve: Polyline) -> Segments:
    table = make_segments(fmt, curve, port.low, port.high)
    return with_slopes(fmt, [*table.knots], [port.low, *table.values[1:-1], port.high])


def _curved(signals: Signals, program: Program) -> list[tuple[str, int, Port, Polyline]]:
    """With each curve on its port's elements."""
    groups = {"in": (signals.states, program.states), "out": (signals.inputs, program.outputs)}
    return [
        (array, index, port, _on_elements(signal, port))
        for array, group in groups.items()
        for index, (signal, port) in enumerate(zip(*group, strict=True))
        if signal.straightening
    ]


def _on_elements(signal: Signal, port: Port) -> Polyline:
    assert signal.curve is not None
    curve, zero, scale = Polyline.of(signal.curve.knots, signal.curve.values), port.zero, port.scale
    rises = all(a < b for axis in (curve.knots, curve.values) for a, b in pairwise(axis))
    limits = Fraction(signal.low), Fraction(signal.high)
    if not rises or any((axis[0], axis[-1]) != limits for axis in (curve.knots, curve.values)):
        raise UnsoundError(signal.name, "has a curve that doesn't rise from one limit to the other")
    return curve.in_units((Fraction(zero),) * 2, (Fraction(scale),) * 2)


def curve_errors(signals: Signals, program: Program) -> dict[tuple[str, int], tuple[Fraction, Fraction]]:
    """By array and index: (the curve's steepest slope, its table's error in the law's units).

    An output's error is from the law's value to what the plant feels of the output that the C gives for it.
    """
    fmt, wanted, errors = program.format, _curved(signals, program), {}
    if [(each.array, each.index, bool(each.inverse), each.reference) for each in program.curves] != [
        (array, index, array == "out", None if array == "out" else _reference(signals, index))
        for array, index, _, _ in wanted
    ]:
        raise UnsoundError("in", "does not pass through the curves that the design is for")
    for held, (array, index, port, curve) in zip(program.curves, wanted, strict=True):
        low, high = Fraction(port.low), Fraction(port.high)
        steepest, table = max(curve.slopes(low, high)), held.inverse or held.forward
        _checked(fmt, port, held.forward)
        if held.inverse:
            lines = Polyline.of(table.knots, table.values)
            corners = [*lines.knots, *map(_rising(port, lines).inverse.at, curve.corners(low, high))]
            error = steepest * _checked(fmt, port, table) + max(
                abs(curve.at(lines.at(w)) - w) for w in corners
            )
        else:
            error = _checked(fmt, port, table) + distance(table, curve)
        errors[array, index] = steepest, error * Fraction(port.scale)
    return errors


def _checked(fmt: Format, port: Port, table: Segments) -> Fraction:
    error, limits = own_error(fmt, table), (port.low, port.high)
    if (
        error is None
        or not (table.knots[0], table.knots[-1]) == (min(table.values), max(table.values)) == limits
    ):
        raise UnsoundError(port.name, "has a table that can leave its limits")
    return error


def _rising(port: Port, lines: Polyline) -> Polyline:
    if not all(a < b for a, b in pairwise(lines.values)):
        raise UnsoundError(port.name, "has a table that doesn't rise")
    return lines
