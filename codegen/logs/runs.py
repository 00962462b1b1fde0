"""Table -> the good rows of one file, cut into runs, with a count of all that was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError
from ..spec.log import Column, LogSection
from .digits import is_command, misprinted, rounding
from .limits import MAX_VALUE
from .table import Heading, Mask, Table, held
from .timing import Timing, counts_samples, is_counter_name, read_counter, read_time

WILD = 20
"""A value this many times a column's spread outside of it is reported."""
_ROUTINE = 0.9
"""Text between this share of the rows is part of the dialogue, as a host's `M105` is, and hides no loss."""


@dataclass(frozen=True)
class FileSummary:
    name: str
    form: str
    rows: int
    """Those in use."""
    left_out: int
    """Damaged lines and rows."""
    text_lines: int
    """Headers, banners and messages."""


@dataclass(frozen=True)
class Runs:
    """One file's share of a Recording."""

    heading: Heading
    summary: FileSummary
    names: tuple[str, ...]
    values: Array
    rounding: Array
    starts: Indices
    lines: Indices
    time: Array | None
    period: float | None
    jitter: float
    warnings: tuple[str, ...]
    digest: str


def cut_into_runs(table: Table, log: LogSection, columns: Sequence[Column]) -> Runs:
    heading = table.heading
    indices = [heading.find(column) for column in columns]
    inputs = {heading.find(column) for column in log.inputs}
    for index in sorted(inputs):
        if (full := held(table.series[index])) is not table.series[index]:
            note = (
                f"{heading.file}: {heading.label(index)!r} is mostly empty, and was held between its values."
            )
            table = replace(table, series=table.series | {index: full}, warnings=(*table.warnings, note))
    clock = None if log.time is None else heading.find(log.time)
    scales, offsets, resolutions = map(heading.by_index, (log.scale, log.offset, log.resolution))
    counter = _counter(table, indices) if clock is None and log.derivatives is None else None
    rows, report = _good_rows(table, [index for index in (clock, counter, *indices) if index is not None])
    timing = None
    if clock is not None:
        ticks = table.series[clock]
        name = heading.label(clock)
        timing = read_time(heading.file, name, ticks.values[rows], ticks.unit, scales.get(clock), log)
    steps = timing if counter is None else read_counter(table.series[counter].values[rows])
    witness = "time" if counter is None else repr(heading.label(counter))
    keep, cuts = _cuts(table, rows, steps, report, witness)
    if steps:
        _report_lost_step(table, rows, steps, sorted(inputs), report)
    rows = rows[keep]

    values, errors = np.empty((len(rows), len(indices))), np.zeros(len(indices))
    for place, index in enumerate(indices):
        raw, scale = table.series[index].values[rows], scales.get(index, 1.0)
        if index in resolutions:
            errors[place] = abs(scale) * resolutions[index] / 2
        elif not (index in inputs and is_command(raw)):
            errors[place] = abs(scale) * rounding(table.series[index], rows)
        with np.errstate(over="ignore"):
            values[:, place] = raw * scale + offsets.get(index, 0.0)
        if np.abs(values[:, place]).max() > MAX_VALUE:
            cause = f"{heading.file}: the column {heading.label(index)!r} overflows when it is scaled."
            raise InputError(cause, "correct log.scale and log.offset.")
        wild = table.lines[rows[_wild(raw)]]
        found = f"{heading.label(index)!r} has {len(wild)} lone value(s) far outside its range"
        report.add(wild, found, ". They were kept: replace them with nan if they are glitches")
    left_out = len(table.lines) - len(rows) + len(table.broken)
    return Runs(
        heading=heading,
        summary=FileSummary(heading.file, table.form, len(rows), left_out, len(table.messages)),
        names=tuple(map(_name, map(heading.label, indices), columns)),
        values=values,
        rounding=errors,
        starts=np.flatnonzero(cuts),
        lines=table.lines[rows],
        time=timing.seconds[keep] if timing else None,
        period=timing.period if timing else None,
        jitter=timing.jitter if timing else 0.0,
        warnings=(*table.warnings, *report.warnings, *(timing.warnings if timing else ())),
        digest=table.digest,
    )


def _name(label: str, column: Column) -> str:
    """Without its group, where the spec leaves that out."""
    return column if isinstance(column, str) and label.endswith(f".{column}") else label


class _Report:
    """One warning for each kind of damage, with a count and the first places."""

    def __init__(self, table: Table) -> None:
        self.file, self.noun = table.heading.file, "line" if table.is_text else "row"
        self.warnings: list[str] = []

    def add(self, lines: Indices, what: str, end: str = "") -> None:
        if len(lines):
            shown = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
            self.warnings.append(f"{self.file}: {what} ({_plural(self.noun, lines)} {shown}){end}.")

    def left_out(self, lines: Indices, why: str, end: str = "") -> None:
        self.add(lines, f"left out {len(lines)} {_plural(self.noun, lines)} {why}", end)


def _plural(noun: str, lines: Indices) -> str:
    return noun + "s" * (len(lines) > 1)


def _good_rows(table: Table, indices: Sequence[int]) -> tuple[Indices, _Report]:
    """The rows with an undamaged number in every column in use."""
    missing, odd = np.zeros((2, len(table.lines)), dtype=bool)
    for index in indices:
        blank = np.isnan(table.series[index].values)
        if blank.all():
            raise InputError(
                f"{table.heading.file}: the column {table.heading.label(index)!r} holds no numbers.",
                "choose another column; `luregen inspect` shows how the file is read.",
            )
        missing |= blank
        odd |= misprinted(table.series[index])
    rows = np.flatnonzero(~missing & ~odd)
    if not len(rows):
        raise InputError(
            f"{table.heading.file}: no row has a number in every column in use.",
            "print all the signals of a sample together.",
        )
    report = _Report(table)
    report.left_out(np.union1d(table.broken, table.lines[odd & ~missing]), "cut short or merged")
    report.left_out(table.lines[missing], "with nan, ovf or no number in a column in use")
    return rows, report


def _counter(table: Table, in_use: Sequence[int]) -> int | None:
    """A column that numbers the samples, and so shows lost lines where there is no time."""
    named = (i for i in table.series if i not in in_use and is_counter_name(table.heading.names[i]))
    return next((i for i in named if counts_samples(table.series[i].values)), None)


def _cuts(
    table: Table, rows: Indices, timing: Timing | None, report: _Report, clock: str
) -> tuple[Mask, Mask]:
    """Which of the rows to keep, and which of those begin a run. `clock` names what `timing` came from.

    Text between rows may stand for lost samples, so it splits the run unless the clock shows
    that none was lost. A jump that nothing announces is what lost bytes leave behind: the
    row before it can be the head of one line and the tail of another, so it goes too.
    A clock that starts again, with nothing before it but captions, begins a run, and is no damage.
    """
    lines = table.lines[rows]
    broken, messages, captions = (
        np.diff(other.searchsorted(lines)) for other in (table.broken, table.messages, table.captions)
    )
    damage, text = (np.diff(rows) > 1) | (broken > 0), messages > 0
    keep = np.ones(len(rows), dtype=bool)
    inside = table.messages[(table.messages > lines[0]) & (table.messages < lines[-1])]
    declared = np.diff(table.starts.searchsorted(lines, side="right")) > 0
    if timing is None:
        routine = (messages > captions).sum() > _ROUTINE * max(len(messages), 10)
        outcome = ", which comes with nearly every row" if routine else ", and split the run there"
        report.left_out(inside, "of other text between the rows", outcome)
        return keep, np.concatenate([[True], damage | declared | (captions > 0 if routine else text)])
    # A run can be just as long as the counter's range: text tells its end from a wrap-around.
    jumps = timing.jumps | (timing.restarts & text) | declared
    planned = declared | (jumps & timing.restarts & (messages == captions) & (broken == 0))
    report.left_out(inside[~planned[lines.searchsorted(inside) - 1]], "of other text between the rows")
    if timing.period:
        steps, unexplained = np.diff(timing.seconds), jumps & ~damage & ~planned
        back = (steps < 0) | timing.restarts
        # A broken line can hold the remains of two samples; only a longer gap is news.
        lost = np.maximum(np.rint(steps / timing.period) - np.diff(rows), 0)
        gaps = jumps & ~back & (steps > timing.period) & (unexplained | (lost > 2 * broken))
        for where, noun, detail in (
            (gaps, "gap", f" in {clock}, with about {lost[gaps].sum():.0f} sample(s) missing"),
            (jumps & back & ~planned, "reset", f", where {clock} goes back"),
            (unexplained & ~back & ~gaps, "repeated or early stamp", ""),
        ):
            at = lines[1:][where]
            report.add(at, f"split the run at {len(at)} {_plural(noun, at)}{detail}")
        keep[:-1] = ~(unexplained & ~text & (steps != 0) & table.is_text)
        report.left_out(lines[~keep], f"just before a jump in {clock}, where two lines may have been joined")
    return keep, np.concatenate([[True], damage | jumps])[keep]


def _report_lost_step(
    table: Table, rows: Indices, timing: Timing, inputs: Sequence[int], report: _Report
) -> None:
    """A step is often logged as two rows with one stamp: before it, and after. Where they open the log, the
    first is in no pair. To pair it would claim that the plant was at rest, which only its user knows."""
    if len(rows) < 2 or not timing.jumps[0] or timing.seconds[0] != timing.seconds[1]:
        return
    for index in inputs:
        before, after = table.series[index].values[rows[:2]]
        if before != after:
            report.warnings.append(
                f"{report.file}: {report.noun} {table.lines[rows[0]]} has the same stamp as the next, so it "
                f"is not used, and the step of {table.heading.label(index)!r} from {before:g} to {after:g} "
                "is lost. If the plant was at rest until then, make that stamp one period earlier."
            )


def _wild(values: Array) -> Mask:
    """Lone values far from all the others, such as a sensor's error code or two numbers run together."""
    low, high = np.quantile(values[:: 1 + len(values) // 20_000], [0.01, 0.99], method="nearest")
    far = (high > low) & (np.abs(values - (low + high) / 2) > WILD * (high - low))
    beside = np.pad(np.abs(values - (low + high) / 2) > high - low, 1)
    lone: Mask = far & ~beside[:-2] & ~beside[2:]
    return lone
