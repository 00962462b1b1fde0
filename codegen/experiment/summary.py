"""What `luregen experiment` prints."""

from typing import Any

from ..report.summary import labelled_rows
from . import wording
from .command import Result
from .plan import Plan


def experiment_text(plan: Plan, result: Result) -> str:
    about = ", and the sweep" if plan.sweep else ""
    drives = [
        f"{drive.signal.name} {drive.signal.point:g} +- {drive.amplitude:g} at most{about}"
        for drive in plan.drives
    ]
    limits = ", ".join(f"{signal.name} [{signal.low:g}, {signal.high:g}]" for signal in plan.sensed)
    checks = "the compiled C's signal, clamps and stops, and that this spec reads its lines"
    rows = [
        ("inputs", drives),
        ("signal", [wording.signal(plan), wording.size(plan)]),
        ("sweep", list(wording.sweep(plan))),
        ("start", list(wording.rest(plan))),
        ("length", [wording.length(plan)]),
        ("from log", list(plan.reasons)),
        ("stops", [f"outside {limits}; it then holds {wording.safe_output(plan)}"]),
        ("ends", ["on that same output, unless a controller of yours goes on"]),
        (
            "prints",
            [
                plan.lines.header.strip(),
                f"up to {plan.lines.longest_row} bytes a sample. Below {wording.baud(plan):,.0f} baud, "
                "record into a buffer and print afterwards",
            ],
        ),
        ("verified", [checks if result.verified else "nothing: the C was not compiled or run"]),
        ("files", [str(path) for path in result.paths]),
        ("next", [f"{_connect(plan)}, and run: luregen capture SPEC --port PORT"]),
    ]
    return (
        f"{plan.name}: {plan.format.name} for {plan.target_name}, period {plan.period:g} "
        f"s\n{labelled_rows(rows)}"
    )


def _connect(plan: Plan) -> str:
    if plan.spec.code.arduino:
        return f"put the functions that the sketch lists in {plan.spec.name}_rig.h, flash the sketch"
    return f"call {plan.name}_step from your firmware as its header shows, flash that"


def experiment_json(plan: Plan, result: Result) -> dict[str, Any]:
    ports = [{"name": port.name, "scale": port.scale, "zero": port.zero} for port in plan.ports]
    return {
        "name": plan.name,
        "format": plan.format.name,
        "target": plan.target_name,
        "period": plan.period,
        "samples": plan.samples,
        "holds": plan.holds,
        "amplitude": [drive.amplitude for drive in plan.drives],
        "safe_output": [drive.safe for drive in plan.drives],
        "sweeps": plan.sweep is not None,
        "adapts": plan.gains is not None,
        "from_log": plan.reasons,
        "header": plan.lines.header.strip(),
        "in": ports[: len(plan.sensed)],
        "out": ports[len(plan.sensed) :],
        "verified": result.verified,
        "warnings": plan.warnings,
        "files": [str(path) for path in result.paths],
    }
