"""Between the log's units and the elements of `in` and `out`, as firmware should convert them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..spec.formats import Format
from .numbers import largest_level
from .program import Port, Program

Elements = NDArray[Any]

MOST_TURNS = 1 << 16
"""Beyond this, a float resolves less than a hundredth of a turn."""


def wrapped(angle: Any, middle: Any, turn: Any) -> Any:
    """NAME_wrap, with the same bits where the arguments have the C's type."""
    turns = (angle - middle) * (1 / turn)
    size = np.abs(turns)
    moved = angle - np.copysign(turn, turns) * np.floor(size + 0.5)
    return np.where((size > 0.5) & (size < MOST_TURNS), moved, angle)[()]


def to_elements(values: Array, ports: tuple[Port, ...], fmt: Format) -> Elements:
    """Rounds to nearest and saturates. In fixed point, the lowest element is kept for NaN."""
    with np.errstate(all="ignore"):
        if fmt.fixed and any(port.wrap for port in ports):  # In floats, the step does this.
            columns = zip(np.moveaxis(values, -1, 0), ports, strict=True)
            values = np.stack([wrapped(x, *port.wrap) if port.wrap else x for x, port in columns], axis=-1)
        scaled = (values - [port.zero for port in ports]) / [port.scale for port in ports]
        if fmt.fixed:
            edges = np.iinfo(fmt.dtype)
            scaled = np.fmax(np.minimum(np.maximum(np.rint(scaled), edges.min + 1), edges.max), edges.min)
        return np.ascontiguousarray(scaled, dtype=fmt.dtype)


def to_real(elements: Elements, ports: tuple[Port, ...]) -> Array:
    return np.asarray(
        elements.astype(np.float64) * [port.scale for port in ports] + [port.zero for port in ports]
    )


def to_levels(elements: Elements, program: Program) -> Array:
    """From NAME_lyapunov to x'Px. It is NaN while the history fills, when the C has no V."""
    known = elements != largest_level(program.format)
    return np.where(known, elements.astype(np.float64), np.nan) * program.root_scale**2
