"""Guess what each column of a log is for, from its name and from how it behaves."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..spec.shapes import MAX_INPUTS, MAX_STATES
from .digits import MAX_LEVELS
from .table import Table
from .timing import counts_samples, epoch_unit, is_counter_name, is_time_name, name_words, restarts

_INPUT_WORDS = re.compile(
    "u|in|inputs?|cmd|command|control|ctrl|drive|pwm|duty|dac|torque|tau|force|thrust|throttle|effort"
    "|heater|valve|pump|steer(ing)?|vin"
)
_SENSED_WORDS = re.compile("temp(erature)?|speed|rpm|pos(ition)?|angle|level|flow")
_SET_POINT_WORDS = re.compile(
    "[a-z]{0,3}ref|reference|set|setpoint|setp|sp|target|desired|des|goal|demand|soll(wert)?|consigne"
)
_COMMAND_WORDS = re.compile("cmd|command(ed)?")
_INDEX_WORDS = re.compile("index|idx|unnamed|id|samples?|seq|row|run|trial|experiment")
_STAMP_WORDS = re.compile("time|timestamp|stamp|epoch|date|datetime|millis|micros|dt")
_OTHER_WORDS = re.compile("err|error|status|mode|flags?|crc|checksum")
_DIAGNOSTIC = "an error, a status or a duration"
"""Such a column is used only where there are too few others."""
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
    time = _time(table, columns)
    idle = {i: why for i in columns if i != time and (why := _why_no_signal(table, i, columns[i]))}
    signals = [i for i in columns if i != time and i not in idle]
    inputs = [i for i in signals if _is_input_name(names[i], names)]
    if not inputs:
        # `torque_ref` commands an inner loop. An input that never moves is kept, so that it gets the blame.
        commands = [i for i in idle if idle[i] == "a set-point" and _named(names[i], _INPUT_WORDS)]
        still = [i for i in idle if idle[i] == "constant" and _is_input_name(names[i], names)]
        inputs = commands or still
        signals = sorted(signals + inputs)
    if len(signals) < 2:
        signals = sorted(signals + [i for i in idle if idle[i] == _DIAGNOSTIC])
    if len(signals) < 2:
        reasons = ", ".join(
            f"{table.heading.label(i)!r} is {why}" for i, why in idle.items() if i not in signals
        )
        raise InputError(
            f"{table.heading.file}: it has fewer than two columns of numbers that can be a state and an input"
            + (f" ({reasons})." if reasons else "."),
            "log at least one measured output and the input that was applied, and make both move. "
            "If they are there, write a spec with log.states and log.inputs.",
        )
    derivatives = _derivatives(names, signals)
    signals = [i for i in signals if i not in derivatives.values()]
    inputs = [i for i in inputs if i in signals]
    if not 0 < len(inputs) < len(signals):
        inputs = [signals[i] for i in _driving(np.column_stack([columns[i] for i in signals]))]
    states = [i for i in signals if i not in inputs][:MAX_STATES]
    slopes = [derivatives[i] for i in states] if derivatives.keys() >= set(states) else []
    return Roles(time, tuple(states), tuple(inputs[:MAX_INPUTS]), tuple(slopes))


def _time(table: Table, columns: Mapping[int, Array]) -> int | None:
    """By its name, or else by its even steps. Steps of 1 are a count, unless they are a date's."""
    names = table.heading.names
    rising = [i for i, values in columns.items() if _rises(values)]
    clocks = [i for i in rising if table.series[i].unit == "clock"]
    named = [i for i in rising if i not in clocks and is_time_name(names[i])]
    others = [i for i in rising if i not in clocks and not _is_signal_name(names[i])]
    dates = [i for i in others if _is_epoch(columns[i])]
    even = [i for i in others if _counts_evenly(columns[i]) and (_step(columns[i]) != 1 or i in dates)]
    return next(iter(named + even + clocks + dates), None)


def _why_no_signal(table: Table, index: int, values: Array) -> str:
    """Empty where the column may be a state or an input. A ramp is one, if its name says so."""
    name, words = table.heading.names[index], _words(table.heading.names[index])
    if np.nanmax(values) == np.nanmin(values):
        return "constant"
    timed = bool(words and _STAMP_WORDS.fullmatch(words[-1])) and name != "dT"
    dated = _is_epoch(values) and not _is_signal_name(name)
    if table.series[index].unit == "clock" or (_rises(values) and (timed or dated or is_time_name(name))):
        return "a stamp"
    commanded = _named(name, _COMMAND_WORDS) and _named(name, _SENSED_WORDS)
    if commanded or _named(name, _SET_POINT_WORDS) or (name == "r" and "y" in table.heading.names):
        return "a set-point"
    numbered = words and (_INDEX_WORDS.fullmatch(words[0]) or words[-1] in ("index", "idx"))
    counts = is_counter_name(name) and counts_samples(values)
    if (numbered and _is_index(values)) or counts or (_counts_evenly(values) and not _is_signal_name(name)):
        return "an index"
    is_duration = timed and not _named(name, _INPUT_WORDS)
    return _DIAGNOSTIC if is_duration or _named(name, _OTHER_WORDS) else ""


def _is_signal_name(name: str) -> bool:
    return any(_named(name, words) for words in (_INPUT_WORDS, _SENSED_WORDS, _SET_POINT_WORDS))


def _is_input_name(name: str, names: Sequence[str]) -> bool:
    """Also `uEst`, and `utrain` beside `ytrain`."""
    by_letter = re.match(r"u[A-Z][a-z]", name) or (name[:1] == "u" and f"y{name[1:]}" in names)
    return bool(by_letter) or (_named(name, _INPUT_WORDS) and not _named(name, _SENSED_WORDS))


def _words(name: str) -> list[str]:
    """Without its unit."""
    return name_words(re.sub(r"\[.*|\((?!\d+\)\.).*| in .*", "", name))


def _named(name: str, words: re.Pattern[str]) -> bool:
    return any(map(words.fullmatch, _words(name)))


def _is_index(values: Array) -> bool:
    """`id` is a current too, and `sample` a reading, but those go up and down."""
    steps = _steps(values)
    return bool((steps == np.rint(steps)).all() and np.mean(steps >= 0) > 0.9)


def _is_epoch(values: Array) -> bool:
    return bool(epoch_unit(values[np.isfinite(values)]) or 1e9 < np.nanmin(values) < 3e9)


def _steps(values: Array) -> Array:
    """Within runs: a return to the first value of a run is none, if the column rises between them."""
    steps = np.diff(values := values[np.isfinite(values)])
    if not (steps > 0).any():
        return steps
    restarted = restarts(values, float(np.median(steps[steps > 0])))
    return steps[~restarted] if np.mean(steps[~restarted] > 0) > 0.9 and restarted.mean() < 0.4 else steps


def _step(values: Array) -> float:
    return float(np.median(_steps(values)))


def _rises(values: Array) -> bool:
    steps = _steps(values)
    return not len(steps) or bool(np.mean(steps >= 0) > 0.8 and steps.any())


def _counts_evenly(values: Array) -> bool:
    """Whether nine steps in ten are within 15 % of the usual one, which allows for jitter and gaps."""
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
