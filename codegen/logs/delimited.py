"""Logs with one row a line, and a separator between its fields."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..spec.log_format import LogFormat
from .cells import kind_of, learn_styles
from .fields import Fields, byte_set, cut
from .header import find_heading, header_names
from .layout import Batch
from .limits import MAX_COLUMNS, check_size
from .prefix import learn_frame, learn_prefix, mixed_streams, split_prefix
from .table import Mask, given_names

SEPARATORS = {
    ",": "commas",
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    ", ": "commas",
    " ": "spaces",
}
"""A tie goes to the earlier one. A space stands for any run of white space."""

COMMENT_MARKS = ("#", "//")

_HEADER_LINES = 200
_FIGURES, _SIGNS = byte_set(b"0123456789"), byte_set(b"+-.")
_ROW_START = re.compile(r'\s*"?[-+.]?\d[\d.eE+-]*"?(?:\s*(?:[,;|\t]|$)|\s+[-+.\d])')


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' in line and len(separator) == 1:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return line.split(separator)


@dataclass(frozen=True)
class Trial:
    """The sample's rows of the most telling length, as one separator cuts them."""

    separator: str
    frame: re.Pattern[str] | None
    score: int
    """The count of numbers in these rows, less the fields that hold digits but are no number."""
    prefixes: Sequence[str]
    rows: Sequence[Sequence[str]]
    widths: Counter[int]


def best_trial(sample: Sequence[str], options: LogFormat) -> Trial:
    frame = learn_frame(sample)
    lines = [frame.sub(r"\1", line) for line in sample] if frame else sample
    bare_commas = options.decimal == "," and not any('"' in line for line in lines)
    marks = [mark for mark in SEPARATORS if mark != ("," if bare_commas else ", ")]
    trials = (_try(lines, mark, frame) for mark in ([options.separator] if options.separator else marks))
    return max(trials, key=lambda trial: trial.score)


def _try(lines: Sequence[str], separator: str, frame: re.Pattern[str] | None) -> Trial:
    scores: Counter[int] = Counter()
    found = []
    for line in lines:
        if separator != " " and separator not in line:
            continue
        prefix, rest = split_prefix(line, separator)
        row = _fields(rest, separator)
        kinds = Counter(map(kind_of, row[:MAX_COLUMNS]))
        if (numbers := kinds["number"] + kinds["clock"]) >= 2:
            scores[len(row)] += numbers - kinds["junk"]
            found.append((prefix, row))
    widths = Counter(len(row) for _, row in found)
    width = max(widths, key=lambda width: (widths[width], scores[width]), default=0)
    usual = [(prefix, row) for prefix, row in found if len(row) == width]
    return Trial(separator, frame, scores[width], [p for p, _ in usual], [r for _, r in usual], widths)


def _check_one_stream(file: str, tags: Sequence[str]) -> None:
    """A few words that take turns in the first field mark rows of different meaning."""
    counts = Counter(tags)
    turns = sum(one != other for one, other in pairwise(tags))
    if turns > max(3, 0.3 * len(tags)) and len(counts) <= min(8, len(tags) / 3):
        raise mixed_streams(file, [tag for tag, _ in counts.most_common(2)])


class Delimited:
    """A line is a row if, less a usual prefix, it has the usual count of fields."""

    def __init__(
        self, file: str, trial: Trial, head: str, options: LogFormat, wanted: Collection[str]
    ) -> None:
        """`head` is the start of the file, where the header is looked for."""
        self._separator, self._frame, self._width = trial.separator, trial.frame, len(trial.rows[0])
        check_size(file, self._width, MAX_COLUMNS, "columns")
        self._prefix = learn_prefix(file, trial.prefixes)
        self.styles = learn_styles(file, trial.rows, options.decimal)
        if self.styles[0].kind == "text" and not options.tag:
            _check_one_stream(file, [row[0].strip() for row in trial.rows])
        self.heading = find_heading(file, self._header_lines(head), trial.separator, self.styles, wanted)
        if sum(trial.widths.values()) > 1.5 * len(trial.rows) and not self.heading.doubt:
            self.heading = replace(self.heading, doubt="if several kinds of row are mixed, set log.tag. Else")
        self._header = self.heading.names
        ragged = trial.widths[len(self._header)] >= min(0.05 * len(trial.rows), 3)
        self._longest = len(self._header) if ragged or self._starts_wide(head) else self._width
        if options.columns:
            spare = self.styles[-1].kind == "missing" and len(options.columns) == self._width - 1
            self.heading = given_names(file, [*options.columns, *[""] * spare], self._width)
        self.warnings: tuple[str, ...] = ()
        if len(self.heading.names) > self._longest:
            self.warnings = (
                f"{file}: the header has {len(self._header)} names but the rows have {self._width} fields, "
                "which were given the first names. Set log.columns if that is wrong.",
            )
        self.form = self._describe(next(filter(None, trial.prefixes), ""))

    def _describe(self, prefix: str) -> str:
        parts = [f"fields separated by {SEPARATORS.get(self._separator, repr(self._separator))}"]
        if self.styles[0].decimal == ",":
            parts.append("decimal commas")
        if self._prefix:
            parts.append(f"a line prefix like {prefix.strip()!r}")
        return ", ".join([*parts, "a header" if any(self._header) else "no header"])

    def _unwrapped(self, text: str) -> str:
        if self._frame:
            text = self._frame.sub(r"\1", text)
        return self._prefix.sub("\n", "\n" + text)[1:] if self._prefix else text

    def _is_numeric(self, line: str) -> bool:
        kinds = Counter(map(kind_of, _fields(line, self._separator)))
        return kinds["number"] + kinds["clock"] >= 2 and not line.startswith(COMMENT_MARKS)

    def _header_lines(self, head: str) -> list[tuple[int, str]]:
        """Lines before the first row, nearest first; then later ones, as a reset prints the header."""
        before: list[tuple[int, str]] = []
        lines = enumerate(self._unwrapped(head).split("\n"), start=1)
        for number, line in lines:
            if len(_fields(line, self._separator)) == self._width and self._is_numeric(line):
                break
            if line.strip():
                before.append((number, line))
        later = [
            (number, line)
            for number, line in lines
            if self._separator != " " and not _ROW_START.match(line) and line.count(self._separator) > 0
        ]
        return before[::-1][:_HEADER_LINES] + later[:20]

    def _starts_wide(self, head: str) -> bool:
        """Whether the first row has a field for every name, as where a setting is printed once."""
        first = next(
            (line for line in self._unwrapped(head[:20_000]).split("\n") if self._is_numeric(line)), ""
        )
        return len(_fields(first, self._separator)) == len(self._header)

    def split(self, text: str, first_line: int) -> Batch:
        text = self._unwrapped(text)
        fields, rows, others = cut(text, self._separator, (self._width, self._longest))
        numeric = self._has_values(fields)
        others = np.union1d(others, rows[~numeric])
        broken: list[int] = []
        messages: list[int] = []
        lines = text.split("\n") if len(others) else []
        for index in others.tolist():
            if line := lines[index].strip():
                self._check_header(line, first_line + index)
                (broken if _ROW_START.match(line) else messages).append(first_line + index)
        fields = fields.take(numeric)
        open_ended = bool(
            numeric.any() and fields.ends[-1, -1] == len(fields.raw) - 1 and text[-1] not in '" '
        )
        return Batch(fields, first_line + rows[numeric], broken, messages, open_ended)

    def _has_values(self, fields: Fields) -> Mask:
        """Tells rows from headers and other text that happens to have as many fields."""
        probe = next((i for i, style in enumerate(self.styles) if style.kind == "number"), 0)
        starts, _ = fields.spans(probe)
        first, second = fields.buffer[starts], fields.buffer.take(starts + 1, mode="clip")
        numeric: Mask = _FIGURES[first] | (_SIGNS[first] & _FIGURES[second])
        for row in np.flatnonzero(~numeric).tolist():
            kinds = Counter(map(kind_of, cells := fields.row(row)))
            comment = cells[0].lstrip().startswith(COMMENT_MARKS)
            values = kinds["number"] + kinds["clock"]
            numeric[row] = not comment and any(cells) and kinds["text"] + kinds["junk"] <= values
        return numeric

    def _check_header(self, line: str, number: int) -> None:
        """Refuses a later header with the names in other places, as the rows under it would be misread."""
        if not any(name and name in line for name in self._header):
            return
        names = header_names(line, self._separator)
        shared = [name for name in names if name and name in self._header]
        moved = any(names.index(name) != self._header.index(name) for name in shared)
        if moved and len(shared) > 1 and len(names) == len(self._header):
            raise InputError(
                f"{self.heading.file}, line {number}: this header has the columns in another order than "
                "the first one.",
                "save each part as a file of its own, and list both in log.files.",
            )

    def unfinished(self) -> list[int]:
        return []
