"""Which of the screened gains to try, and in what order."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .observers import Families
from .polish import descend
from .response import SETTLED
from .screening import Candidate

QUIET = 0.008
"""Of an input's span, root mean square. The aim is 1 %, and the sensors' noise is known to about a fifth."""
LOUDEST = 0.05
"""The same where the spec asks for speed. With more, noise alone would clamp the input now and then."""
LEAST_MARGIN = 0.5
"""The disk margin where the spec asks for speed: a factor of 1.67, or 28 degrees."""
AT_THE_ENDS = 0.75
"""Of the margin. Where the plant changes over the range, the rest is what it is there for."""
_OF_THE_BEST = 0.75
"""An unstable plant may allow no good margin. This share of the best that it allows leaves room for speed."""
_ROBUST = 0.9
"""Of the small-gain limit, which leaves room for a decay below 1."""
PASSIVE = 0.1
"""A phase of 84 degrees in the circle criterion. The other 6 are for the rest of the set of plants."""
_PRICE_OF_PASSIVITY = math.log(10)
"""In `log_error`: errors about three times larger. Beyond it, a stable plant gets a regional certificate."""
_LOAD_GIVEN_AWAY = 1.3
"""Times the least error after a load. A loop that is tuned for that alone rings after a step."""
_PENALTY = 20
"""Steers the search back to the goals: missing one by 5 % weighs as much as errors e times larger."""
_GENTLEST = 3000
"""Steps. A loop that settles in so many meets any longer time, and a slower one can't be simulated."""
_MOST_POLISHED = 16
"""Gains. With more, the polish would take longer than the rest of the design."""
_DISTINCT = 0.4
"""After a design has failed, the next has a `log_error` this much larger. A near twin would fail too."""


@dataclass(frozen=True)
class Goals:
    noise: float
    margin: float
    settling: float = math.inf
    """Steps."""
    passive: bool = False
    """Whether the loop must be stable however it is clamped."""
    load: float = math.inf
    """The summed error after a load."""
    overshoot: float = math.inf
    rounding_gain: float = math.inf

    def slacks(self, candidate: Candidate) -> Array:
        """As logarithms. None is negative if it meets them all."""
        ratios = (
            candidate.noise / self.noise,
            self.margin / max(_margin(candidate), 1e-3) if self.margin else 0,
            min(candidate.small_gain, 1e6) / _ROBUST,
            candidate.settling / self.settling if self.settling < math.inf else 0,
            candidate.load_error / self.load if self.load < math.inf else 0,
            math.exp(candidate.overshoot - self.overshoot) if self.overshoot < math.inf else 0,
            candidate.rounding_gain / self.rounding_gain if self.rounding_gain < math.inf else 0,
            math.exp(PASSIVE - candidate.passivities.max()) if self.passive else 0,
        )
        return -np.log(np.maximum(ratios, 0.01))

    def miss(self, candidate: Candidate) -> float:
        return float(np.maximum(-self.slacks(candidate), 0).sum())


def attainable(families: Families, wanted: Goals) -> Goals | None:
    """Lowered to what this plant allows. None if no gains hold the whole set of plants."""
    anything = Goals(math.inf, 0.0)
    if not (robust := _meeting(families, anything, lambda each: -math.log(_margin(each) + 1e-3), rough=True)):
        return None
    if min(each.noise for each in robust) > wanted.noise:
        quietest = _meeting(families, anything, lambda each: math.log(each.noise))[0]
        wanted = replace(wanted, noise=max(wanted.noise, quietest.noise / _OF_THE_BEST))
    quiet = [each for each in families.candidates if not Goals(wanted.noise, 0.0).miss(each)]
    return replace(wanted, margin=min(wanted.margin, _OF_THE_BEST * max(map(_margin, quiet))))


def _margin(candidate: Candidate) -> float:
    return min(candidate.response.kept_margin, candidate.local_margin / AT_THE_ENDS)


def with_passivity(families: Families, goals: Goals) -> Goals:
    """A tracking loop round a stable plant should hold however it is clamped."""
    if not families.first.layout.integral or families.first.idle_radius is None:
        return goals
    passive = replace(goals, passive=True)
    if not (best := next(fastest_first(families, goals), None)):
        return goals
    held = next(fastest_first(families, passive), None) if passive.miss(best) else best
    return passive if held and held.log_error < best.log_error + _PRICE_OF_PASSIVITY else goals


def fastest_first(families: Families, goals: Goals) -> Iterator[Candidate]:
    last = -math.inf
    for candidate in _meeting(families, goals, lambda each: each.log_error):
        if candidate.log_error >= last + _DISTINCT:
            last = candidate.log_error
            yield candidate


def polished(families: Families, candidate: Candidate, goals: Goals) -> Candidate:
    """The gains nearby that do best within the goals. With f, they would no longer cancel it."""
    layout = candidate.response.layout
    if candidate.K.size > _MOST_POLISHED or layout.channels or not layout.integral:
        return candidate
    # A weak integrator lets a set-point be followed a little faster, but a load is what feedback is for.
    firmest = min(
        (each for each in families.candidates if not goals.miss(each)), key=lambda each: each.load_error
    )
    firmest = _descended(firmest, goals, lambda each: math.log(each.load_error))
    overshoot = max(candidate.overshoot, SETTLED)
    goals = replace(goals, load=_LOAD_GIVEN_AWAY * firmest.load_error, overshoot=overshoot)
    return _descended(firmest if goals.miss(candidate) else candidate, goals, lambda each: each.log_error)


def _descended(candidate: Candidate, goals: Goals, cost: Callable[[Candidate], float]) -> Candidate:
    neighbour, found = candidate.neighbours(), [candidate]

    def judge(step: Array) -> tuple[float, Array] | None:
        if (other := neighbour(step)).response.radius >= 1:
            return None
        slacks = goals.slacks(other)
        found.extend([other] * bool(slacks.min() >= 0))
        return cost(other), slacks

    descend(judge, np.zeros(candidate.K.size))
    best = min(found, key=lambda each: cost(each) + _PENALTY * goals.miss(each))
    return _descended(best, goals, cost) if cost(best) < cost(candidate) - _DISTINCT else best


def gentlest_first(families: Families, goals: Goals) -> list[Candidate]:
    """Of those that settle in time. Each unit of gain should buy a smaller error after a load."""

    def effort(candidate: Candidate) -> float:
        # Feedforward alone lets a stable plant settle, so a weak integrator shows only after a load.
        slack = math.log(min(goals.settling, _GENTLEST) / max(candidate.settling, candidate.recovery / 2, 1))
        return 3 * abs(slack) + (candidate.log_error + 2 * math.log(candidate.gain)) / 3

    return _meeting(families, goals, effort)


def quickest_first(families: Families, goals: Goals) -> list[Candidate]:
    """By settling time alone."""
    return _meeting(families, goals, lambda each: math.log(each.settling + 1) + each.log_error / 100)


def _meeting(
    families: Families, goals: Goals, cost: Callable[[Candidate], float], *, rough: bool = False
) -> list[Candidate]:
    families.search(lambda each: cost(each) + _PENALTY * goals.miss(each), rough=rough)
    return sorted((each for each in families.candidates if not goals.miss(each)), key=cost)
