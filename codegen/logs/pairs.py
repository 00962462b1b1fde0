"""Logs of name:value or name=value pairs, with a sample on one line or spread over several."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ..errors import InputError
from ..spec.log import LogFormat
from .cells import MISSING, Style, learn_styles
from .decode import legible
from .layout import Batch
from .limits import MAX_COLUMNS, check_size
from .table import Heading
from .timing import is_time_name

Keys = tuple[str, ...]

_PAIR = re.compile(
    r"(?<![\w.])([^\W\d][\w.]{0,63}+(?: \d| ?\[[^\]]{1,9}\]| ?\([^)]{1,9}\))?)[\"']?[ ]*+[:=][ \t]*+[\"']?"
    rf"(?:\d{{9,}}:)?((?:[-+]?\.?\d|{MISSING}\b)[^\s,;|\"'}})\]]*+(?:,\d[^\s,;|\"'}})\]]*+)*+)"
)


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
        self._values: list[str] = []
        self._lines: list[int] = []
        self.heading = Heading(file, tuple(legible(name)[0] for name in names))
        self.form = "name:value pairs" + (f", {len(cycle)} lines a sample" if len(cycle) > 1 else "")
        rows = self.split("\n".join(sample), 1).rows
        self.unfinished()
        self.styles = learn_styles(file, rows, options.decimal) if rows else (Style("number"),) * len(names)

    def split(self, text: str, first_line: int) -> Batch:
        batch, cycle, lines = Batch(), self._cycle, text.split("\n")
        for number, pairs in enumerate(map(_PAIR.findall, lines), start=first_line):
            names, values = zip(*pairs, strict=True) if pairs else ((), ())
            if names != cycle[len(self._lines)]:
                names, values = self._usual(pairs)
            if not names:
                if re.search(r"[^\W\d]|\d[.,]\d+$", lines[number - first_line]):
                    batch.messages.append(number)
                    batch.broken += [] if pairs else self.unfinished()
                continue
            if names != cycle[len(self._lines)]:
                batch.broken += self.unfinished()
                if names != cycle[0]:
                    batch.broken.append(number)
                    continue
            self._values += values
            self._lines.append(number)
            if len(self._lines) == len(cycle):
                batch.rows.append(self._values)
                batch.lines.append(number)
                self._values, self._lines = [], []
        if (
            batch.rows
            and batch.lines[-1] == first_line + len(lines) - 1
            and text.endswith(batch.rows[-1][-1])
        ):
            batch.open_column = len(self._names) - 1
        return batch

    def _usual(self, pairs: Sequence[tuple[str, str]]) -> tuple[Keys, Keys]:
        kept = [pair for pair in pairs if pair[0] in self._names]
        return tuple(name for name, _ in kept), tuple(value for _, value in kept)

    def unfinished(self) -> list[int]:
        lines, self._values, self._lines = self._lines, [], []
        return lines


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
