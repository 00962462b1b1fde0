"""Why a proposal came to nothing. These are facts: `advise/` puts them into words."""

from dataclasses import dataclass

from ..errors import NoCertificateError
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.signals import Signal


@dataclass(frozen=True)
class Proposal:
    problem: Problem
    controller: Controller
    compromise: str | None = None
    """A sentence, where the problem is a leaner one than the spec's."""


class Rejection:
    """The base of those below."""


class LateInput(Rejection):
    """The log's inputs are printed one row late."""


class NoTestSignal(Rejection):
    """The log was made under a controller, and shows no effect of any test signal."""


class NoEffect(Rejection):
    """The log doesn't show that the inputs move the states at all."""


class FarFromLog(Rejection):
    """The operating point lies too far from the log for a linear model to be checked there."""


class Infeasible(Rejection):
    """The LMI has no solution."""


class SolverFailed(Rejection):
    """The solver gave no answer, which says nothing about the plant."""


class NoMargin(Rejection):
    """No gains keep a margin on every plant of the set, or hold the fitted one when they are clamped."""


@dataclass(frozen=True)
class OutOfReach(Rejection):
    """To rest at `place`, the fitted plant needs `signal` to be `needed`, which is beyond its limits."""

    place: str
    """Such as "level = 20"."""
    signal: Signal
    is_input: bool
    needed: float
    is_sure: bool
    """False where the log leaves that in doubt."""
    held: tuple[float, float] | None
    """With one tracked output: the part of the range in which the inputs have a tenth to spare."""


@dataclass(frozen=True)
class Diverges(Rejection):
    """A continuous-time design, once its output is held for a period."""

    controller: Controller


@dataclass(frozen=True)
class Rejected(Rejection):
    """A controller that failed one of the checks in `design/`."""

    proposal: Proposal

    @property
    def controller(self) -> Controller:
        return self.proposal.controller


class Unstable(Rejected):
    """On the richer fit, or on too many of its draws."""


class ThinMargin(Unstable):
    """Stable there, but by less than a weak test signal can vouch for."""


@dataclass(frozen=True)
class Uncertified(Rejected):
    """Rounded to its format, it has no certificate."""

    error: NoCertificateError


class TooCoarse(Uncertified):
    """The format is the cause."""
