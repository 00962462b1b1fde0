"""Which columns of a log from the field hold the set-points."""

import re
from pathlib import Path

import numpy as np

from ..emit.log_lines import loop_columns
from ..emit.record import Record
from ..logs.source import read_table
from ..spec.log import Column, LogSection

_NAMED = re.compile(r"set|ref|target|want|desired|goal|demand|(?<![a-z])(sp|r)(?![a-z])", re.IGNORECASE)
_NEAR, _NEAR_IF_NAMED = 0.02, 0.25
"""Of an output's span: its median distance from the column. A loop that has failed may be far off."""
_HELD = 0.02
"""The share of samples at which a column with no telling name may change. A second sensor changes at more."""


def find_set_points(record: Record, log: LogSection) -> list[Column]:
    """One for each tracked output, or none at all where any is missing or in doubt."""
    table = read_table(Path(log.files[0]), log.files[0], log)
    heading, states = table.heading, record.controller.signals.states
    tracked = record.controller.layout.integral
    printed = loop_columns([str(log.states[k]) for k in tracked])[:-1]
    if all(name in heading.names for name in printed):
        return list(printed)
    used = {heading.find(each) for each in (log.time, *log.states, *log.inputs, *log.disturbances) if each}
    scales, offsets = heading.by_index(log.scale), heading.by_index(log.offset)
    values = {k: each.values * scales.get(k, 1) + offsets.get(k, 0) for k, each in table.series.items()}
    found: list[int] = []
    for k in tracked:
        state, named, held = states[k], [], []
        for index in values.keys() - used:
            gaps = values[index] - values[heading.find(log.states[k])]
            good = np.isfinite(gaps)
            if not good.any():
                continue
            gaps = state.short_way(gaps[good])
            gap = float(np.median(np.abs(gaps))) / state.span
            changes = np.count_nonzero(np.diff(values[index][good]))
            if _NAMED.search(heading.names[index]) and gap < _NEAR_IF_NAMED:
                named.append((gap, index))
            elif gap < _NEAR and 0 < changes < _HELD * len(gaps):
                held.append((gap, index))
        if not named and len(held) != 1:
            return []
        found.append(min(named or held)[1])
    return [heading.column(index) for index in found] if len(set(found)) == len(found) else []
