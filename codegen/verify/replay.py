"""Run the compiled monitor over a log from the field."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..emit.files import emitted_code
from ..emit.log_lines import OTHER_FORM_KEYS
from ..emit.loop_log import loop_log
from ..emit.record import Record
from ..errors import InputError
from ..logs.read import read_recording
from ..logs.source import OnRead, file_size
from ..program.elements import to_elements, to_levels
from ..program.flags import Flag
from ..program.rows import Command, make_rows, split_rows
from ..spec.log import Column, LogSection
from .behaviour import Behaviour, observe
from .bits import run_all
from .host import Library
from .set_point_columns import find_set_points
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
    references: tuple[Column, ...]
    time: Array
    behaviour: Behaviour | None
    """None where the record holds no predictions."""


def replay(
    stored: Stored, log: Path, progress: OnRead | None = None, references: Sequence[Column] = ()
) -> Replay:
    """The log is read as the design's was. A gap starts a fresh instance: V can't be compared across it.

    `references` are the columns of a tracking controller's set-points. With none, they are looked for.
    """
    record, program, fmt = stored.record, stored.record.program, stored.record.program.format
    if references and len(references) != len(program.references):
        raise InputError(
            f"--reference names {len(references)} column(s), and {record.name} has "
            f"{len(program.references)} set-point(s).",
            "give it once for each of tracking.outputs.",
        )
    section = _section(record, log)
    if program.references and not references:
        references = find_set_points(record, section)
    nonlinearity = record.controller.nonlinearity
    given = [*section.states, *(nonlinearity.declared.measured or [] if nonlinearity else [])]
    given += section.disturbances
    recording = read_recording(section, Path(), [*given, *references, *section.inputs], progress)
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
                f"{log}: no column is clearly the set-point, so it is taken to be the operating point "
                "throughout. Name one with --reference.",
            )

    trusted_code(stored)
    library = Library(record, emitted_code(record, replaying=outputs is not None))
    cuts = recording.starts[1:]
    steps = run_all(library, np.split(rows, cuts), None if outputs is None else np.split(outputs, cuts))
    status, levels = steps.status, to_levels(steps.levels, program)
    time = np.asarray(
        np.arange(len(inputs)) * recording.period if recording.time is None else recording.time, float
    )
    flagged = status % Flag.TRIPPED & ~np.uint32(Flag.CLAMPED * bool(program.references))
    violations = tuple(
        Violation(float(time[row]), recording.place(row), int(status[row]), float(levels[row]))
        for row in np.flatnonzero(flagged).tolist()
    )
    trip = next((violation for violation in violations if violation.status & Flag.TRIPPED), None)
    controller, states = record.controller, inputs[:, : len(section.states)]
    behaviour = None
    if controller.predicted:
        behaviour = observe(controller, controller.predicted, states, applied, set_points, recording.starts)
    meanings = _TRACKER_FLAGS if program.references else _REGULATOR_FLAGS
    return Replay(len(inputs), violations, trip, warnings, meanings, tuple(references), time, behaviour)


def _section(record: Record, log: Path) -> LogSection:
    """The sketch prints plain CSV, whatever form the design's log had."""
    update = {"files": [str(log)], "rows": None, "derivatives": None, "period": record.controller.period}
    if (printed := loop_log(record)) and file_size(log, str(log)) and log.is_file():
        with log.open("rb") as file:
            if printed.header.encode() in file.read(1 << 16):
                update |= dict.fromkeys(OTHER_FORM_KEYS)
    return record.log.model_copy(update=update)
