"""The report on what was built: the law, its signals, and the hashes that a signature covers."""

from collections.abc import Sequence

from ...arrays import Array
from ...emit import wording
from ...emit.record import Record, file_hash
from ..results import Built
from .parts import HtmlSection, HtmlTable, Row
from .region import halving_time

_WIDEST = 12
"""A matrix with more columns does not fit on paper."""


def controller_section(built: Built) -> HtmlSection:
    record = built.record
    controller, signals = record.controller, record.controller.signals
    names, outputs = signals.x_names, [signal.name for signal in signals.inputs]
    terms = [f"v{k + 1}" for k in range(controller.M.shape[1])]
    gains = [
        Row(f"{letter}: {name}", [f"{gain:.9g}" for gain in column])
        for letter, group, matrix in (("K", names, controller.K), ("M", terms, controller.M))
        for name, column in zip(group, matrix.T, strict=True)
    ]
    return HtmlSection(
        "controller",
        "The controller",
        [
            f"At a decay of {controller.decay:g} a period, and with no slack, sqrt(V) halves within "
            f"{wording.at_least(halving_time(controller.decay, controller.period))} s.",
            *([f"It remembers: {built.problem.description}."] if controller.layout.remembered else []),
            "The law, with each signal measured from its value at rest, and then clamped:",
        ],
        tables=[
            _signals(record),
            HtmlTable("Gains, as the C holds them", ["on", *(f"to {name}" for name in outputs)], gains),
            _matrix(names, controller.P),
        ],
        formulas=[*wording.law(record), *wording.blocks(record)],
    )


def _matrix(names: Sequence[str], matrix: Array) -> HtmlTable:
    if len(names) > _WIDEST:
        rows = [Row(name, [f"{value:.4g}"]) for name, value in zip(names, matrix.diagonal(), strict=True)]
        return HtmlTable("The diagonal of P, of V = x'Px (the JSON file has all of P)", (), rows)
    rows = [Row(name, [f"{value:.4g}" for value in row]) for name, row in zip(names, matrix, strict=True)]
    return HtmlTable("P, of V = x'Px (the JSON file has every digit)", ["", *names], rows)


def _signals(record: Record) -> HtmlTable:
    signals, program = record.controller.signals, record.program
    rows = [
        Row(
            signal.name,
            [
                f"{array}[{k}]",
                f"{signal.low:.6g} to {signal.high:.6g}",
                f"{signal.logged(signal.point):.6g}",
                f"{port.zero:.9g}",
                f"{port.scale:.9g}",
            ],
        )
        for array, group, ports in (
            ("in", signals.sensed, program.inputs),
            ("out", signals.inputs, program.outputs),
        )
        for k, (signal, port) in enumerate(zip(group, ports, strict=True))
    ]
    return HtmlTable(
        f"Signals, in the log's units: value = zero + scale * element, and each element is of type "
        f"{program.format.c_type}",
        ["signal", "element", "limits", "at rest", "zero", "scale"],
        rows,
    )


def identity(built: Built) -> HtmlTable:
    record = built.record
    files = [f"{record.name}{suffix}" for suffix in (".c", ".h")]
    rows = [
        Row("inputs", [record.inputs_hash]),
        *(Row(file, [file_hash(built.files[file])]) for file in files),
    ]
    caption = f"SHA-256. The inputs are the spec, the logs, the target and luregen {record.version}"
    return HtmlTable(caption, (), rows, "hashes")
