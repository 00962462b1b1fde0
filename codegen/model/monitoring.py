"""What the monitor of a tracking controller allows, in the log's units and in steps. docs/monitor.md."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array

Fault = Literal["frozen", "detached", "dead"]
"""A reading stays as it is; a reading goes off toward a limit; the inputs drop to zero."""


@dataclass(frozen=True)
class Settling:
    floor: float
    """Below this V, the loop counts as settled."""
    window: int
    """Steps within which V's peak falls to a half at least."""


@dataclass(frozen=True)
class FaultOutcome:
    """Of one fault on the fitted plant: the case in which the output came nearest to a limit."""

    fault: Fault
    state: int
    """The tracked output, among the logged states."""
    set_point: float
    seconds: float
    trips: bool
    """If not, `seconds` is the length of the simulation."""
    reached: float
    """The output's true value that came nearest to a limit, or went furthest past one, with its coasting."""
    reading: float | None = None
    """Where a faulty reading stays, or what it tends to."""


@dataclass(frozen=True)
class Observer:
    """`load+ = pole load + (1 - pole) (y - model psi)`, for the psi of the step before.

    So the load is in the units of the logged states, and the next reading should be `model psi + load`.
    """

    model: Array
    """(logged states, size of psi): the plant's rows of Theta."""
    pole: float
    jump: tuple[float, ...]
    """For each logged state: a lone reading this far from what it should be is ignored."""
    first_jump: tuple[float, ...]
    """The same at the start, where the plant may be moving at any speed."""


@dataclass(frozen=True)
class Runaway:
    observer: Observer
    tolerance: tuple[float, ...]
    """For each tracked output: the error below which no load is a fault."""
    holding: Array
    """From [the tracked y; v; 1; load] to the inputs that would hold the plant there."""
    most: Array
    """(2, inputs), as deviations: a holding input beyond these leaves too little to move the plant."""
    demand: Array
    """(inputs, tracked outputs): how errors drive each input, in the units of the one that does most."""
    dead_band: tuple[float, ...]
    """For each tracked output: how far its load may change while its reading doesn't."""
    sticks_within: tuple[float, ...]
    """For each: the error within which friction may hold it, however the load drifts. 0 with no friction."""
    grace: int
    """Steps for which either test may fail before it raises a flag."""
    outcomes: tuple[FaultOutcome, ...] = ()

    @property
    def least_demand(self) -> Array:
        """For each input: the demand of an error of one tolerance."""
        return np.asarray(np.abs(self.demand * self.tolerance).max(axis=1))
