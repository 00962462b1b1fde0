"""The monitor of a tracking controller of format 2. No build makes one, but its folders still load."""

from dataclasses import dataclass
from typing import Any, Literal

from .operations import Number


@dataclass(frozen=True)
class Answer:
    """For one tracked output, as elements: an error beyond `error` must move it by more than `movement`."""

    state: int
    error: Number
    movement: Number


@dataclass(frozen=True)
class DwellTest:
    threshold: Number
    window: int
    answers: tuple[Answer, ...]
    dwell: int
    """Steps within which it must."""
    design: dict[str, Any]
    """The same in the log's units."""
    kind: Literal["progress"] = "progress"
