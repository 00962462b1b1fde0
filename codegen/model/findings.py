"""What the log never showed, and what the loop does badly on the fitted plant. All in the log's units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Extrapolation:
    """The loop is to hold a state where the log never dwelt."""

    state: int
    low: float
    """Where it is to be held."""
    high: float
    covered: tuple[tuple[float, float], ...]
    """The stretches in which the log dwelt."""
    unseen: float
    """The length of the rest, between them and out to `low` and `high`."""


@dataclass(frozen=True)
class TwoLevels:
    """Any two points lie on a line, so this input's gain between them is unknown."""

    input: int
    low: float
    high: float


@dataclass(frozen=True)
class Overload:
    """A step of load on an input carries a state past a limit."""

    input: int
    size: float
    state: int
    limit: float
    is_lost: bool
    """Whether the plant then runs away."""


@dataclass(frozen=True)
class Waste:
    """An input's effort at the operating point that only cancels another's."""

    input: int
    effort: float


@dataclass(frozen=True)
class Findings:
    extrapolations: tuple[Extrapolation, ...] = ()
    two_levels: tuple[TwoLevels, ...] = ()
    overload: Overload | None = None
    """The lightest."""
    wastes: tuple[Waste, ...] = ()
