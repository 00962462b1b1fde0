"""Fields as spans of one buffer, so that a million lines are cut and parsed by array operations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Indices
from .table import Mask

Bytes = NDArray[np.uint8]

_NEWLINE = ord("\n")


def byte_set(members: bytes) -> Mask:
    """A look-up table: index it with bytes to test them."""
    table = np.zeros(256, dtype=bool)
    table[list(members)] = True
    return table


_PADDING = byte_set(b' \t"')


def _encoded(text: str) -> bytes:
    return (text + "\n").encode("utf-8", "surrogatepass")


@dataclass(frozen=True)
class Fields:
    """Rows of equal length. The bytes of each field are `raw[start:end]`, and `raw` ends in a newline."""

    raw: bytes
    starts: Indices
    """(rows, columns)."""
    ends: Indices

    @staticmethod
    def of(cells: Sequence[str], width: int) -> "Fields":
        """From the fields of all rows, one after another."""
        raw = _encoded("\n".join(cells))
        ends = np.flatnonzero(np.frombuffer(raw, dtype=np.uint8) == _NEWLINE)
        starts = np.concatenate([[0], ends[:-1] + 1])
        return Fields(raw, starts[: len(cells)].reshape(-1, width), ends[: len(cells)].reshape(-1, width))

    @property
    def buffer(self) -> Bytes:
        return np.frombuffer(self.raw, dtype=np.uint8)

    def take(self, rows: Mask) -> "Fields":
        return self if rows.all() else Fields(self.raw, self.starts[rows], self.ends[rows])

    def spans(self, column: int) -> tuple[Indices, Indices]:
        """Without the spaces and quotes around each field."""
        buffer, starts, ends = self.buffer, self.starts[:, column].copy(), self.ends[:, column].copy()
        for edge, look, step in ((starts, 0, 1), (ends, -1, -1)):
            rows = np.flatnonzero(_PADDING[buffer[edge + look]])
            for _ in range(64):
                if not len(rows := rows[starts[rows] < ends[rows]]):
                    break
                edge[rows] += step
                rows = rows[_PADDING[buffer[edge[rows] + look]]]
        return starts, ends

    def texts(self, starts: Indices, ends: Indices) -> list[str]:
        cells = [self.raw[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
        return b"\n".join(cells).decode("utf-8", "surrogatepass").split("\n") if cells else []

    def row(self, row: int) -> list[str]:
        return self.texts(self.starts[row], self.ends[row])


@dataclass(frozen=True)
class Batch:
    """The lines of one piece of text, sorted. Blank lines are left out."""

    fields: Fields
    lines: Indices
    """One a row."""
    broken: list[int]
    messages: list[int]
    open_ended: bool
    """Whether the last field of the last row ends the file, with no newline to show that it is whole."""


def cut(text: str, separator: str, widths: tuple[int, int]) -> tuple[Fields, Indices, Indices]:
    """The first `widths[0]` fields of the lines that have either count of them, the indices of those
    lines, and the indices of the other lines that are not empty."""
    if len(separator) > 1 or not separator.isascii():
        text, separator = text.replace(separator, "\x1f"), "\x1f"
    raw = _encoded(text)
    buffer = np.frombuffer(raw, dtype=np.uint8)
    is_newline = buffer == _NEWLINE
    newlines = np.flatnonzero(is_newline)
    if separator == " ":
        is_space = (buffer == ord(" ")) | (buffer - np.uint8(ord("\t")) < 4)
        edges = np.flatnonzero(np.diff(is_space, prepend=True))
        starts, ends = edges[0::2], edges[1::2]
    else:
        ends = np.flatnonzero(is_newline | (buffer == ord(separator)))
        if '"' in text:
            ends = ends[is_newline[ends] | ~_quoted(buffer, newlines, ends)]
        starts = np.concatenate([[0], ends[:-1] + 1])
    after = ends.searchsorted(newlines, side="right")
    counts = np.diff(after, prepend=0)
    whole = (counts == widths[0]) | (counts == widths[1])
    picks = (after - counts)[whole, None] + np.arange(widths[0])
    others = ~whole & (np.diff(newlines, prepend=-1) > 1)
    return Fields(raw, starts[picks], ends[picks]), np.flatnonzero(whole), np.flatnonzero(others)


def _quoted(buffer: Bytes, newlines: Indices, places: Indices) -> Mask:
    """Whether an odd number of quotes stands before each place, on its line."""
    quotes = np.flatnonzero(buffer == ord('"'))
    line_starts = np.concatenate([[0], newlines])[newlines.searchsorted(places)]
    odd: Mask = (quotes.searchsorted(places) - quotes.searchsorted(line_starts)) % 2 == 1
    return odd
