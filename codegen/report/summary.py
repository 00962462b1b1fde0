"""What each command prints: a few lines for people, or one object for programs."""

import math
import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from ..emit import wording
from ..emit.record import Record, to_table
from ..verify.cost import Cost
from ..verify.evidence import Evidence
from ..verify.replay import Replay
from ..verify.stored import Verified
from .results import Built

_DESIGN = ("name", "format", "target", "time", "period", "K", "M", "P", "decay", "slack", "level")
_PUBLIC = (*_DESIGN, "region", "ball", "evidence", "claims", "predicted", "output_error", "in", "out")


def labelled_rows(rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent=" " * 14, break_on_hyphens=False, break_long_words=False
    )
    lines = []
    for label, texts in rows:
        for index, text in enumerate(texts):
            wrapper.initial_indent = f"  {'' if index else label:<10}"
            lines.append(wrapper.fill(text))
    return "\n".join(lines)


def _title(record: Record) -> str:
    controller = record.controller
    return (
        f"{record.name}: {record.program.format_name} for {record.target}, {controller.time} time, "
        f"period {controller.period:g} s"
    )


def _certificate_rows(record: Record) -> list[tuple[str, list[str]]]:
    controller, certificate = record.controller, record.certificate
    signals, radius = controller.signals, math.sqrt(certificate.level)
    halving = -2 * math.log(2) / math.log(controller.decay) * controller.period
    reaches = zip(controller.signals.states, wording.region(record), strict=True)
    region = [f"{state.name} {state.logged(state.point):.5g} {text}" for state, text in reaches]
    region.append(
        f"{'nothing is clamped in it; ' * bool(controller.tracking)}limited by {certificate.limited_by}"
    )
    if len(controller.P) == 2 and not controller.layout.has_state:
        region[-1] += f"; area {math.pi * certificate.level / math.sqrt(np.linalg.det(controller.P)):.3g}"
    parts = ", ".join(f"{source} {size:.2g}" for source, size in certificate.slack_parts.items())
    ending = f"the state ends within {wording.extents(record, certificate.ball)} of its rest"
    if reason := wording.why_not_invariant(record):
        ending = f"the {'unclamped ' * bool(controller.tracking)}region is NOT invariant: {reason}"
    slack = f"{certificate.slack:.2g} ({parts}), against sqrt(level) = {radius:.3g}. "
    monitor = [wording.claims(record)["no_false_alarm"], *wording.fault_outcomes(record)]
    monitor += filter(None, [wording.runaway_settings(record), wording.blind_spot(record)])
    return [
        ("gains", wording.law(record)),
        (
            "at rest",
            [", ".join(f"{s.name} {s.logged(s.point):.5g}" for s in signals.states + signals.inputs)],
        ),
        ("decay", [f"{controller.decay:g} a period: sqrt(V) halves within {halving:.3g} s"]),
        ("region", region),
        ("slack", [slack + wording.slack_in_units(record), ending]),
        ("clamped", [wording.while_clamped(record)] if controller.tracking else []),
        ("evidence", [wording.evidence(record)]),
        ("claims", [", ".join(f"{claim}: {grade}" for claim, grade in certificate.claims.items())]),
        ("monitor", [*monitor, wording.after_a_trip(record)]),
        ("check", [finding.text for finding in [wording.validation(record)] if finding]),
    ]


def _verified(evidence: Evidence | None) -> list[str]:
    lines = ["the certificate, in exact arithmetic, and the frequency-domain (KYP) condition"]
    if evidence is None:
        return [*lines, "the C was NOT verified (--no-verify): it was neither compiled nor run"]
    steps, runs = evidence.loops.status.shape
    return [
        *lines,
        f"the compiled C, bit for bit on {evidence.compared} steps, and in {runs} simulated closed loops of "
        f"{steps} steps, within {evidence.loops.gap:.1g} of a state's range from the float64 reference",
    ]


def build_text(built: Built) -> str:
    files = [f"{path}{'' if path in built.changed else ' (unchanged)'}" for path in built.paths]
    record = built.record
    rows = [
        ("verdict", [wording.verdict(record).text]),
        *((what, [text]) for what, text in wording.performance(record)),
    ]
    rows += [("curve", wording.curves(record)), ("set-point", wording.set_points(record))]
    rows += [("memory", [built.problem.description] if record.controller.layout.remembered else [])]
    rows += [*_certificate_rows(record), ("verified", _verified(built.evidence)), ("files", files)]
    return f"{_title(built.record)}\n{labelled_rows(rows)}"


def _facts(record: Record) -> dict[str, Any]:
    table = to_table(record)
    return {key: table[key] for key in _PUBLIC}


def build_json(built: Built) -> dict[str, Any]:
    verdict = wording.verdict(built.record)
    return _facts(built.record) | {
        "verdict": {
            "quality": verdict.quality,
            "text": verdict.text,
            "reasons": list(map(asdict, verdict.reasons)),
        },
        "verified": built.evidence is not None,
        "warnings": list(built.warnings),
        "files": [str(path) for path in built.paths],
        "changed": [str(path) for path in built.changed],
    }


def _cost(cost: Cost) -> list[str]:
    return [
        f"{cost.target}, emulated, from {cost.compiler} at -Os: {cost.compared} steps match the host "
        "bit for bit",
        f"flash {cost.flash} bytes, RAM {cost.ram} bytes, stack {cost.stack} bytes",
        f"{cost.unit} a step: mean {cost.mean:g} and largest {cost.largest_healthy} with status 0; "
        f"largest {cost.largest} on any input tried",
    ]


def verify_text(results: list[Verified]) -> str:
    texts = []
    for result in results:
        rows = [row for row in _certificate_rows(result.record) if row[0] in ("evidence", "claims")]
        rows += [("withdrawn", wording.withdrawals(result.record))]
        emitted = "the C is what the record gives when it is emitted again"
        files = "each file matches its hash" if result.caveat else emitted
        rows += [("verified", [files, *_verified(result.evidence)])]
        rows += [("target", _cost(result.cost))] if result.cost else []
        texts.append(f"{_title(result.record)}\n{labelled_rows(rows)}")
    return "\n".join(texts)


def verify_json(results: list[Verified]) -> dict[str, Any]:
    return {
        "controllers": [
            _facts(result.record) | {"cost": result.cost and asdict(result.cost), "caveat": result.caveat}
            for result in results
        ]
    }


def replay_text(replay: Replay) -> str:
    lines = [
        f"t = {item.time:.6g} s ({item.place}): status {item.status}: "
        f"{', '.join(text for flag, text in replay.meanings.items() if item.status & flag)}; V = "
        f"{item.level:.4g}"
        for item in replay.violations
    ]
    verdict = (
        "the monitor did not trip"
        if replay.trip is None
        else f"the monitor tripped at t = {replay.trip.time:.6g} s"
    )
    return "\n".join(
        [*lines, f"{len(replay.violations)} of {replay.samples} samples raised a flag; {verdict}."]
    )


def replay_json(replay: Replay) -> dict[str, Any]:
    return {
        "samples": replay.samples,
        "tripped": replay.trip is not None,
        "violations": [
            asdict(item) | {"level": item.level if math.isfinite(item.level) else None}
            for item in replay.violations
        ],
        "warnings": list(replay.warnings),
    }
