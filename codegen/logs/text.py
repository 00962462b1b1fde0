"""A text log -> Table. The layout is learnt from a sample, then every line is held to it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ..arrays import Indices
from ..errors import InputError
from ..spec.log import Column, LogFormat
from .cells import kind_of, may_be_cut, parse_column
from .decode import detect_encoding, legible, pieces
from .delimited import COMMENT_MARKS, Delimited, best_trial
from .document import JSON_TABLE, no_samples, print_document
from .events import Events, event_names
from .fields import Batch, Fields
from .limits import MAX_ROWS, check_size
from .pairs import Pairs, count_pairs, richest_lines, usual_keys
from .table import DIGITS, Mask, Series, Table, past_the_end
from .timing import is_counter_name, is_time_name

_SAMPLE_LINES = 120
"""From each of the start, the middle and the end of the first piece."""
_SAMPLE_CHARACTERS = 20_000
_DIGIT = re.compile(r"\d")
_CAPTION = re.compile(r"(?:^|\s)(?:#|//)|\b(?:run|trial|experiment|test)\b", re.IGNORECASE)
_BOOT = re.compile(r"boot|reset|\brst\b|watchdog|brown|panic", re.IGNORECASE)


def read_text(
    blocks: Iterable[bytes], file: str, options: LogFormat, wanted: Sequence[Column] | None
) -> Table:
    blocks = iter(blocks)
    opening = next(blocks, b"")
    encoding = options.encoding or detect_encoding(opening[:4096])
    if JSON_TABLE.match(opening[:4096].decode(encoding, "replace")):
        return _read_document(chain([opening], blocks), file, encoding, options, wanted)
    everything = pieces(chain([opening], blocks), file, encoding)
    first = next(everything, (1, ""))
    chosen = _chosen(chain([first], everything), file, options)
    start = [next((piece for piece in chosen if _DIGIT.search(piece[1])), (1, ""))]
    start += islice(chosen, 1)
    known = "".join(text for _, text in start)
    events = Events(event_names(known, wanted))
    layout = _learn(file, events.without(first[1]), events.without(known), options, wanted)
    if not events.found.keys().isdisjoint(layout.heading.names):  # A setting with a column's name.
        events, layout = Events(()), _learn(file, first[1], known, options, wanted)
    collected = _Collector(layout, events, wanted)
    for line, text in chain(start, chosen):
        collected.add(text, line)
    return collected.table(encoding)


def _read_document(
    blocks: Iterable[bytes], file: str, encoding: str, options: LogFormat, wanted: Sequence[Column] | None
) -> Table:
    text, starts, others = print_document(blocks, file, encoding)
    plain = options.model_copy(update={"encoding": "utf-8", "separator": "\t", "decimal": "."})
    table = read_text([text.encode(errors="replace")], file, plain, wanted)
    notes = (f"{file}: left out {others} array(s) with other columns than the rest.",) * bool(others)
    form = f"a JSON document with {len(starts)} array(s) of samples"
    return replace(table, form=form, starts=np.array(starts), warnings=(*notes, *table.warnings))


def _chosen(source: Iterator[tuple[int, str]], file: str, options: LogFormat) -> Iterator[tuple[int, str]]:
    """The pieces, cut to log.rows, with the lines that lack log.tag made blank."""
    first, last = options.rows or (1, None)
    count = 0
    for line, text in source:
        if last is not None:
            if line > last:
                return
            lines = text.split("\n")
            count = line + len(lines) - 1 - (not lines[-1])
            if len(lines) > last - line + 1:
                lines = [*lines[: last - line + 1], ""]
            line, text = max(line, first), "\n".join(lines[max(first - line, 0) :])
        if options.tag:
            text = "\n".join(part if options.tag in part else "" for part in text.split("\n"))
        yield line, text
    if 0 < count < first:
        raise past_the_end(file, count, "lines", first)


def _sample(lines: list[str]) -> list[str]:
    """Three stretches, which keep the order that pairs rely on."""
    typical = sum(map(len, lines)) // max(len(lines), 1)
    count = max(8, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // max(typical, 1)))
    if len(lines) <= 3 * count:
        return lines
    return lines[:count] + lines[len(lines) // 2 - count // 2 :][:count] + lines[-count:]


def _learn(
    file: str, head: str, text: str, options: LogFormat, wanted: Sequence[Column] | None
) -> Delimited | Pairs:
    lines = [line for line in text.split("\n") if _DIGIT.search(line) and not line.startswith(COMMENT_MARKS)]
    sample, names = _sample(lines), [name for name in wanted or () if isinstance(name, str)]
    trial = best_trial(sample, options)
    cycle = [] if options.separator else usual_keys(sample)
    pairs = count_pairs(sample, keys := set(chain(*cycle)))
    rows = max(len(trial.rows), pairs * len(cycle) / max(len(keys), 1))
    if rows < len(sample) / 2 and not options.separator and not (names and keys.issuperset(names)):
        # Most lines are other text, which the stretches may have met by chance.
        reports = _sample(richest_lines(lines, trial.score * len(lines) / len(sample)))
        if own := usual_keys(reports):
            return Pairs(file, own, reports, options, wanted)
    if pairs > max(trial.score, 0):
        return Pairs(file, cycle, sample, options, wanted)
    if trial.score <= 0:
        raise _no_rows(file, head, options)
    return Delimited(file, trial, head, options, names)


def _no_rows(file: str, head: str, options: LogFormat) -> InputError:
    if not head.strip():
        return InputError(f"{file}: the file is empty.", "capture the log again.")
    if len(re.findall("[\x00-\x08\udc80-\udcff]", head)) > 0.2 * len(head):
        return InputError(
            f"{file}: it is not text.",
            "check the baud rate of the capture; save the log as text, .npz or .mat; or set log.encoding.",
        )
    if re.match(r'\s*(?:\[\s*)?\{\s*"', head) and not options.tag:
        return no_samples(file)
    given = [f"log.{key}" for key in ("rows", "tag", "separator", "encoding") if getattr(options, key)]
    return InputError(
        f"{file}: no rows of two or more numbers were found; it begins {head.strip()[:60]!r}.",
        f"check {' and '.join(given)}."
        if given
        else "print one sample a line, such as 1020,0.25,-1.5, or set log.separator.",
    )


class _Collector:
    """Turns each batch into arrays at once, so that the text of only one piece is ever in memory."""

    def __init__(self, layout: Delimited | Pairs, events: Events, wanted: Sequence[Column] | None) -> None:
        self._layout, self._events, everything = layout, events, range(len(layout.styles))
        names = layout.heading.names
        self._heading = replace(layout.heading, names=(*names, *events.found))
        indices = everything if wanted is None else map(self._heading.find, wanted)
        self._wanted = [index for index in indices if index < len(names)]
        self._clock = next((index for index in everything if is_time_name(names[index])), 0)
        counters = [index for index in everything if is_counter_name(names[index])]
        counters += [self._clock] * bool(events.found)
        self._parts: dict[int, list[Series]] = {index: [] for index in (*self._wanted, *counters)}
        self._lines: list[Indices] = []
        self._broken: list[int] = []
        self._messages: list[int] = []
        self._captions: list[int] = []
        self._previous = Fields.of([], len(layout.styles))
        if (last := max(self._wanted, default=0)) >= len(layout.styles):
            cause = f"{layout.heading.file}: most rows end before column {layout.heading.label(last)!r}."
            raise InputError(cause, "print every column on every line.")

    def add(self, text: str, first_line: int) -> None:
        text = self._events.take(text, first_line)
        batch = self._layout.split(text, first_line)
        lines = text.split("\n") if batch.messages else []
        self._captions += [line for line in batch.messages if self._is_caption(lines[line - first_line])]
        whole = self._whole_rows(batch)
        self._broken += batch.broken + batch.lines[~whole].tolist()
        self._messages += batch.messages
        if whole.any():
            self._lines.append(batch.lines[whole])
            check_size(self._layout.heading.file, sum(map(len, self._lines)), MAX_ROWS, "rows")
            self._previous = batch.fields.take(whole)
            for index, parts in self._parts.items():
                parts.append(parse_column(self._previous, index, self._layout.styles[index]))

    def _is_caption(self, line: str) -> bool:
        names = list(filter(None, self._layout.heading.names))
        is_header = bool(names) and all(name in legible(line)[0] for name in names)
        return is_header or bool(_CAPTION.search(line) and not _BOOT.search(line))

    def _whole_rows(self, batch: Batch) -> Mask:
        """Text where other rows begin with a number marks a comment, a total or a merged line, even
        if that column is not in use. A last field that ends the file early marks a cut line."""
        fields, styles = batch.fields, self._layout.styles
        whole = np.ones(len(batch.lines), dtype=bool)
        if 0 not in self._wanted and styles[0].kind == "number":
            for row in np.flatnonzero(np.isnan(parse_column(fields, 0, styles[0]).values)).tolist():
                whole[row] = kind_of(fields.row(row)[0]) == "missing"
        if batch.open_ended and (last := self._layout.width - 1) in self._parts:
            recent = [
                cell
                for part in (self._previous, fields)
                for cell in part.texts(part.starts[-200:, last], part.ends[-200:, last])
            ]
            whole[-1] &= not may_be_cut(recent[-1], recent)
        return whole

    def table(self, encoding: str) -> Table:
        layout = self._layout
        if not self._lines:
            raise InputError(f"{layout.heading.file}: it has no complete row.", "capture the log again.")
        unfinished = layout.unfinished() if isinstance(layout, Pairs) else []
        series = {index: _joined(self._parts.pop(index)) for index in list(self._parts)}
        lines, warnings = np.concatenate(self._lines), list(layout.warnings)
        for index, name in enumerate(self._events.found, start=len(layout.heading.names)):
            series[index], note = self._events.series(name, lines, series[self._clock].values)
            warnings.append(f"{layout.heading.file}: {note}")
        return Table(
            heading=self._heading,
            series=series,
            lines=lines,
            form=layout.form + ("" if encoding == "utf-8" else f", {encoding.upper()}"),
            broken=np.sort(np.array(self._broken + unfinished, dtype=np.int64)),
            messages=np.array(self._messages, dtype=np.int64),
            captions=np.array(self._captions, dtype=np.int64),
            warnings=tuple(warnings),
        )


def _joined(parts: Sequence[Series]) -> Series:
    # As plain bytes, since NumPy joins records field by field.
    digits = np.concatenate([part.digits.view(np.uint8) for part in parts if part.digits is not None])
    return Series(np.concatenate([part.values for part in parts]), digits.view(DIGITS), unit=parts[0].unit)
