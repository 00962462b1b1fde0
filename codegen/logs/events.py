"""An input that is printed only when it changes, and so is held between its events."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Array, Indices
from ..spec.log import Column
from .cells import Style, parse_column
from .fields import Fields
from .pairs import outline
from .roles import is_input_name
from .table import Series, picked

_NUMBER = r"[-+]?[0-9][0-9.]*+(?:[eE][-+]?[0-9]+)?"
_EVENT = r"\n({0}) ?[:=][ \t]*+({1})(?:[ \t,;]++({1}))?[ \t]*+(?![^\n])"
"""`pwm: 0.5`, or with its time first, `pwm: 10.0 0.5`."""


def event_names(text: str, wanted: Sequence[Column] | None) -> list[str]:
    """The inputs, or wanted columns, that have a line to themselves far less often than there are rows."""
    found = re.findall(_EVENT.format(r"[^\W\d][\w.]{0,63}+", _NUMBER), "\n" + text)
    counts = Counter(name for name, _, _ in found)
    names = [name for name in counts if (is_input_name(name) if wanted is None else name in wanted)]
    if not names:
        return []
    rows = max(Counter(outline(line) for line in text.split("\n") if line).values())
    return [name for name in names if (wanted is None) < counts[name] < rows / 2]


class Events:
    """Takes the events out of the text, and gives each name a value on every row."""

    def __init__(self, names: Collection[str]) -> None:
        self._pattern = re.compile(_EVENT.format("|".join(map(re.escape, names)), _NUMBER))
        self.found: dict[str, list[tuple[int, float, str]]] = {name: [] for name in names}
        """The line, the time or else NaN, and the value as printed."""

    def without(self, text: str) -> str:
        """The lines keep their numbers."""
        return self._pattern.sub("\n", "\n" + text)[1:] if self.found else text

    def take(self, text: str, first_line: int) -> str:
        line, place = first_line, 0
        for match in self._pattern.finditer("\n" + text) if self.found else ():
            line, place = line + text.count("\n", place, match.start()), match.start()
            time = _numbers([match[2]]).values[0] if match[3] else np.nan
            self.found[match[1]].append((line, time, match[3] or match[2]))
        return self.without(text)

    def series(self, name: str, lines: Indices, clock: Array) -> tuple[Series, str]:
        """For rows on these lines and at these times, with a note on how it was done."""
        places, times, texts = zip(*self.found[name], strict=True)
        note = f"{name!r} is given as {len(texts)} event(s), and was held between them."
        if np.isnan(times).all():
            latest = np.searchsorted(places, lines) - 1
        elif (np.diff(times) >= 0).all() and (np.diff(clock[np.isfinite(clock)]) >= 0).all():
            latest = np.searchsorted(times, clock, side="right") - 1
        else:
            advice = "Their times and those of the rows must both rise: save each run as a file."
            return picked(_numbers(texts), 0 * lines - 1), f"the events of {name!r} can't be placed. {advice}"
        if latest[0] < 0:
            note += " It is unknown before the first: add an event for the start, if you know its value."
        return picked(_numbers(texts), latest), note


def _numbers(texts: Sequence[str]) -> Series:
    return parse_column(Fields.of(texts, 1), 0, Style("number"))
