"""One file's columns as they stand in it, before any row is judged."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices
from ..errors import InputError
from ..spec.log import Column

Mask = NDArray[np.bool_]

DIGITS = np.dtype([("decimals", np.int8), ("place", np.int16), ("padded", np.bool_)])
"""How a number was printed: its digits after the point, the power of ten of its last digit,
and whether its decimals end in 0."""


@dataclass(frozen=True)
class Series:
    values: Array
    """NaN where the file has no usable number."""
    digits: NDArray[np.void] | None = None
    """One DIGITS record a value, for text."""
    stored: np.dtype[np.generic] | None = None
    """The element type, for binary files."""
    unit: str = ""
    """What is printed after each number, or "clock" for a time of day, which is read as seconds."""


def held(series: Series) -> Series:
    """Fills a column of text that is printed only when it changes. Any other is returned as it is."""
    filled = np.flatnonzero(np.isfinite(series.values))
    is_sparse = 1 < len(filled) < len(series.values) / 2 and np.mean(np.diff(filled) > 1) > 0.5
    if series.digits is None or not is_sparse:
        return series
    rows = np.arange(len(series.values))
    return picked(series, np.maximum.accumulate(np.where(np.isnan(series.values), -1, rows)))


def picked(series: Series, rows: Indices) -> Series:
    """Row -1 stands for no value."""
    digits = None if series.digits is None else series.digits[rows]
    return replace(series, values=np.where(rows < 0, np.nan, series.values[rows]), digits=digits)


@dataclass(frozen=True)
class Heading:
    """The names of a file's columns."""

    file: str
    names: tuple[str, ...]
    """Empty strings stand for columns with no name."""
    doubt: str = ""
    """Why names may be missing or misread, as advice for a column that isn't found."""

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def column(self, index: int) -> Column:
        """How a spec refers to a column."""
        name = self.names[index]
        return name if name and self.names.count(name) == 1 else index + 1

    def find(self, column: Column) -> int:
        """The index of a column that a spec names or numbers."""
        if isinstance(column, int):
            if not 1 <= column <= len(self.names):
                raise self._missing(f"column {column}", "Columns are counted from 1.")
            return column - 1
        sought, names = _plain(column), list(enumerate(map(_plain, self.names)))
        matches = [i for i, name in names if name and name == sought]
        if not matches and len(column) > 1:  # One letter's case has meaning: t is a time, T a temperature.
            matches = [i for i, name in names if name.lower() == sought.lower()]
        members = [i for i, name in names if name.endswith(f".{column}")]
        if not matches and len(members) == 1:  # Its group may be left out.
            return members[0]
        if len(matches) > 1:
            raise InputError(
                f"{self.file}: columns {matches[0] + 1} and {matches[1] + 1} are both named {column!r}.",
                "give the column's number in place of its name, or rename the columns with log.columns.",
            )
        if not matches:
            by_lower_case = {name.lower(): name for name in self.names if name}
            nearest = get_close_matches(column.lower(), by_lower_case, n=1, cutoff=0.4)
            nearest = nearest or [name for name in by_lower_case if name.startswith(column.lower())]
            hint = f"The nearest name is {by_lower_case[nearest[0]]!r}." if nearest else ""
            raise self._missing(f"column {column!r}", hint)
        return matches[0]

    def by_index(self, numbers: Mapping[str, float]) -> dict[int, float]:
        """For a TOML table with a key a column, where a column's number has to be written as text."""
        return {
            self.find(int(key) if key.isdecimal() and len(key) < 9 and key not in self.names else key): number
            for key, number in numbers.items()
        }

    def _missing(self, what: str, hint: str) -> InputError:
        if any(self.names):
            shown = [repr(name) if name else "(no name)" for name in self.names[:40]]
            present = f"its columns are {', '.join(shown)}{', ...' if len(self.names) > 40 else ''}"
            advice = "correct the name in the spec, or log that signal too."
        else:
            present = f"it has {len(self.names)} columns and no header"
            advice = "give columns by their numbers, counted from 1, or name them all with log.columns."
        return InputError(
            f"{self.file}: there is no {what}; {present}. {hint}".rstrip(), f"{self.doubt} {advice}".lstrip()
        )


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _no_lines() -> Indices:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Table:
    heading: Heading
    series: dict[int, Series]
    """By column index; only the columns that were asked for."""
    lines: Indices
    """Each row's line, rising; its number, for binary files."""
    form: str
    """How the file was read, in words."""
    broken: Indices = field(default_factory=_no_lines)
    """Lines that hold part of a row, or more than one."""
    messages: Indices = field(default_factory=_no_lines)
    """Lines of other text: headers, banners and the firmware's messages."""
    captions: Indices = field(default_factory=_no_lines)
    """Those messages that an experiment prints between its runs: the header, a comment or a run's number."""
    starts: Indices = field(default_factory=_no_lines)
    """Lines at which the file's own structure begins a run."""
    warnings: tuple[str, ...] = ()
    digest: str = ""
    """The hash of the bytes that were read."""

    @property
    def is_text(self) -> bool:
        return any(series.digits is not None for series in self.series.values())


@contextmanager
def blamed(cause: str, advice: str, *failures: type[Exception]) -> Iterator[None]:
    """Turns a library's failure into an error about the file, with its reason."""
    try:
        yield
    except InputError:
        raise
    except failures as error:
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(f"{cause}: {reason}.", advice) from None


def given_names(file: str, names: Sequence[str], width: int) -> Heading:
    """The heading that log.columns sets."""
    if len(names) != width:
        raise InputError(
            f"{file}: it has {width} columns, but log.columns names {len(names)}.",
            "list one name for each column of the file, in order.",
        )
    return Heading(file, tuple(names))


def past_the_end(file: str, count: int, noun: str, first: int) -> InputError:
    return InputError(
        f"{file}: it has {count} {noun}, and log.rows begins past the end, at {first}.", "correct log.rows."
    )
