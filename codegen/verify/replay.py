"""Run the compiled monitor over a log from the field."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..emit.header import header
from ..emit.source import source
from ..logs.read import read_recording
from ..program.elements import to_elements, to_levels
from ..program.flags import Flag
from ..spec.target import load_target
from .host import Library
from .stored import Stored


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


def replay(stored: Stored, log: Path, progress: Callable[[int, int], None] | None = None) -> Replay:
    """The log is read as the design's was. A gap starts a fresh instance: V can't be compared across it."""
    record, program = stored.record, stored.record.program
    nonlinearity, width = record.controller.nonlinearity, len(program.inputs)
    section = record.log.model_copy(
        update={"files": [str(log)], "rows": None, "derivatives": None, "period": record.controller.period}
    )
    measured = nonlinearity.declared.measured or [] if nonlinearity else []
    recording = read_recording(
        section,
        Path(),
        [*section.states, *measured, *(section.inputs if program.registers else [])],
        progress,
    )
    inputs = to_elements(recording.values[:, :width], program.inputs, program.format)
    applied = (
        to_elements(recording.values[:, width:], program.outputs, program.format)
        if program.registers
        else None
    )

    code = {
        f"{record.name}.h": header(record),
        f"{record.name}.c": source(record, load_target("generic", Path()), replaying=applied is not None),
    }
    library = Library(record, {file: text.encode() for file, text in code.items()})
    ends = [*recording.starts[1:], len(inputs)]
    runs = [
        library.run(inputs[a:b], applied=None if applied is None else applied[a:b])
        for a, b in zip(recording.starts, ends, strict=True)
    ]
    status, levels = (
        np.concatenate([run.status for run in runs]),
        to_levels(np.concatenate([run.levels for run in runs]), program),
    )
    time = np.arange(len(inputs)) * recording.period if recording.time is None else recording.time
    violations = tuple(
        Violation(
            float(time[row]),
            recording.place(row),
            int(status[row]),
            float(levels[row]),
        )
        for row in np.flatnonzero(status % Flag.TRIPPED).tolist()
    )
    trip = next((violation for violation in violations if violation.status & Flag.TRIPPED), None)
    return Replay(len(inputs), violations, trip, recording.warnings)
