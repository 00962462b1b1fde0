"""Log files -> Recording."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..spec.log import Column, LogSection
from .recording import Recording


def read_recording(
    log: LogSection,
    folder: Path,
    columns: Sequence[Column],
    progress: Callable[[int, int], None] | None = None,
) -> Recording:
    """Reads plain CSV files with a header, and a time column in seconds unless `period` is given."""
    parts, decimals, period = [], [], log.period
    for file in log.files:
        header, *rows = (folder / file).read_text().splitlines()
        names = [name.strip(' "') for name in header.split(",")]
        picks = [names.index(c) if isinstance(c, str) else c - 1 for c in columns]
        parts.append(np.loadtxt(rows, delimiter=",", usecols=picks, ndmin=2))
        decimals = [max(len(row.split(",")[i].partition(".")[2]) for row in rows[:200]) for i in picks]
        if period is None and log.time is not None:
            index = names.index(log.time) if isinstance(log.time, str) else log.time - 1
            period = float(f"{np.median(np.diff(np.loadtxt(rows, delimiter=',', usecols=index))):.6g}")
    if period is None:
        raise InputError("The period is unknown.", "set log.period or log.time.")
    return Recording(
        names=tuple(names[i] for i in picks),
        values=np.vstack(parts),
        rounding=0.5 * 10.0 ** -np.array(decimals),
        starts=np.cumsum([0, *map(len, parts[:-1])]),
        period=period,
        files=tuple(log.files),
    )
