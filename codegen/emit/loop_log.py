"""The log that the controller's sketch can print: the experiment's columns, the set-points and the status."""

from dataclasses import dataclass, replace

from ..errors import InputError
from ..program.program import Port
from ..rational import Fraction
from .log_lines import Column, Lines, loop_columns, plan_lines
from .record import Record

_RUNS = (100_000, 10_000, 1000)
"""Samples, after which the count starts again. Up to the first, a float times each to 1 % of a period."""
_STATUS_WIDTH = 4
_SET_POINT_WIDTH = 13


@dataclass(frozen=True)
class LoopLog:
    header: str
    run: int
    values: tuple[tuple[str, int], ...]
    """For each column between the counter and the status: an expression in the sketch, and its decimals."""
    baud: int
    """The least that leaves the port half idle, so that printing never holds up a step."""


def loop_log(record: Record) -> LoopLog | None:
    """None where the spec's columns can't be printed so, as those with numbers in place of names."""
    log, controller, program = record.log, record.controller, record.program
    measured = controller.nonlinearity.declared.measured or [] if controller.nonlinearity else []
    names = [*log.states, *measured, *log.disturbances, *log.inputs]
    if any(isinstance(name, int) for name in (log.time, *names)):
        return None
    pairs = zip(controller.signals.sensed + controller.signals.inputs, names, strict=True)
    signals = [replace(signal, name=str(name)) for signal, name in pairs]
    for run in _RUNS:
        try:
            lines = plan_lines(log, signals, controller.period, run)
        except InputError:
            continue
        tracked = [lines.columns[k] for k in controller.layout.integral]
        width = lines.longest_row + _SET_POINT_WIDTH * len(tracked) + _STATUS_WIDTH
        header = ",".join([lines.header.strip(), *loop_columns([column.name for column in tracked])])
        set_points = [
            (_real(f"reference[{k}]", port, 1, 0), _places(column))
            for k, (port, column) in enumerate(zip(program.references, tracked, strict=True))
        ]
        return LoopLog(
            header, run, (*_logged(record, lines), *set_points), round(20 * width / controller.period)
        )
    return None


def _logged(record: Record, lines: Lines) -> list[tuple[str, int]]:
    sources: list[tuple[str, Port | None]] = [(f"in[{k}]", p) for k, p in enumerate(record.program.inputs)]
    sources += [(f"output[{k}]", None) for k in range(len(record.program.outputs))]
    clock = lines.clock
    values = [(f"(float)sample * {clock.step / 10**clock.places!r}", clock.places)] if clock else []
    for (source, port), column in zip(sources, lines.columns, strict=True):
        unit = 10**column.places
        values.append((_real(source, port, column.gain / unit, column.bias / unit), column.places))
    return values


def _real(element: str, port: Port | None, gain: Fraction | int, bias: Fraction | int) -> str:
    scale, zero = (port.scale, port.zero) if port else (1.0, 0.0)
    slope, offset = float(gain) * scale, float(gain) * zero + float(bias)
    return element if (slope, offset) == (1, 0) else f"{offset:.12g} + {slope:.12g} * (double){element}"


def _places(column: Column) -> int:
    """A set-point is in the spec's units, whatever log.scale its output has."""
    return max(len(str(int(abs(column.gain)))) - 1, 0)
