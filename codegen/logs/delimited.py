"""Logs with one row a line, and a separator between its fields."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..spec.log import LogFormat
from .cells import kind_of, learn_styles
from .fields import Batch, Fields, byte_set, cut
from .header import find_header, header_names
from .limits import MAX_COLUMNS, check_size
from .prefix import learn_frame, learn_prefix, mixed_streams, split_prefix
from .table import Mask, given_names

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", ", ": "commas", " ": "spaces"}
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


def _is_numbering(cells: Sequence[str]) -> bool:
    named = list(filter(None, cells))
    return len(named) > 1 and named == list(map(str, range(len(named))))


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
    # Tabs are white space too, and a few lines of preamble must not tip the choice.
    return max(trials, key=lambda trial: trial.score * (0.9 if trial.separator == " " else 1))


def _try(lines: Sequence[str], separator: str, frame: re.Pattern[str] | None) -> Trial:
    scores: Counter[int] = Counter()
    numeric = []
    for line in lines:
        if separator != " " and separator not in line:
            continue
        prefix, rest = split_prefix(line, separator)
        row = _fields(rest, separator)
        kinds = Counter(map(kind_of, row[:MAX_COLUMNS]))
        if (numbers := kinds["number"] + kinds["clock"]) >= 2:
            scores[len(row)] += numbers - kinds["junk"]
            numeric.append((prefix, row))
    widths = Counter(len(row) for _, row in numeric)
    width = max(widths, key=lambda width: (widths[width], scores[width]), default=0)
    usual = [(prefix, row) for prefix, row in numeric if len(row) == width]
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
        self._separator, self._frame, self.width = trial.separator, trial.frame, len(trial.rows[0])
        check_size(file, self.width, MAX_COLUMNS, "columns")
        self._prefix = learn_prefix(file, trial.prefixes)
        self.styles = learn_styles(file, trial.rows, options.decimal)
        if self.styles[0].kind == "text" and not options.tag:
            _check_one_stream(file, [row[0].strip() for row in trial.rows])
        before, later = self._header_lines(head)
        header = find_header(file, before + later, trial.separator, self.styles, wanted)
        self.heading = header.heading
        self._preamble = header.line if header.line in dict(before) else 0
        """The last line that can't be a row, whatever it holds."""
        if sum(trial.widths.values()) > 1.5 * len(trial.rows) and not self.heading.doubt:
            self.heading = replace(self.heading, doubt="if several kinds of row are mixed, set log.tag. Else")
        self._header = self.heading.names
        ragged = trial.widths[len(self._header)] >= min(0.05 * len(trial.rows), 3)
        ragged |= self._header[self.width :] == ("Comment",)  # LabVIEW's, which most rows leave out.
        self._longest = len(self._header) if ragged or self._starts_wide(head) else self.width
        if options.columns:
            spare = self.styles[-1].kind == "missing" and len(options.columns) == self.width - 1
            self.heading = given_names(file, [*options.columns, *[""] * spare], self.width)
        self.warnings: tuple[str, ...] = ()
        if len(self.heading.names) > self._longest:
            self.warnings = (
                f"{file}: the header has {len(self._header)} names but the rows have {self.width} fields, "
                "which were given the first names. Set log.columns if that is wrong.",
            )
        elif before and _is_numbering(_fields(before[0][1], self._separator)):
            self._preamble = before[0][0]
            self.warnings = (f"{file}: line {self._preamble} numbers the columns, and was taken as no row.",)
        elif header.rejection and before and not options.columns and not wanted:
            self.warnings = (
                f"{file}: {header.rejection}. The columns are numbered: log.columns can name them.",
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

    def _is_row(self, line: str) -> bool:
        """A line of settings, such as `Samples 300 300`, has a word where rows have a number."""
        cells = _fields(line, self._separator)
        if len(cells) != self.width or not self._is_numeric(line):
            return False
        return not (self.styles[0].kind in ("number", "clock") and kind_of(cells[0]) == "text")

    def _numbers_columns(self, lines: Sequence[str]) -> bool:
        """Whether the first line is the header of a data frame with no names, above rows with fractions."""
        following = _fields(lines[1], self._separator) if len(lines) > 1 else []
        fractions = sum(self.styles[0].decimal in cell for cell in following)
        return _is_numbering(_fields(lines[0], self._separator)) and fractions > 0

    def _header_lines(self, head: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
        """Lines before the first row, nearest first; and later ones, as a reset prints the header."""
        before: list[tuple[int, str]] = []
        texts = self._unwrapped(head).split("\n")
        lines = enumerate(texts, start=1)
        for number, line in lines:
            if self._is_row(line) and not (number == 1 and self._numbers_columns(texts)):
                break
            if line.strip():
                before.append((number, line))
        later = [
            (number, line)
            for number, line in lines
            if self._separator != " " and not _ROW_START.match(line) and line.count(self._separator) > 0
        ]
        return before[::-1][:_HEADER_LINES], later[:20]

    def _starts_wide(self, head: str) -> bool:
        """Whether the first row has a field for every name, as where a setting is printed once."""
        first = next(filter(self._is_numeric, self._unwrapped(head[:20_000]).split("\n")), "")
        return len(_fields(first, self._separator)) == len(self._header)

    def split(self, text: str, first_line: int) -> Batch:
        """Sorts the lines of the next piece."""
        text = self._unwrapped(text)
        fields, rows, others = cut(text, self._separator, (self.width, self._longest))
        numeric = self._has_values(fields) & (first_line + rows > self._preamble)
        others = np.union1d(others, rows[~numeric])
        broken: list[int] = []
        messages: list[int] = []
        lines = text.split("\n") if len(others) else []
        for index in others.tolist():
            if line := lines[index].strip():
                number = first_line + index
                self._check_header(line, number)
                (broken if _ROW_START.match(line) and number > self._preamble else messages).append(number)
        fields = fields.take(numeric)
        open_ended = len(fields.raw) - 1 in fields.ends[-1:, -1] and text[-1] not in '" '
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
