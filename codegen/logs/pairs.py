"""Logs of name:value or name=value pairs, with a sample on one line or spread over several."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..spec.log import LogFormat
from .cells import MISSING, Style, learn_styles
from .decode import legible
from .fields import Batch, Fields
from .limits import MAX_COLUMNS, check_size
from .table import Heading
from .timing import is_time_name

Keys = tuple[str, ...]

_PAIR = re.compile(
    r"(?<![\w.])([^\W\d][\w.]{0,63}+(?: \d| ?\[[^\]]{1,9}\]| ?\([^)]{1,9}\))?)[\"']?[ ]*+[:=][ \t]*+[\"']?"
    rf"(?:\d{{9,}}:)?((?:[-+]?\.?\d|{MISSING}\b)[^\s,;|\"'}})\]]*+(?:,\d[^\s,;|\"'}})\]]*+)*+)"
)
_TEXT = re.compile(r"[^\W\d]|\d[.,]\d+$")


def usual_keys(sample: Sequence[str]) -> list[Keys]:
    """The names on each line of one sample, in the order of the lines. Empty where there are no pairs."""
    found = [tuple(name for name, _ in _PAIR.findall(line)) for line in sample]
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


def count_pairs(sample: Sequence[str], cycle: Sequence[Keys]) -> int:
    names = {name for keys in cycle for name in keys}
    return sum(name in names for line in sample for name, _ in _PAIR.findall(line)) if names else 0


class Pairs:
    """A row is one whole turn of the usual lines. Text around the pairs, and rare pairs, are passed over."""

    def __init__(self, file: str, cycle: list[Keys], sample: Sequence[str], options: LogFormat) -> None:
        self._cycle, self.warnings = _begin(file, cycle, options.columns)
        names = [name for keys in self._cycle for name in keys]
        check_size(file, len(names), MAX_COLUMNS, "columns")
        self._names = frozenset(names)
        self._templates = [_template(keys, sample) for keys in self._cycle]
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
            names, values, has_pairs = self._pairs(line)
            if not names:
                if has_pairs or _TEXT.search(line):
                    messages.append(number)
                    broken += [] if has_pairs else self.unfinished()
                continue
            if names != self._cycle[len(self._lines)]:
                if len(self._cycle) > 1 and rows[-1:] == [number - 1]:
                    # Lost bytes that end in this line may have begun in the last value of that row.
                    del cells[-len(self._names) :]
                    broken.append(rows.pop())
                broken += self.unfinished()
                if names != self._cycle[0]:
                    broken.append(number)
                    continue
            self._values += values
            self._lines.append(number)
            if len(self._lines) == len(self._cycle):
                cells += self._values
                rows.append(number)
                self._values, self._lines = [], []
        open_ended = rows[-1:] == [number] and text.endswith(cells[-1])
        fields = Fields.of(cells, len(self._names))
        return Batch(fields, np.array(rows, dtype=np.int64), broken, messages, open_ended)

    def _pairs(self, line: str) -> tuple[Keys, Keys, bool]:
        """The usual names on a line, their values, and whether it has any pairs."""
        if (template := self._templates[len(self._lines)]) and (match := template.fullmatch(line)):
            return self._cycle[len(self._lines)], match.groups(), True
        pairs = _PAIR.findall(line)
        kept = [pair for pair in pairs if pair[0] in self._names]
        return tuple(name for name, _ in kept), tuple(value for _, value in kept), bool(pairs)

    def unfinished(self) -> list[int]:
        """Drops a row that was begun and not completed, and returns its lines."""
        lines, self._values, self._lines = self._lines, [], []
        return lines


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
