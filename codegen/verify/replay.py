"""Run the compiled monitor over a log from the field."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..emit.files import emitted_code
from ..errors import InputError
from ..logs.read import read_recording
from ..logs.source import OnRead
from ..program.elements import to_elements, to_levels
from ..program.flags import Flag
from ..program.rows import Command, make_rows, split_rows
from ..spec.log import Column
from .bits import run_all
from .host import Library
from .stored import Stored, trusted_code

_REGULATOR_FLAGS = dict(
    zip(Flag, ("V rose", "outside the region", "output clamped", "invalid input", "tripped"), strict=True)
)
_TRACKER_FLAGS = _REGULATOR_FLAGS | {
    Flag.ROSE: "not settling",
    Flag.OUTSIDE: "runaway",
    Flag.INVALID: "invalid input or set-point",
}


@dataclass(frozen=True)
class Violation:
    time: float
    """Seconds: the log's own, or else counted from its first row."""
    place: str
    status: int
    level: float


@dataclass(frozen=True)
class Replay:
    samples: int
    violations: tuple[Violation, ...]
    trip: Violation | None
    warnings: tuple[str, ...]
    meanings: dict[Flag, str]
    """Of each flag, in a few words."""


def replay(
    stored: Stored, log: Path, progress: OnRead | None = None, references: Sequence[Column] = ()
) -> Replay:
    """The log is read as the design's was. A gap starts a fresh instance: V can't be compared across it.

    `references` are the columns of a tracking controller's set-points.
    """
    record, program, fmt = stored.record, stored.record.program, stored.record.program.format
    if references and len(references) != len(program.references):
        raise InputError(
            f"--reference names {len(references)} column(s), and {record.name} has "
            f"{len(program.references)} set-point(s).",
            "give it once for each of tracking.outputs.",
        )
    section = record.log.model_copy(
        update={"files": [str(log)], "rows": None, "derivatives": None, "period": record.controller.period}
    )
    nonlinearity = record.controller.nonlinearity
    given = [*section.states, *(nonlinearity.declared.measured or [] if nonlinearity else [])]
    given += section.disturbances
    recording = read_recording(
        section, Path(), [*given, *references, *(section.inputs if program.registers else [])], progress
    )
    inputs, set_points, applied = np.split(
        recording.values, [len(given), len(given) + len(references)], axis=1
    )
    rows = to_elements(inputs, program.inputs, fmt)
    outputs = to_elements(applied, program.outputs, fmt) if program.registers else None
    warnings = recording.warnings
    if program.references:
        rows = make_rows(
            program, rows, to_elements(set_points, program.references, fmt) if references else None, outputs
        )
        # The log may begin with the loop already running, so each run takes over from its first row.
        rows[np.setdiff1d(np.arange(len(rows)), recording.starts), -1] -= Command.TAKE_OVER.value
        if outputs is not None and program.takes_applied:
            later = np.setdiff1d(np.arange(len(rows)), recording.starts)
            split_rows(program, rows)[2][later], outputs = outputs[later - 1], None
            rows[later, -1] += Command.SET_APPLIED.value
        if not references:
            warnings += (
                f"{log}: no --reference names the set-point's column, so it is taken to be the "
                "operating point throughout.",
            )

    trusted_code(stored)
    library = Library(record, emitted_code(record, replaying=outputs is not None))
    cuts = recording.starts[1:]
    steps = run_all(library, np.split(rows, cuts), None if outputs is None else np.split(outputs, cuts))
    status, levels = steps.status, to_levels(steps.levels, program)
    time = np.arange(len(inputs)) * recording.period if recording.time is None else recording.time
    flagged = status % Flag.TRIPPED & ~np.uint32(Flag.CLAMPED * bool(program.references))
    violations = tuple(
        Violation(float(time[row]), recording.place(row), int(status[row]), float(levels[row]))
        for row in np.flatnonzero(flagged).tolist()
    )
    trip = next((violation for violation in violations if violation.status & Flag.TRIPPED), None)
    return Replay(
        len(inputs), violations, trip, warnings, _TRACKER_FLAGS if program.references else _REGULATOR_FLAGS
    )
