"""Read what `inspect` and `init` look at: a spec with its logs, or a bare log with a guessed spec."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..logs.angles import unnamed_wraps
from ..logs.read import pool, read_runs
from ..logs.recording import Recording
from ..logs.roles import Roles, guess_roles
from ..logs.runs import FileSummary, Runs, cut_into_runs
from ..logs.source import OnRead, read_table
from ..logs.table import Heading
from ..spec.changes import changed
from ..spec.load import load_spec
from ..spec.log import LogFormat, LogSection
from ..spec.model import Spec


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
    roles: Roles | None = None
    """What was guessed, for a bare log."""


def study_spec(path: Path, progress: OnRead | None = None) -> Study:
    spec = load_spec(path)
    return _study(spec, read_runs(spec.log, path.parent, spec.columns, progress), guessed=False)


def study_log(path: Path, progress: OnRead | None = None) -> Study:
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
    study = replace(_study(spec, [runs], guessed=True), roles=roles)
    wraps = {str(spec.log.states[k]): turn for k, turn in unnamed_wraps(spec, study.recording).items()}
    return replace(study, spec=changed(spec, {"log.wraps": wraps})) if wraps else study


def _study(spec: Spec, parts: Sequence[Runs], *, guessed: bool) -> Study:
    timed = [part for part in parts if part.period is not None]
    known = spec.log.period is not None or bool(timed)
    recording = pool(parts, spec.log if known else spec.log.model_copy(update={"period": 1.0}))
    return Study(
        spec=spec,
        guessed=guessed,
        recording=recording,
        heading=parts[0].heading,
        files=tuple(part.summary for part in parts),
        period=recording.period if known else None,
        jitter=max(part.jitter for part in timed) if timed and not spec.continuous else None,
    )
