"""What the two layouts of a text log, delimited fields and name:value pairs, have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from .cells import Style
from .table import Heading


@dataclass
class Batch:
    """The lines of one piece of text, sorted. Blank lines are in none of the lists."""

    rows: list[Sequence[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """One a row."""
    broken: list[int] = field(default_factory=list)
    messages: list[int] = field(default_factory=list)
    open_column: int | None = None
    """The column whose field in the last row ends the file, with no newline to show it is whole."""


class Layout(Protocol):
    heading: Heading
    styles: tuple[Style, ...]
    form: str
    warnings: tuple[str, ...]

    def split(self, text: str, first_line: int) -> Batch:
        """Sorts the lines of the next piece."""

    def unfinished(self) -> list[int]:
        """After the last piece: the lines of a row that was begun and not completed."""
