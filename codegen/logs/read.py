"""Log files -> Recording."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..spec.log import Column, LogSection
from .recording import Recording
from .runs import Runs, cut_into_runs
from .source import Progress, file_size, read_table
from .table import Table
from .timing import PERIOD_TOLERANCE


def read_recording(
    log: LogSection, folder: Path, columns: Sequence[Column], progress: Progress | None = None
) -> Recording:
    """Reads and pools `log.files`, which are relative to `folder`. Raises InputError."""
    wanted = [*columns, *log.inputs, *([] if log.time is None else [log.time])]
    return pool([cut_into_runs(table, log, columns) for table in tables(log, folder, wanted, progress)], log)


def tables(
    log: LogSection, folder: Path, wanted: Sequence[Column] | None, progress: Progress | None
) -> Iterator[Table]:
    """Each file in turn, with progress counted over all of them."""
    sizes = [file_size(folder / file, file) for file in log.files]
    if len({(folder / file).resolve() for file in log.files}) < len(log.files):
        raise InputError("log.files lists a file twice.", "list it once: a copy adds no evidence.")
    before = 0

    def report(done: int, _size: int) -> None:
        if progress:
            progress(min(before + done, sum(sizes)), sum(sizes))

    for file, size in zip(log.files, sizes, strict=True):
        yield read_table(folder / file, file, log, wanted, report)
        before += size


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
    if (period := longest.period) is None:
        why = "the spec names no time column" if log.time is None else "it has only one row"
        raise InputError(
            f"{longest.file}: the period is unknown, as {why}.",
            "set log.period to the seconds between samples, or log.time to the column that holds the time.",
        )
    for part in parts if log.derivatives is None else ():
        allowed = PERIOD_TOLERANCE * period + 3 * part.jitter / np.sqrt(len(part.lines))
        if part.period is not None and abs(part.period - period) > allowed:
            raise InputError(
                f"{part.file} has a period of {part.period:g} s, but {longest.file} has {period:g} s.",
                "pool only logs that were taken at the controller's period.",
            )
    return period
