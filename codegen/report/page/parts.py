"""What the report is made of. All text is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from .figure import Chart, Shape


@dataclass(frozen=True)
class Figure:
    charts: Sequence[Chart]
    caption: str = ""

    @property
    def legend(self) -> list[Shape]:
        shapes = [shape for chart in self.charts for shape in chart.shapes if shape.label]
        return list({shape.label: shape for shape in shapes}.values())


@dataclass(frozen=True)
class Row:
    name: str
    cells: Sequence[str]
    bar: str = ""
    """The length of a bar after the cells, as a percentage."""


@dataclass(frozen=True)
class HtmlTable:
    caption: str
    heads: Sequence[str]
    """One for the names, then one a cell. A list of facts has none."""
    rows: Sequence[Row]
    kind: str = "numbers"

    @property
    def style(self) -> str:
        return f"{self.kind} wide" if len(self.heads) > 7 else self.kind


@dataclass(frozen=True)
class HtmlSection:
    anchor: str
    title: str
    paragraphs: Sequence[str]
    figures: Sequence[Figure] = ()
    tables: Sequence[HtmlTable] = ()
    formulas: Sequence[str] = ()


def percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.1 else f"{100 * share:.2g} %" if share >= 1e-4 else "< 0.01 %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
