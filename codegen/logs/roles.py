"""Guess what each column of a log is for, from its name and from how it behaves."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..spec.shapes import MAX_INPUTS, MAX_STATES
from .behaviour import driving, followed_by, is_error, is_stepped, nearest_to
from .table import Heading, Table, held
from .timing import counts_samples, epoch_unit, is_counter_name, is_time_name, name_words, restarts

_INPUT = (
    "u|in|inputs?|cmd|command|control|ctrl|drive|.*pwm|duty.*|dac|torque|tau|force|thrust|throttle|effort"
    "|heater|valve|pump|servo|steer(ing)?|vin"
)
_SENSED = "temp(erat.*)?|speed|vel(oci.*)?|rpm|pos(ition)?|dist(an.*)?|angle|level|height|flow|pressure"
_STATE = f"{_SENSED}|x|y|pv|meas(ure.*)?|rate|gyro|theta|omega|pitch|roll|yaw|encoder"
"""Beside an input's word, the added ones leave it an input: `force_x`, `u_meas`."""
_REFERENCE = "[a-z]{0,3}ref|reference|setp?|.*setpoint|sp|target.*|desired|des|goal|demand|soll.*|consigne"
_INDEX = "index|idx|unnamed|id|samples?|seq|row|run|trial|experiment"
_STAMP = "time|timestamp|stamp|epoch|date|datetime|millis|micros|dt"
_INTERNAL = "err|.*error|k[pid]|gain|[pid]?term|integral|derivative|status|mode|flags?|crc|checksum"
_DIAGNOSTIC = "an error, a part of a PID, a status or a duration"
"""Such a column is used only where there are too few others."""
_SET_POINT, _CONSTANT, _RAMP = "a set-point", "constant", "an even ramp"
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
    names, label, columns = table.heading.names, table.heading.label, _filled(table)
    time = _time(table, columns)
    if loop := _labelled_loop(table.heading, columns, time):
        return loop
    doubts: list[str] = []

    def doubt(indices: Iterable[int], text: str) -> None:
        if listed := [repr(label(i)) for i in indices]:
            doubts.append(f"{'Each of ' * (len(listed) > 1)}{', '.join(listed)} was {text}.")

    idle = {i: why for i in columns if i != time and (why := _why_no_signal(table, i, columns[i]))}
    signals = [i for i in columns if i != time and i not in idle]
    inputs = [i for i in signals if is_input_name(names[i], names)]
    totals = [i for i in inputs if ((steps := _steps(columns[i])) >= 0).all() and np.median(steps) > 0]
    doubt(totals, "taken for an input, but only rises, as a running total does")
    doubt([i for i in idle if idle[i] == _RAMP and names[i]], "left out, as it rises evenly, like an index")
    if not inputs:
        inputs = _stand_ins(names, columns, idle, alone=len(signals) == 1)
        doubt(inputs, "taken for the input for want of another")
        signals += inputs
    if len(signals) < 2:
        signals += [i for i in idle if idle[i] == _DIAGNOSTIC]
    if len(signals) < 2:
        raise _too_few(table.heading, {i: why for i, why in idle.items() if i not in signals})
    derivatives = _derivatives(names, signals)
    moving = {i: columns[i] for i in sorted(signals) if i not in derivatives.values()}
    set_points = [i for i in idle if idle[i] == _SET_POINT and i not in inputs]
    for i in [i for i in moving if i not in inputs]:
        if (follower := followed_by(i, moving, inputs)) is not None:
            doubt([i], f"taken for a set-point, as it steps and {label(follower)!r} follows")
            set_points.append(i)
            del moving[i]
    for i in [i for i in moving if i not in inputs]:
        if len(moving) > 2 and any(is_error(i, moving, columns[k]) for k in set_points):
            doubt([i], "left out, as it is a set-point less another column")
            del moving[i]
    controlled = {nearest_to(columns[k], moving) for k in set_points}
    measured = {i for i in moving if i in controlled or _is_state_name(names[i])}
    # A PID's "input" is what it measures.
    inputs = [i for i in inputs if not (i in controlled and _named(names[i], "in|inputs?"))]
    if not 0 < len(inputs) < len(moving):
        # All columns jump between runs, which would hide what moves what within them.
        runs = table.starts.searchsorted(table.lines, side="right")
        runs[1:] += 0 if time is None else np.cumsum(np.diff(columns[time]) < 0)
        inputs, why = driving(moving, measured, [columns[i] for i in set_points], runs)
        doubt(inputs, f"taken for an input, as {why}")
    others = [i for i in moving if i not in inputs]
    states = others[:MAX_STATES]
    if len(states) > 1:
        doubt([i for i in states if i not in measured], "taken for a state, as no other role fits")
    doubt([i for i in states if is_stepped(moving[i])], "taken for a state, but steps as a setting does")
    doubt(others[MAX_STATES:] + inputs[MAX_INPUTS:], "left out, as a design takes no more")
    rates = tuple(derivatives[i] for i in states) if derivatives.keys() >= set(states) else ()
    return Roles(time, tuple(states), tuple(inputs[:MAX_INPUTS]), rates, tuple(set_points), tuple(doubts))


def _filled(table: Table) -> dict[int, Array]:
    """The columns that have a number in most rows. An input may be printed less often."""
    drives = {i for i in table.series if is_input_name(table.heading.names[i])}
    columns = {i: (held(series) if i in drives else series).values for i, series in table.series.items()}
    counts = {i: np.isfinite(values).sum() for i, values in columns.items()}
    return {i: columns[i] for i in columns if counts[i] > max(counts.values()) / (10 if i in drives else 2)}


def _stand_ins(
    names: Sequence[str], columns: Mapping[int, Array], idle: Mapping[int, str], alone: bool
) -> list[int]:
    """For an input: a command to an inner loop, such as `torque_ref`, or else a constant, which then gets
    the blame. That may have any name where a single column moves, as in the log of one step."""
    still = [i for i in idle if idle[i] == _CONSTANT and not _named(names[i], _INTERNAL)]
    return (
        [i for i in idle if idle[i] == _SET_POINT and _named(names[i], _INPUT)]
        or [i for i in still if is_input_name(names[i], names)]
        or [i for i in still if alone and np.nanmax(columns[i]) and not _is_state_name(names[i])][:1]
    )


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
    loops = [
        (names[state], names[drive])
        for group in targets
        for state, drive in (
            (f"{group}.temp", f"{group}.pwm"),
            (group, f"@{group[1:]}"),
            (group, f"{group}@"),
        )
        if state in names and drive in names and (drive[0] != "@" or group[0] == "T")
    ]
    if not loops:
        return None
    spans = {i: np.nanmax(columns[i]) - np.nanmin(columns[i]) for loop in loops for i in loop}
    (state, driven), *others = sorted(loops, key=lambda loop: (not spans[loop[1]], -spans[loop[0]]))
    doubts = [f"{heading.label(y)!r} and {heading.label(u)!r} are another loop, left out." for y, u in others]
    time = None if time in (state, driven) else time
    return Roles(time, (state,), (driven,), (), tuple(targets.values()), tuple(doubts))


def _time(table: Table, columns: Mapping[int, Array]) -> int | None:
    """By its name, or else by its even steps. Steps of 1 are a count, unless they are a date's."""
    names, steps = table.heading.names, {i: _steps(values) for i, values in columns.items()}
    rising = [i for i in columns if _rises(steps[i])]
    clocks = [i for i in rising if table.series[i].unit == "clock"]
    named = [i for i in rising if i not in clocks and is_time_name(names[i])]
    others = [i for i in rising if i not in clocks and not _is_signal_name(names[i])]
    dates = [i for i in others if _is_epoch(columns[i])]
    even = [i for i in others if _are_even(steps[i]) and (np.median(steps[i]) != 1 or i in dates)]
    return next(iter(named + even + clocks + dates), None)


def _why_no_signal(table: Table, index: int, values: Array) -> str:
    """Empty where the column may be a state or an input. A ramp is one, if its name says so."""
    names = table.heading.names
    name, words, steps = names[index], _words(names[index]) or [""], _steps(values)
    if np.nanmax(values) == np.nanmin(values):
        return _SET_POINT if _named(name, _REFERENCE) and not _named(name, _INPUT) else _CONSTANT
    timed = re.fullmatch(_STAMP, words[-1]) and name != "dT"
    dated = _is_epoch(values) and not _is_signal_name(name)
    if table.series[index].unit == "clock" or (_rises(steps) and (timed or dated or is_time_name(name))):
        return "a stamp"
    commanded = _named(name, "cmd|command(ed)?") and _named(name, _SENSED)
    if commanded or _named(name, _REFERENCE) or (name == "r" and "y" in names):
        return _SET_POINT
    # `id` is a current too, and `sample` a reading, but those go up and down.
    numbered = re.fullmatch(_INDEX, words[0]) or words[-1] in ("index", "idx")
    counts = numbered and (steps == np.rint(steps)).all() and np.mean(steps >= 0) > 0.9
    counts = counts or (is_counter_name(name) and counts_samples(values[:_ROWS]))
    if counts or (_are_even(steps) and not _is_signal_name(name)):
        return "an index" if counts else _RAMP
    is_term = name.upper() in ("P", "I", "D") and {"P", "I", "D"} <= set(map(str.upper, names))
    return _DIAGNOSTIC if is_term or _named(name, _INTERNAL) or (timed and not _named(name, _INPUT)) else ""


def is_input_name(name: str, names: Sequence[str] = ()) -> bool:
    """Also `uEst`, Marlin's `@`, and `utrain` beside `ytrain`."""
    by_letter = re.match(r"u[A-Z][a-z]|[A-Z]?@\d?$", name) or (name[:1] == "u" and f"y{name[1:]}" in names)
    return bool(by_letter) or (_named(name, _INPUT) and not _named(name, _SENSED))


def _is_state_name(name: str) -> bool:
    """`T1` is a temperature. `servo_angle` may be set or measured."""
    return bool(re.fullmatch(r"T\d*", name)) or (_named(name, _STATE) and not _named(name, _INPUT))


def _is_signal_name(name: str) -> bool:
    return _named(name, f"{_INPUT}|{_SENSED}|{_REFERENCE}")


def _words(name: str) -> list[str]:
    """Without its unit."""
    return name_words(re.sub(r"\[.*|\((?!\d+\)\.).*| in .*", "", name))


def _named(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(name))


def _is_epoch(values: Array) -> bool:
    return bool(epoch_unit(values[np.isfinite(values)]) or 1e9 < np.nanmin(values) < 3e9)


def _steps(values: Array) -> Array:
    """Within runs: a return to the first value of a run is none, if the column rises between them."""
    steps = np.diff(values := values[np.isfinite(values)][:_ROWS])
    if not (steps > 0).any():
        return steps
    restarted = restarts(values, float(np.median(steps[steps > 0])))
    return steps[~restarted] if np.mean(steps[~restarted] > 0) > 0.9 and restarted.mean() < 0.4 else steps


def _rises(steps: Array) -> bool:
    return not len(steps) or bool(np.mean(steps >= 0) > 0.8 and steps.any())


def _are_even(steps: Array) -> bool:
    """Whether nine steps in ten are within 15 % of the usual one, which allows for jitter and gaps."""
    return len(steps) >= 3 and bool(np.mean(np.abs(steps - np.median(steps)) < 0.15 * np.median(steps)) > 0.9)


def _derivatives(names: Sequence[str], signals: Sequence[int]) -> dict[int, int]:
    """State -> derivative, for the names x1 and dx1. A plain `dx` beside `x` is more often a state."""
    slopes = {names[i][1:]: i for i in signals if re.fullmatch(r"dx\d+", names[i])}
    pairs = {i: slopes[names[i]] for i in signals if names[i] in slopes}
    return pairs if len(signals) > 2 * len(pairs) else {}
