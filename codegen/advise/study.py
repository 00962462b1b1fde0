"""Read what `inspect` and `init` look at: a spec with its logs, or a bare log with a guessed spec."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..logs.read import pool, tables
from ..logs.recording import Recording
from ..logs.roles import guess_roles
from ..logs.runs import Runs, cut_into_runs
from ..logs.source import Progress, read_table
from ..logs.table import Heading, Table
from ..spec.load import load_spec
from ..spec.log import LogSection
from ..spec.log_format import LogFormat
from ..spec.model import Spec


@dataclass(frozen=True)
class FileSummary:
    name: str
    form: str
    rows: int
    """Those in use."""
    left_out: int
    """Damaged lines and rows."""
    text_lines: int
    """Headers, banners and messages."""


@dataclass(frozen=True)
class Study:
    spec: Spec
    guessed: bool
    recording: Recording
    """Of `spec.columns`."""
    heading: Heading
    """Of the first file."""
    files: tuple[FileSummary, ...]
    period: float | None
    """None where nothing tells it; the recording then holds 1."""
    jitter: float | None
    """Seconds, as a standard deviation. None without a time column."""


def study_spec(path: Path, progress: Progress | None = None) -> Study:
    spec = load_spec(path)
    log = spec.log
    wanted = [*spec.columns, *([] if log.time is None else [log.time])]
    parts, files, headings = [], [], []
    for table in tables(log, path.parent, wanted, progress):
        parts.append(cut_into_runs(table, log, spec.columns))
        files.append(_summary(table, parts[-1]))
        headings.append(table.heading)
    return _study(spec, False, parts, headings[0], files)


def study_log(path: Path, progress: Progress | None = None) -> Study:
    table = read_table(path, str(path), LogFormat(), None, progress)
    roles, column = guess_roles(table), table.heading.column
    log = LogSection(
        files=[str(path)],
        time=None if roles.time is None else column(roles.time),
        states=[column(i) for i in roles.states],
        inputs=[column(i) for i in roles.inputs],
        derivatives=[column(i) for i in roles.derivatives] or None,
    )
    spec = Spec(name="guess", log=log)
    try:
        runs = cut_into_runs(table, log, spec.columns)
    except InputError as error:
        spec = Spec(name="guess", log=log.model_copy(update={"time": None}))
        runs = cut_into_runs(table, spec.log, spec.columns)
        runs = replace(runs, warnings=(*runs.warnings, f"{error.cause} It was not used."))
    return _study(spec, True, [runs], table.heading, [_summary(table, runs)])


def _summary(table: Table, runs: Runs) -> FileSummary:
    left_out = len(table.lines) - len(runs.lines) + len(table.broken)
    return FileSummary(runs.file, table.form, len(runs.lines), left_out, len(table.messages))


def _study(
    spec: Spec, guessed: bool, parts: Sequence[Runs], heading: Heading, files: Sequence[FileSummary]
) -> Study:
    timed = [part for part in parts if part.period is not None]
    known = spec.log.period is not None or bool(timed)
    recording = pool(parts, spec.log if known else spec.log.model_copy(update={"period": 1.0}))
    return Study(
        spec=spec,
        guessed=guessed,
        recording=recording,
        heading=heading,
        files=tuple(files),
        period=recording.period if known else None,
        jitter=float(np.max([part.jitter for part in timed])) if timed and not spec.continuous else None,
    )
