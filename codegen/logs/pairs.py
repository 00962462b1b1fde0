"""Logs of name:value or name=value pairs, with a sample on one line or spread over several."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..spec.log import Column, LogFormat
from .cells import MISSING, Style, learn_styles
from .decode import legible
from .fields import Batch, Fields
from .groups import spelt_out
from .limits import MAX_COLUMNS, check_size
from .table import Heading
from .timing import is_time_name

Keys = tuple[str, ...]

_PAIR = re.compile(
    r"(?<![\w.])([^\W\d][\w.]{0,63}+(?:@| \d| ?\[[^\]]{1,9}\]| ?\([^)]{1,9}\))?|@\d?)"
    r"[\"']?[ ]*+[:=][ \t]*+[\"']?"
    rf"(?:\d{{9,}}:)?((?:[-+]?\.?\d|{MISSING}\b)[^\s,;|\"'}})\]]*+(?:,\d[^\s,;|\"'}})\]]*+)*+)"
)
_TEXT = re.compile(r"[^\W\d]|\d[.,]\d+$")
_FIGURES = str.maketrans("", "", "0123456789.-+ ")
_STAMPS = (
    re.compile(r"[^=]{0,40}?(?<![\d:])(\d\d?:\d\d:\d\d(?:[.,]\d+)?)"),
    re.compile(r"[^\d=:]{0,20}?(?<!\w)(\d+(?:\.\d+)?)[\s:\])]"),
)
"""A time of day, or the number that a line opens with, as in `Stats 100.0: ...`."""
_KINDS = 200
"""Of lines, the commonest. Each line of a page of settings is a kind of its own."""


def outline(line: str) -> str:
    """What lines of one kind have in common."""
    return line.translate(_FIGURES)


def _names(line: str) -> Keys:
    return tuple(name for name, _ in _PAIR.findall(spelt_out(line)))


def richest_lines(lines: Sequence[str], rival: float) -> list[str]:
    """The kind of line that holds the most pairs in all, and those that come as often, as the other lines
    of a sample do. Empty unless it holds more numbers than `rival`."""
    outlines = list(map(outline, lines))
    examples = dict(zip(outlines, lines, strict=True))
    kinds = {shape: _names(examples[shape]) for shape, _ in Counter(outlines).most_common(_KINDS)}
    counts = Counter(names for shape in outlines if (names := kinds.get(shape)))
    best = max(counts, key=lambda names: counts[names] * len(names) * (len(names) > 1), default=())
    if counts[best] * len(best) <= rival:
        return []
    kept = {names for names, count in counts.items() if abs(count - counts[best]) <= 1 + counts[best] / 50}
    return [line for line, shape in zip(lines, outlines, strict=True) if kinds.get(shape) in kept]


def usual_keys(sample: Sequence[str]) -> list[Keys]:
    """The names on each line of one sample, in the order of the lines. Empty where there are no pairs."""
    found = list(map(_names, sample))
    counts = Counter(name for names in found for name in set(names))
    most = max(counts.values(), default=0)
    common = {
        name for name, count in counts.items() if count >= min(0.8 * most, most - 1) and 2 * count > most
    }
    lines = [kept for names in found if (kept := tuple(name for name in names if name in common))]
    usual: set[Keys] = set()
    for names, _ in Counter(lines).most_common():
        if len(set(names)) == len(names) and common.issuperset(names):
            usual.add(names)
            common.difference_update(names)
    lines = [names for names in lines if names in usual]
    steps, cycle = Counter(pairwise(lines)), lines[:1]
    while rest := sorted(usual.difference(cycle)):
        cycle.append(max(rest, key=lambda names: steps[cycle[-1], names]))
    return cycle if sum(map(len, cycle)) >= 2 else []


def count_pairs(sample: Sequence[str], names: Collection[str]) -> int:
    return sum(name in names for line in sample for name in _names(line)) if names else 0


class Pairs:
    """A row is one whole turn of the usual lines. Text around the pairs, and rare pairs, are passed over."""

    def __init__(
        self,
        file: str,
        cycle: list[Keys],
        sample: Sequence[str],
        options: LogFormat,
        wanted: Sequence[Column] | None,
    ) -> None:
        self._cycle, self.warnings = _begin(file, cycle, options.columns)
        names = [name for keys in self._cycle for name in keys]
        check_size(file, len(names), MAX_COLUMNS, "columns")
        self._names = frozenset(names)
        self.width = len(names)
        """The count of pairs. A stamp comes after them, and so changes no column's number."""
        self._grouped = not self._names <= {name for line in sample for name, _ in _PAIR.findall(line)}
        self._templates = [_template(keys, list(map(spelt_out, sample))) for keys in self._cycle]
        needed = wanted is None or any(isinstance(c, int) or c.lower() == "time" for c in wanted)
        self._stamp = _stamp(sample, cycle[0]) if needed and len(cycle) == 1 else None
        names += ["time"] * bool(self._stamp)
        self._values: list[str] = []
        self._lines: list[int] = []
        self.heading = Heading(file, tuple(legible(name)[0] for name in names))
        self.form = "name:value pairs" + (f", {len(cycle)} lines a sample" if len(cycle) > 1 else "")
        batch = self.split("\n".join(sample), 1)
        rows = [batch.fields.row(row) for row in range(len(batch.lines))]
        self.unfinished()
        self.styles = learn_styles(file, rows, options.decimal) if rows else (Style("number"),) * len(names)

    def split(self, text: str, first_line: int) -> Batch:
        cells: list[str] = []
        rows: list[int] = []
        broken: list[int] = []
        messages: list[int] = []
        for number, line in enumerate(text.split("\n"), start=first_line):
            names, values, has_pairs = self._pairs(spelt_out(line) if self._grouped else line)
            if not names:
                if has_pairs or _TEXT.search(line):
                    messages.append(number)
                    broken += [] if has_pairs else self.unfinished()
                continue
            if names != self._cycle[len(self._lines)]:
                if len(self._cycle) > 1 and rows[-1:] == [number - 1]:
                    # Lost bytes that end in this line may have begun in the last value of that row.
                    del cells[-self.width :]
                    broken.append(rows.pop())
                broken += self.unfinished()
                if names != self._cycle[0]:
                    broken.append(number)
                    continue
            self._values += values
            self._lines.append(number)
            if len(self._lines) == len(self._cycle):
                cells += self._values
                if self._stamp:
                    cells.append(stamp[1].replace(",", ".") if (stamp := self._stamp.match(line)) else "nan")
                rows.append(number)
                self._values, self._lines = [], []
        open_ended = rows[-1:] == [number] and text.endswith(cells[-1 - bool(self._stamp)])
        fields = Fields.of(cells, len(self.heading.names))
        return Batch(fields, np.array(rows, dtype=np.int64), broken, messages, open_ended)

    def _pairs(self, line: str) -> tuple[Keys, Keys, bool]:
        """The usual names on a line, their values, and whether it has any pairs."""
        if (template := self._templates[len(self._lines)]) and (match := template.fullmatch(line)):
            return self._cycle[len(self._lines)], match.groups(), True
        pairs = _PAIR.findall(line)
        kept = [pair for pair in pairs if pair[0] in self._names]
        names, usual = tuple(name for name, _ in kept), self._cycle[0]
        if self._grouped and names and (names[0], names[-1]) == (usual[0], usual[-1]):
            values = dict(kept)  # A group's members come and go.
            if names == tuple(name for name in usual if name in values):
                return usual, tuple(values.get(name, "nan") for name in usual), True
        return names, tuple(value for _, value in kept), bool(pairs)

    def unfinished(self) -> list[int]:
        """Drops a row that was begun and not completed, and returns its lines."""
        lines, self._values, self._lines = self._lines, [], []
        return lines


def _stamp(sample: Sequence[str], names: Keys) -> re.Pattern[str] | None:
    """How to find the time before the pairs, where none of them is one."""
    if any(map(is_time_name, names)):
        return None
    leads = [_PAIR.split(line, maxsplit=1)[0] for line in sample if names[0] in _names(line)]
    for pattern in _STAMPS:
        stamps = [(len(match[1]), match[1]) for lead in leads if (match := pattern.match(lead))]
        if sum(one < other for one, other in pairwise(stamps)) > 0.7 * len(leads):
            return pattern
    return None


def _template(names: Keys, sample: Sequence[str]) -> re.Pattern[str] | None:
    """A quick pattern for lines that differ only in their numbers from a sample line with these names."""
    for line in sample:
        pairs = list(_PAIR.finditer(line))
        if tuple(pair[1] for pair in pairs) == names:
            edges = [0, *(edge for pair in pairs for edge in pair.span(2)), len(line)]
            between = [re.escape(line[start:end]) for start, end in zip(edges[::2], edges[1::2], strict=True)]
            lead = pairs[0].start()
            between[0] = re.sub(r"\d+", r"\\d++", re.escape(line[:lead])) + re.escape(line[lead : edges[1]])
            return re.compile(r"(-?[0-9][0-9.]*+)".join(between))
    return None


def _begin(file: str, cycle: list[Keys], columns: Sequence[str] | None) -> tuple[list[Keys], tuple[str, ...]]:
    """Turns the cycle to the line that begins a sample. A capture can start anywhere in one, and a wrong
    choice would pair each state with the input of another step, so a guess comes with a warning."""
    if len(cycle) == 1:
        return cycle, ()
    if columns:
        first = next((i for i, names in enumerate(cycle) if columns[0] in names), None)
        if first is None:
            raise InputError(
                f"{file}: log.columns begins with {columns[0]!r}, which is not among its names.",
                "list the names in the order that the firmware prints them.",
            )
        return cycle[first:] + cycle[:first], ()
    timed = next((i for i, names in enumerate(cycle) if any(map(is_time_name, names))), None)
    if timed == 0:
        return cycle, ()
    first = timed if timed and timed < len(cycle) - 1 else 0
    warning = (
        f"{file}: each sample spans {len(cycle)} lines, and was taken to begin with {cycle[first][0]!r}. "
        "Set log.columns to the names in the order that the firmware prints them."
    )
    return cycle[first:] + cycle[:first], (warning,)
