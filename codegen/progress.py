"""Where a build is. The stages say so here, and whoever shows it looks when it likes."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal, get_args

Stage = Literal["reading the log", "fitting the plant", "designing", "checking the C", "writing the files"]
STAGES: tuple[Stage, ...] = get_args(Stage)
Aside = Literal["refused; looking for the cause", "tracing the trade-off"]
"""Work that goes through the stages again, and is shown in their place."""


@dataclass
class Progress:
    stage: Stage = STAGES[0]
    aside: Aside | None = None
    counts: Counter[str] = field(default_factory=Counter)
    """Of the pieces of work in this stage, whose totals are not known in advance."""

    def __str__(self) -> str:
        title = self.aside or f"[{STAGES.index(self.stage) + 1}/{len(STAGES)}] {self.stage}"
        return ", ".join([title, *(f"{what} {number}" for what, number in self.counts.copy().items())])


_watched: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def watching() -> Iterator[Progress]:
    progress = Progress()
    token = _watched.set(progress)
    try:
        yield progress
    finally:
        _watched.reset(token)


def enter(stage: Stage) -> None:
    if (progress := _watched.get()) and not progress.aside:
        progress.stage, progress.counts = stage, Counter()


@contextmanager
def aside(title: Aside) -> Iterator[None]:
    progress = _watched.get() or Progress()
    progress.aside, progress.counts = title, Counter()
    try:
        yield
    finally:
        progress.aside = None


def count(what: str) -> None:
    """One more piece of work begins."""
    if progress := _watched.get():
        progress.counts[what] += 1
