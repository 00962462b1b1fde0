"""What the two layouts of a text log, delimited fields and name:value pairs, have in common."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Indices
from .cells import Style
from .fields import Fields
from .table import Heading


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


class Layout(Protocol):
    heading: Heading
    styles: tuple[Style, ...]
    form: str
    warnings: tuple[str, ...]

    def split(self, text: str, first_line: int) -> Batch:
        """Sorts the lines of the next piece."""

    def unfinished(self) -> list[int]:
        """After the last piece: the lines of a row that was begun and not completed."""
