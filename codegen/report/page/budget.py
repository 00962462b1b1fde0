"""The report on what makes up `slack` and `output_error`."""

import math

from ...emit import wording
from ...emit.record import Record
from ...program.analysis import Analysis
from ...program.operations import Sum, operands
from ...rational import Fraction, power_of_two
from ..results import Built
from .parts import HtmlSection, HtmlTable, Row, percent

_SOURCES = {
    "noise": "noise, in the plant and its sensors",
    "offset": "drift at the operating point",
    "rounding": "rounding: the C's inputs, and its output_error",
}


def budget_section(built: Built) -> HtmlSection:
    record = built.record
    controller, certificate = record.controller, record.certificate
    room = (1 - math.sqrt(controller.decay)) * math.sqrt(certificate.level)
    parts = [(_SOURCES.get(source, source), size) for source, size in certificate.slack_parts.items()]
    longest = max(room, certificate.slack)
    slack = [
        Row(name, [text, percent(size / room) if size else "0"], f"{100 * size / longest:.1f}%")
        for name, size, text in (
            *((name, size, f"{size:.3g}") for name, size in parts),
            ("slack, in all", certificate.slack, wording.at_least(certificate.slack)),
            ("room: what the decay takes away at the region's edge", room, wording.at_most(room)),
        )
    ]
    seen = built.evidence.worst_errors if built.evidence else None
    errors = [
        Row(
            signal.name,
            [
                *(f"{part:.2g}" for part in split),
                wording.at_least(bound),
                percent(bound / (signal.high - signal.low)),
                f"{seen[k]:.2g}" if seen else "not run",
            ],
        )
        for k, (signal, bound, split) in enumerate(
            zip(controller.signals.inputs, certificate.output_error, output_error_parts(record), strict=True)
        )
    ]
    heads = ["output", "evaluating f", "rounding the sum", "constants, and the rest", "output_error"]
    return HtmlSection(
        "budget",
        "The error budget",
        [
            "The slack is what the certificate allows noise and rounding to add to sqrt(V) in a period. The "
            "region is invariant if the slack fits in the room that the decay makes. Here it takes "
            f"{percent(certificate.slack / room)} of that room.",
            "output_error bounds the C's distance from the exact law, clamped, for inputs within the limits.",
        ],
        tables=[
            HtmlTable("Slack, as sqrt(V) a period", ["source", "size", "of the room", ""], slack),
            HtmlTable(
                "Output error, in each output's units", [*heads, "of the range", "largest seen"], errors
            ),
        ],
    )


def output_error_parts(record: Record) -> list[tuple[float, float, float]]:
    """For each output: the error that f brings in, the sum's own rounding, and the rest of the bound."""
    program = record.program
    facts = Analysis(record.controller, program).facts
    by_name = {operation.name: operation for operation in program.operations}

    def from_f(name: str) -> Fraction:
        operation = by_name.get(name)
        if not isinstance(operation, Sum):
            return facts[name].error
        carried = sum(abs(Fraction(weight)) * from_f(term) for weight, term in operation.terms)
        return carried * power_of_two(-operation.shift)

    found = []
    for result, port, bound in zip(
        program.results, program.outputs, record.certificate.output_error, strict=True
    ):
        (law,) = operands(by_name[result])
        inherited, computed = (abs(port.scale) * float(error) for error in (from_f(law), facts[law].error))
        found.append((inherited, computed - inherited, max(bound - computed, 0.0)))
    return found
