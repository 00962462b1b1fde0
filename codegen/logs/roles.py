"""Guess what each column of a log is for, from its name and from how it behaves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..spec.shapes import MAX_INPUTS, MAX_STATES
from .digits import MAX_LEVELS
from .table import Table
from .timing import is_time_name, name_words

_INPUT_WORDS = re.compile(
    "u|in|inputs?|cmd|command|control|ctrl|drive|pwm|duty|dac|torque|tau|force|thrust|throttle|effort"
    "|heater|valve|pump|steer(ing)?|vin"
)
_SENSED_WORDS = re.compile("temp(erature)?|speed|rpm|pos(ition)?|angle|level|flow")
_OTHER_WORDS = re.compile("ref|reference|setpoint|sp|target|err|error|status|mode|flags?|crc|checksum|dt")
_ROWS = 20_000


@dataclass(frozen=True)
class Roles:
    """Column indices."""

    time: int | None
    states: tuple[int, ...]
    inputs: tuple[int, ...]
    derivatives: tuple[int, ...]


def guess_roles(table: Table) -> Roles:
    names = table.heading.names
    columns = {i: series.values[:_ROWS] for i, series in table.series.items()}
    most = max(np.isfinite(values).sum() for values in columns.values())
    columns = {i: values for i, values in columns.items() if np.isfinite(values).sum() > most / 2}
    clocks = [i for i in columns if table.series[i].unit == "clock"]
    counters = [i for i, values in columns.items() if _counts_evenly(values)]
    timed = [i for i in columns if i not in clocks and is_time_name(names[i]) and _rises(columns[i])]
    time = next(iter(timed + [i for i in counters if _step(columns[i]) != 1] + clocks), None)

    signals = [i for i in columns if i not in {*clocks, *timed, *counters}]
    signals = _or_all([i for i in signals if not _named(names[i], _OTHER_WORDS)], signals)
    inputs = [i for i in signals if _named(names[i], _INPUT_WORDS) and not _named(names[i], _SENSED_WORDS)]
    varying = [i for i in signals if np.nanmax(columns[i]) > np.nanmin(columns[i])]
    signals = _or_all(
        [i for i in signals if i in varying or (i in inputs and not {*inputs} & {*varying})], signals
    )
    if len(signals) < 2:
        raise InputError(
            f"{table.heading.file}: it has fewer than two columns of numbers besides the time.",
            "log at least one measured output and the input that was applied.",
        )
    derivatives = _derivatives(names, signals)
    signals = [i for i in signals if i not in derivatives.values()]
    inputs = [i for i in inputs if i in signals]
    if not 0 < len(inputs) < len(signals):
        inputs = [signals[i] for i in _driving(np.column_stack([columns[i] for i in signals]))]
    states = [i for i in signals if i not in inputs][:MAX_STATES]
    slopes = [derivatives[i] for i in states] if derivatives.keys() >= set(states) else []
    return Roles(time, tuple(states), tuple(inputs[:MAX_INPUTS]), tuple(slopes))


def _or_all(chosen: list[int], signals: list[int]) -> list[int]:
    return chosen if len(chosen) >= 2 else signals


def _named(name: str, words: re.Pattern[str]) -> bool:
    return any(words.fullmatch(word) for word in name_words(re.sub(r"[\[(].*| in .*", "", name)))


def _steps(values: Array) -> Array:
    return np.diff(values[np.isfinite(values)])


def _step(values: Array) -> float:
    return float(np.median(_steps(values)))


def _rises(values: Array) -> bool:
    steps = _steps(values)
    return not len(steps) or bool(np.mean(steps >= 0) > 0.8)


def _counts_evenly(values: Array) -> bool:
    steps = _steps(values)
    return (
        len(steps) >= 3
        and _step(values) > 0
        and bool(np.mean(np.abs(steps / _step(values) - 1) < 0.15) > 0.9)
    )


def _derivatives(names: Sequence[str], signals: Sequence[int]) -> dict[int, int]:
    """State -> derivative, for the names x1 and dx1. A plain `dx` beside `x` is more often a state."""
    by_name = {names[i]: i for i in signals}
    pairs = {
        i: by_name[f"d{name}"]
        for name, i in by_name.items()
        if re.fullmatch(r"x\d+", name) and f"d{name}" in by_name
    }
    return pairs if len(signals) > 2 * len(pairs) else {}


def _driving(values: Array) -> list[int]:
    """The columns that look like inputs: those with a few levels, or else those that the past of
    all columns predicts worst. At least one column is left to be a state."""
    values = values[np.isfinite(values).all(axis=1), : MAX_STATES + MAX_INPUTS]
    count = values.shape[1]
    stepped = [i for i in range(count) if len(np.unique(values[:, i])) <= MAX_LEVELS]
    if 0 < len(stepped) < count:
        return stepped
    if len(values) < 4 * count + 4 or not values.std(axis=0).all():
        return [count - 1]
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    past, now = np.hstack([values[1:-1], values[:-2]]), values[2:]
    surprise = (now - past @ np.linalg.lstsq(past, now)[0]).std(axis=0)
    ranked = np.argsort(-surprise)[:-1]
    return sorted(int(i) for i in ranked if surprise[i] >= 0.9 * surprise.max())
