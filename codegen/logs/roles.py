"""Guess what each column of a log is for, from its name and from how it behaves."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError
from ..spec.shapes import MAX_INPUTS, MAX_STATES
from .behaviour import driving, followed_by, is_error, is_stepped
from .table import Heading, Table, held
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
_SET_POINT = "a set-point"
_ROWS = 20_000
"""Enough to tell a clock or an index by its steps. All else is judged on the whole file."""


@dataclass(frozen=True)
class Roles:
    """Column indices."""

    time: int | None
    states: tuple[int, ...]
    inputs: tuple[int, ...]
    derivatives: tuple[int, ...] = ()
    set_points: tuple[int, ...] = ()
    doubts: tuple[str, ...] = ()
    """A sentence for each guess that no name backs."""


def guess_roles(table: Table) -> Roles:
    names = table.heading.names
    columns = {
        i: (held(series) if table.is_text and series.is_sparse and is_input_name(names[i]) else series).values
        for i, series in table.series.items()
    }
    counts = {i: np.isfinite(values).sum() for i, values in columns.items()}
    most = max(counts.values())
    columns = {
        i: values
        for i, values in columns.items()
        if counts[i] > most / 2 or (counts[i] > most / 10 and is_input_name(names[i]))
    }
    time = _time(table, {i: _opening(values) for i, values in columns.items()})
    idle = {i: why for i in columns if i != time and (why := _why_no_signal(table, i, columns[i]))}
    if loop := _labelled_loop(table.heading, columns, time):
        return loop
    signals = [i for i in columns if i != time and i not in idle]
    inputs = [i for i in signals if is_input_name(names[i], names)]
    doubts: list[str] = []

    def doubt(indices: Iterable[int], text: str) -> None:
        doubts.extend(f"{table.heading.label(i)!r} {text}." for i in indices)

    if not inputs:
        # `torque_ref` commands an inner loop. An input that never moves is kept, so that it gets the blame.
        commands = [i for i in idle if idle[i] == _SET_POINT and _named(names[i], _INPUT_WORDS)]
        still = [i for i in idle if idle[i] == "constant" and is_input_name(names[i], names)]
        steps = [i for i in idle if idle[i] == "constant" and not names[i] and np.nanmax(abs(columns[i]))]
        inputs = commands or still or (steps[:1] if len(signals) == 1 else [])
        doubt(inputs, "was taken for the input for want of another")
        signals = sorted(signals + inputs)
    if len(signals) < 2:
        signals = sorted(signals + [i for i in idle if idle[i] == _DIAGNOSTIC])
    if len(signals) < 2:
        raise _too_few(table.heading, {i: why for i, why in idle.items() if i not in signals})
    derivatives = _derivatives(names, signals)
    moving = {i: columns[i] for i in signals if i not in derivatives.values()}
    inputs = [i for i in inputs if i in moving]
    set_points = [i for i in idle if idle[i] == _SET_POINT and i not in inputs]
    for i in [i for i in moving if i not in inputs]:
        if (follower := followed_by(i, moving, inputs)) is not None:
            doubt(
                [i], f"was taken for a set-point, as it steps and {table.heading.label(follower)!r} follows"
            )
            set_points.append(i)
            del moving[i]
    for i in [i for i in moving if i not in inputs]:
        if len(moving) > 2 and any(is_error(i, moving, columns[k]) for k in set_points):
            doubt([i], "was left out, as it is a set-point less another column")
            del moving[i]
    if not 0 < len(inputs) < len(moving):
        inputs, why = driving(moving, [columns[i] for i in set_points], _run_numbers(table, time))
        doubt(inputs, f"was taken for an input, as {why}")
    states = [i for i in moving if i not in inputs]
    doubt([i for i in states if is_stepped(moving[i])], "was taken for a state, but steps as a setting does")
    doubt(states[MAX_STATES:] + inputs[MAX_INPUTS:], "was left out, as a design takes no more")
    states = states[:MAX_STATES]
    slopes = [derivatives[i] for i in states] if derivatives.keys() >= set(states) else []
    return Roles(
        time, tuple(states), tuple(inputs[:MAX_INPUTS]), tuple(slopes), tuple(set_points), tuple(doubts)
    )


def _run_numbers(table: Table, time: int | None) -> Indices:
    """All columns jump between runs, which would hide what moves what within them."""
    numbers = table.starts.searchsorted(table.lines, side="right")
    if time is not None:
        numbers[1:] += np.cumsum(np.diff(table.series[time].values) < 0)
    return numbers


def _opening(values: Array) -> Array:
    return values[np.isfinite(values)][:_ROWS]


def _too_few(heading: Heading, idle: Mapping[int, str]) -> InputError:
    reasons = ", ".join(f"{heading.label(i)!r} is {why}" for i, why in idle.items())
    return InputError(
        f"{heading.file}: it has fewer than two columns of numbers that can be a state and an input"
        + (f" ({reasons})." if reasons else "."),
        "log at least one measured output and the input that was applied, and make both move. "
        "If they are there, write a spec with log.states and log.inputs.",
    )


def _labelled_loop(heading: Heading, columns: Mapping[int, Array], time: int | None) -> Roles | None:
    """A printer reports each heater as a group with a target. Of those driven, the one that moves most."""
    names = {heading.names[i]: i for i in columns}
    targets = {name.removesuffix(".target"): i for name, i in names.items() if name.endswith(".target")}
    loops = []
    for group in targets:
        drives = (f"{group}.pwm", f"@{group[1:]}" if group[:1] == "T" else f"{group}@")
        state, drive = (
            names.get(f"{group}.temp", names.get(group)),
            next(filter(names.__contains__, drives), ""),
        )
        if state is not None and drive:
            loops.append((state, names[drive]))
    if not loops:
        return None
    spans = {i: np.ptp(columns[i][np.isfinite(columns[i])]) for loop in loops for i in loop}
    (state, driven), *others = sorted(loops, key=lambda loop: (not spans[loop[1]], -spans[loop[0]]))
    doubts = [f"{heading.label(y)!r} and {heading.label(u)!r} are another loop, left out." for y, u in others]
    time = None if time in (state, driven) else time
    return Roles(time, (state,), (driven,), (), tuple(targets.values()), tuple(doubts))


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
        return _SET_POINT if _named(name, _SET_POINT_WORDS) and not _named(name, _INPUT_WORDS) else "constant"
    values = _opening(values)
    timed = bool(words and _STAMP_WORDS.fullmatch(words[-1])) and name != "dT"
    dated = _is_epoch(values) and not _is_signal_name(name)
    if table.series[index].unit == "clock" or (_rises(values) and (timed or dated or is_time_name(name))):
        return "a stamp"
    commanded = _named(name, _COMMAND_WORDS) and _named(name, _SENSED_WORDS)
    if commanded or _named(name, _SET_POINT_WORDS) or (name == "r" and "y" in table.heading.names):
        return _SET_POINT
    numbered = words and (_INDEX_WORDS.fullmatch(words[0]) or words[-1] in ("index", "idx"))
    counts = is_counter_name(name) and counts_samples(values)
    if (numbered and _is_index(values)) or counts or (_counts_evenly(values) and not _is_signal_name(name)):
        return "an index"
    is_duration = timed and not _named(name, _INPUT_WORDS)
    return _DIAGNOSTIC if is_duration or _named(name, _OTHER_WORDS) else ""


def _is_signal_name(name: str) -> bool:
    return any(_named(name, words) for words in (_INPUT_WORDS, _SENSED_WORDS, _SET_POINT_WORDS))


def is_input_name(name: str, names: Sequence[str] = ()) -> bool:
    """Also `uEst`, Marlin's `@`, and `utrain` beside `ytrain`."""
    by_letter = re.match(r"u[A-Z][a-z]|[A-Z]?@\d?$", name) or (name[:1] == "u" and f"y{name[1:]}" in names)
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
