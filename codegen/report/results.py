"""What a build knows when it is done."""

from dataclasses import dataclass
from pathlib import Path

from ..emit.record import Record
from ..identify.problem import Problem
from ..logs.experiment import Experiment
from ..verify.evidence import Evidence
from ..verify.host import Library


@dataclass(frozen=True)
class TradeOff:
    """The largest region at one decay, before rounding and sensor noise."""

    decay: float
    region: tuple[float, ...]
    """For each logged state, the largest deviation within the region."""
    mean_radius: float
    """The geometric mean of the region's semi-axes, with each state measured against its nearer limit."""


@dataclass(frozen=True)
class Built:
    record: Record
    files: dict[str, bytes]
    """By path within the output folder."""
    experiment: Experiment
    problem: Problem
    evidence: Evidence | None
    """None where the compiled C was not checked."""
    warnings: tuple[str, ...]
    library: Library | None = None
    """The compiled C, where it was checked."""
    trade_off: tuple[TradeOff, ...] = ()
    paths: tuple[Path, ...] = ()
    """Where the files went."""
    changed: tuple[Path, ...] = ()
