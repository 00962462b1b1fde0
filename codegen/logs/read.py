"""Log files -> Recording."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..spec.log import Column, LogSection
from .recording import Recording
from .runs import Runs, cut_into_runs
from .source import OnRead, file_size, read_table
from .timing import PERIOD_TOLERANCE


def read_recording(
    log: LogSection, folder: Path, columns: Sequence[Column], progress: OnRead | None = None
) -> Recording:
    """Reads and pools `log.files`, which are relative to `folder`. Raises InputError."""
    return pool(read_runs(log, folder, columns, progress), log)


def read_runs(
    log: LogSection, folder: Path, columns: Sequence[Column], progress: OnRead | None
) -> list[Runs]:
    """Each file in turn, with progress counted over all of them."""
    sizes = [file_size(folder / file, file) for file in log.files]
    if len({(folder / file).resolve() for file in log.files}) < len(log.files):
        raise InputError("log.files lists a file twice.", "list it once: a copy adds no evidence.")
    wanted = [*columns, *log.inputs, *([] if log.time is None else [log.time])]
    parts: list[Runs] = []

    def report(done: int, _size: int) -> None:
        if progress:
            progress(min(sum(sizes[: len(parts)]) + done, sum(sizes)), sum(sizes))

    for file in log.files:
        parts.append(cut_into_runs(read_table(folder / file, file, log, wanted, report), log, columns))
    return parts


def pool(parts: Sequence[Runs], log: LogSection) -> Recording:
    firsts = np.cumsum([0, *(len(part.lines) for part in parts[:-1])])
    times = [part.time for part in parts if part.time is not None]
    return Recording(
        names=parts[0].names,
        values=np.vstack([part.values for part in parts]) if len(parts) > 1 else parts[0].values,
        rounding=np.vstack([part.rounding for part in parts]).max(axis=0),
        starts=np.concatenate([part.starts + first for part, first in zip(parts, firsts, strict=True)]),
        period=log.period or _logged_period(parts, log),
        time=np.concatenate(times) if times else None,
        files=tuple(log.files),
        run_files=np.repeat(np.arange(len(parts)), [len(part.starts) for part in parts]),
        lines=np.concatenate([part.lines for part in parts]),
        warnings=tuple(warning for part in parts for warning in part.warnings),
        digests=tuple(part.digest for part in parts),
    )


def _logged_period(parts: Sequence[Runs], log: LogSection) -> float:
    """That of the longest file, which the others must share."""
    longest = max(parts, key=lambda part: len(part.lines))
    file, period = longest.heading.file, longest.period
    if period is None:
        why = "the spec names no time column" if log.time is None else "it has only one row"
        raise InputError(
            f"{file}: the period is unknown, as {why}.",
            "set log.period to the seconds between samples, or log.time to the column that holds the time.",
        )
    for part in parts if log.derivatives is None else ():
        allowed = PERIOD_TOLERANCE * period + 3 * part.jitter / np.sqrt(len(part.lines))
        if part.period is not None and abs(part.period - period) > allowed:
            raise InputError(
                f"{part.heading.file} has a period of {part.period:g} s, but {file} has {period:g} s.",
                "pool only logs that were taken at the controller's period.",
            )
    return period
