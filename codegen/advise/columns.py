"""The range, resolution and clipping of each column."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..logs.digits import MAX_LEVELS
from .study import Study


@dataclass(frozen=True)
class Statistics:
    minimum: float
    maximum: float
    mean: float
    deviation: float
    rounding: float
    clipped: float
    """The share of samples that pile up at the minimum or the maximum; 0 where none do."""


@dataclass(frozen=True)
class ColumnSummary:
    number: int
    name: str
    role: str
    """time, state, input, derivative, measured, disturbance, set-point or unused."""
    signal: Statistics | None
    """None for the time, set-points and unused columns."""


def summarise_columns(study: Study) -> tuple[ColumnSummary, ...]:
    """In the order of the first file."""
    heading, log, recording = study.heading, study.spec.log, study.recording
    groups = {
        "state": log.states,
        "input": log.inputs,
        "derivative": log.derivatives,
        "measured": study.spec.measured,
        "disturbance": log.disturbances,
    }
    roles = [role for role, columns in groups.items() for _ in columns or ()]
    used: dict[int, tuple[str, Statistics | None]] = {}
    if study.roles:
        used = dict.fromkeys(study.roles.set_points, ("set-point", None))
    if log.time is not None:
        used[heading.find(log.time)] = ("time", None)
    # A cold plant rests at an end of its range until an input moves, and no sensor is to blame.
    inputs = recording.values[:, [role == "input" for role in roles]]
    driven = max(int((inputs != inputs[0]).any(axis=1).argmax()) - 1, 0)
    for place, (role, column) in enumerate(zip(roles, study.spec.columns, strict=True)):
        signal = _signal(recording.values[:, place], float(recording.rounding[place]), driven)
        used.setdefault(heading.find(column), (role, signal))
    count = max(i + 1 for i, name in enumerate(heading.names) if name or i in used or not any(heading.names))
    return tuple(ColumnSummary(i + 1, heading.label(i), *used.get(i, ("unused", None))) for i in range(count))


def _signal(values: Array, rounding: float, driven: int) -> Statistics:
    low, high, clipped = float(values.min()), float(values.max()), _clipped(values[driven:])
    return Statistics(low, high, float(values.mean()), float(values.std()), rounding, clipped)


def _clipped(values: Array) -> float:
    """An end of the range is clipped if it is far more common than the levels next to it."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) <= MAX_LEVELS:
        return 0.0
    ends = ((counts[0], counts[1:4]), (counts[-1], counts[-4:-1]))
    piled = sum(int(end) for end, near in ends if end >= max(5, 0.005 * len(values), 3 * near.max()))
    return piled / len(values)
