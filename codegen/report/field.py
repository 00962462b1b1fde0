"""A replayed run beside the predictions: in words, as a page, and whether to build again."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..emit.durations import duration
from ..emit.folder import is_vacant, write_files
from ..emit.record import Record
from ..emit.render import render
from ..errors import InputError
from ..synthesis.goals import QUIET
from ..verify.behaviour import Behaviour, Event
from ..verify.replay import Replay
from .page.figure import BAND, Mark, chart
from .page.parts import Figure

_UNLIKE = 2
"""A figure this many times its prediction, or this part of it, is more than chance and rounding explain."""
_SLACK = 4
"""Periods. A time that is off by fewer says nothing of the plant."""
_DWELT = 0.1
"""Of the samples: enough to teach the fit something."""
_LISTED = 5
_OPENING = b"<!DOCTYPE html>\n<!-- A plot by luregen replay -->"


@dataclass(frozen=True)
class Rebuild:
    helps: Literal["yes", "no", "unknown"]
    text: str


def rebuild(record: Record, replay: Replay) -> Rebuild:
    seen, period = replay.behaviour, record.controller.period
    if replay.trip:
        return Rebuild("no", "not with this log: it holds a fault, which the fit would take for the plant")
    if seen is None or not (seen.noises or seen.steps):
        return Rebuild("unknown", "this log can't tell: hold the set-point, step it, and hold it again")
    # A design may spend this much. Below it, as from a narrow format's rounding, a new one gains nothing.
    quiet = {each.name: QUIET * each.span for each in record.controller.signals.inputs}
    loud = [n for n in seen.noises if n.seen > max(_UNLIKE * n.predicted, quiet.get(n.signal, 0))]
    unlike = [f"the noise of {n.signal}" for n in loud]
    if 2 * sum(_is_unlike(step, period) for step in seen.steps) > len(seen.steps):
        unlike.insert(0, "the settling")
    if unlike:
        what = f"{' and '.join(unlike)} {'is' if len(unlike) == 1 else 'are'} far from what was predicted"
        if seen.steps:
            return Rebuild(
                "yes",
                f"it should help, as {what}. If the rig has changed, put this log in log.files in place "
                "of the old ones. If not, add it",
            )
        return Rebuild("no", f"{what}, but a log with no step shows too little: run the experiment again")
    for gap in record.findings.extrapolations if record.findings and seen.steps else ():
        if gap.state in (tracked := record.controller.layout.integral):
            y = seen.outputs[:, tracked.index(gap.state)]
            covered = np.any([(low <= y) & (y <= high) for low, high in gap.covered], axis=0)
            if np.mean(~covered & (gap.low <= y) & (y <= gap.high)) > _DWELT:
                name = record.controller.signals.states[gap.state].name
                return Rebuild(
                    "yes", f"it should help, as {name} dwells where no earlier log did. Add it to log.files"
                )
    if record.controller.tracking and not seen.steps:
        return Rebuild("unknown", "the noise gives no cause, but only a step of the set-point tests the fit")
    return Rebuild("no", "no need: the loop does about what was predicted")


def _is_unlike(step: Event, period: float) -> bool:
    slower = step.seen > _UNLIKE * step.predicted + _SLACK * period
    return slower or (step.is_over and step.predicted > _UNLIKE * step.seen + _SLACK * period)


def comparison(record: Record, replay: Replay) -> list[tuple[str, list[str]]]:
    seen = replay.behaviour
    if not (record.controller.tracking or (seen and seen.noises)):
        return []
    rows = [("set-point", [f"column {column!r}" for column in replay.references])]
    if seen:
        noises = [f"{n.signal} {n.seen:.2g} rms at rest; predicted {n.predicted:.2g}" for n in seen.noises]
        rows.append(("noise", noises or ["the loop never rests for long enough"]))
    if seen and replay.references:
        rows += [
            ("settling", list(_events(replay, seen.steps, "steps by")) or ["no clear step from rest"]),
            ("loads", list(_events(replay, seen.loads, "is pushed off by")) or ["none stands out"]),
        ]
    return [*rows, ("rebuild", [rebuild(record, replay).text])]


def _events(replay: Replay, events: tuple[Event, ...], verb: str) -> Iterator[str]:
    for event in events[:_LISTED]:
        took = f"{'after' if event.is_over else 'not seen in'} {duration(event.seen)}"
        yield (
            f"t = {replay.time[event.row]:.6g} s: {event.signal} {verb} {event.size:.3g}; within "
            f"{event.band:.2g} {took}; predicted {duration(event.predicted)}"
        )
    if len(events) > _LISTED:
        yield f"and {len(events) - _LISTED} more, which --json lists"


def comparison_json(record: Record, replay: Replay) -> dict[str, Any]:
    seen = replay.behaviour
    return {
        "references": list(replay.references),
        "noise": [asdict(each) for each in seen.noises] if seen else [],
        **{
            key: [asdict(each) | {"time": float(replay.time[each.row])} for each in events]
            for key, events in (("steps", seen.steps if seen else ()), ("loads", seen.loads if seen else ()))
        },
        "rebuild": asdict(rebuild(record, replay)),
    }


def write_plot(record: Record, replay: Replay, path: Path) -> None:
    """Replaces only an earlier plot."""
    if replay.behaviour is None:
        raise InputError(f"{record.name} has no predictions to plot against.", "build it again.")
    if not is_vacant(path) and not (path.is_file() and path.read_bytes().startswith(_OPENING)):
        raise InputError(f"{path} exists, and is left as it is.", "name another file with --plot.")
    figure = _figure(record, replay, replay.behaviour)
    page = render("replay.html.j2", name=record.name, rows=comparison(record, replay), figure=figure)
    write_files({path: page.encode()})


def _figure(record: Record, replay: Replay, seen: Behaviour) -> Figure:
    signals, time = record.controller.signals, replay.time
    if (np.diff(time) <= 0).any():
        time = np.asarray(np.arange(len(time)) * record.controller.period, float)
    tripped = time[replay.time == replay.trip.time][:1] if replay.trip else ()
    posts = [
        Mark("posts", "limit", time[[load.row for load in seen.loads]], label="a load", fit=False),
        Mark("posts", "threshold", tripped, label="the trip", fit=False),
    ]
    charts = []
    for k, state in enumerate(record.controller.layout.integral or range(len(signals.states))):
        y, wanted, expected = (each[:, k] for each in (seen.outputs, seen.set_points, seen.expected))
        expected = np.where(np.isnan(expected), wanted, expected)
        marks = [
            Mark("series", "reference", time, expected, "the fitted plant's answer to each step"),
            Mark("series", "bound", time, wanted, "set-point"),
            Mark("series", "logged", time, y, "logged"),
        ]
        errors = [
            Mark("series", marks[0].style, time, expected - wanted),
            Mark("series", "logged", time, y - wanted),
        ]
        name = signals.states[state].name
        if seen.loads:  # A step would dwarf them.
            reach = 1.2 * max(abs(load.size) for load in seen.loads)
            errors = [Mark(m.kind, m.style, m.x, m.y, fit=False) for m in errors]
            errors.append(Mark("dots", "", time[[0, -1]], [-reach, reach]))
        charts += [
            chart(name, "time, s", [*posts, *marks[not seen.steps :]], (BAND[0], 2 * BAND[1])),
            chart(f"{name} less its set-point", "time, s", [*posts, *errors[not seen.steps :]], BAND),
        ]
    for k, each in enumerate(signals.inputs):
        charts.append(
            chart(each.name, "time, s", [*posts, Mark("series", "logged", time, seen.inputs[:, k])], BAND)
        )
    return Figure(charts)
