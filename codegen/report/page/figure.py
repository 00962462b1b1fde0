"""Marks in a signal's own units -> a Chart in pixels, which the template writes out as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from .axis import linear_axis, logarithmic_axis
from .thinning import extremes, moving, one_per_cell

Kind = Literal["series", "curve", "area", "dots", "levels", "posts"]
"""A series has a rising x. Levels are horizontal lines at each y, and posts vertical ones at each x."""

BAND = (880, 130)
STRIP = (430, 130)
PANEL = (430, 190)
HALF = (430, 270)
WIDE = (640, 380)
"""Sizes in pixels. A band, or two strips, panels or halves, fill the page's width."""

_TOP, _RIGHT, _BOTTOM, _LEFT = 8, 20, 20, 50
_CHARACTER = 7
_MOST_DOTS = 700
_FAR = 1e6
_SWATCHES: dict[Kind, str] = {"area": "M2 2H26V12H2Z", "dots": "M14 7h0", "posts": "M14 0V14"}


@dataclass(frozen=True)
class Mark:
    kind: Kind
    style: str
    """A class of the style sheet."""
    x: ArrayLike = ()
    y: ArrayLike = ()
    label: str = ""
    """For the legend."""
    fit: bool = True
    """Whether the axes grow to show all of it."""


@dataclass(frozen=True)
class Shape:
    style: str
    path: str
    label: str
    swatch: str


@dataclass(frozen=True)
class Tick:
    at: str
    label: str


@dataclass(frozen=True)
class Chart:
    """Shapes and ticks are measured from the top left corner of the frame."""

    y_label: str
    x_label: str
    note: str
    view: str
    """The viewBox of the frame with its margins."""
    outer_width: int
    width: int
    height: int
    x_ticks: tuple[Tick, ...]
    y_ticks: tuple[Tick, ...]
    shapes: tuple[Shape, ...]


def chart(
    y_label: str,
    x_label: str,
    marks: Sequence[Mark],
    size: tuple[int, int],
    *,
    note: str = "",
    logarithmic: bool = False,
) -> Chart:
    """Later marks lie on top."""
    marks = [_thinned(mark, size[0]) for mark in marks]
    xs = _finite([mark.x for mark in marks if mark.fit])
    ys = _finite([mark.y for mark in marks if mark.fit])
    height = size[1] - _TOP - _BOTTOM
    up = logarithmic_axis(ys, height // 30) if logarithmic else linear_axis(ys, max(height // 36, 4), 0.07)
    left = max(_LEFT, 8 + _CHARACTER * max(len(label) for _, label in up.ticks))
    width = size[0] - left - _RIGHT
    margin = 0.0 if any(mark.kind == "series" for mark in marks) else 0.05
    across = linear_axis(xs, width // 50, margin)
    if (longest := max(len(label) for _, label in across.ticks)) > 6:
        across = linear_axis(xs, max(width // (_CHARACTER * (longest + 2)), 1), margin)

    def to_x(values: ArrayLike) -> Array:
        return np.clip(width * across.share(_array(values)), -_FAR, _FAR)

    def to_y(values: ArrayLike) -> Array:
        return np.clip(height * (1 - up.share(_array(values))), -_FAR, _FAR)

    return Chart(
        y_label,
        x_label,
        note,
        f"{-left} {-_TOP} {size[0]} {size[1]}",
        size[0],
        width,
        height,
        tuple(Tick(_number(to_x(value)[0]), label) for value, label in across.ticks),
        tuple(Tick(_number(to_y(value)[0]), label) for value, label in up.ticks),
        tuple(
            Shape(mark.style, path, mark.label, _SWATCHES.get(mark.kind, "M2 7H26"))
            for mark in marks
            if (path := _path(mark.kind, to_x(mark.x), to_y(mark.y), (width, height)))
        ),
    )


def _array(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=np.float64).ravel()


def _finite(groups: Sequence[ArrayLike]) -> Array:
    values: Array = np.concatenate([_array(group) for group in groups])
    return values[np.isfinite(values)]


def _thinned(mark: Mark, width: int) -> Mark:
    if mark.kind != "series":
        return mark
    y = _array(mark.y)
    kept = extremes(y, width * 2 // 3)
    return Mark(mark.kind, mark.style, _array(mark.x)[kept], y[kept], mark.label, mark.fit)


def _number(pixels: float) -> str:
    return f"{pixels:.1f}".removesuffix(".0")


def _path(kind: Kind, x: Array, y: Array, size: tuple[int, int]) -> str:
    """Empty where nothing would show."""
    width, height = size
    if kind == "levels":
        return "".join(f"M0 {_number(at)}H{width}" for at in y if 0 <= at <= height)
    if kind == "posts":
        return "".join(f"M{_number(at)} 0V{height}" for at in x if 0 <= at <= width)
    points = np.column_stack([x, y])[np.isfinite(x) & np.isfinite(y)]
    if not len(points):
        return ""
    if kind == "dots":
        points = points[one_per_cell(points, size, _MOST_DOTS)]
    elif kind != "area":
        points = points[moving(points)]
    pairs = [f"{_number(a)} {_number(b)}" for a, b in points.tolist()]
    if kind == "dots":
        return "".join(f"M{pair}h0" for pair in pairs)
    return f"M{' '.join(pairs)}{'Z' if kind == 'area' else ''}"
