"""Which of the screened gains to try, and in what order."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from .screening import Candidate, Family

QUIET = 0.007
"""Of an input's span, root mean square. The aim is 1 %, and an encoder that flickers between two counts at
rest gives about 1.4 times what its error in a log predicts."""
LOUDEST = 0.05
"""The same where the spec asks for speed. With more, noise alone would clamp the input now and then."""
LEAST_MARGIN = 0.5
"""The disk margin where the spec asks for speed: a factor of 1.67, or 28 degrees."""
_OF_THE_BEST = 0.75
"""An unstable plant may allow no good margin. This share of the best that it allows leaves room for speed."""
_ROBUST = 0.9
"""Of the small-gain limit, which leaves room for a decay below 1."""
PASSIVE = 0.1
"""A phase of 84 degrees in the circle criterion. The other 6 are for the rest of the set of plants."""
_PRICE_OF_PASSIVITY = math.log(10)
"""In `log_error`: errors about three times larger. Beyond it, a stable plant gets a regional certificate."""
_PENALTY = 20
"""Steers the search back to the goals: missing one by 5 % weighs as much as errors e times larger."""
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

    def miss(self, candidate: Candidate) -> float:
        """0 if it meets them all."""
        ratios = (
            candidate.noise / self.noise,
            self.margin / candidate.response.disk_margin,
            min(candidate.small_gain, 1e6) / _ROBUST,
            candidate.settling / self.settling if self.settling < math.inf else 0,
            math.exp(PASSIVE - candidate.passivities.max()) if self.passive else 0,
        )
        return sum(math.log(ratio) for ratio in ratios if ratio > 1)


def attainable(family: Family, wanted: Goals) -> Goals | None:
    """Lowered to what this plant allows. None if no gains hold the whole set of plants."""
    anything = Goals(math.inf, 0.0)
    if not (
        robust := _meeting(family, anything, lambda each: -math.log(each.response.disk_margin), rough=True)
    ):
        return None
    if min(each.noise for each in robust) > wanted.noise:
        quietest = _meeting(family, anything, lambda each: math.log(each.noise))[0]
        wanted = replace(wanted, noise=max(wanted.noise, quietest.noise / _OF_THE_BEST))
    quiet = [each for each in family.candidates if not Goals(wanted.noise, 0.0).miss(each)]
    return replace(
        wanted, margin=min(wanted.margin, _OF_THE_BEST * max(each.response.disk_margin for each in quiet))
    )


def with_passivity(family: Family, goals: Goals) -> Goals:
    """A tracking loop round a stable plant should hold however it is clamped."""
    if not family.layout.integral or family.idle_radius is None:
        return goals
    passive = replace(goals, passive=True)
    best, held = (next(fastest_first(family, each), None) for each in (goals, passive))
    return passive if best and held and held.log_error < best.log_error + _PRICE_OF_PASSIVITY else goals


def fastest_first(family: Family, goals: Goals) -> Iterator[Candidate]:
    last = -math.inf
    for candidate in _meeting(family, goals, lambda each: each.log_error):
        if candidate.log_error >= last + _DISTINCT:
            last = candidate.log_error
            yield candidate


def gentlest_first(family: Family, goals: Goals) -> list[Candidate]:
    """Of those that settle in time. Each unit of gain should buy a smaller error after a load."""

    def effort(candidate: Candidate) -> float:
        # Feedforward alone lets a stable plant settle, so a weak integrator shows only after a load.
        slack = math.log(goals.settling / max(candidate.settling, candidate.recovery / 2, 1))
        return 3 * abs(slack) + (candidate.log_error + 2 * math.log(candidate.gain)) / 3

    return _meeting(family, goals, effort)


def quickest_first(family: Family, goals: Goals) -> list[Candidate]:
    """By settling time alone."""
    return _meeting(family, goals, lambda each: math.log(each.settling + 1) + each.log_error / 100)


def _meeting(
    family: Family, goals: Goals, cost: Callable[[Candidate], float], *, rough: bool = False
) -> list[Candidate]:
    family.search(lambda each: cost(each) + _PENALTY * goals.miss(each), rough=rough)
    return sorted((each for each in family.candidates if not goals.miss(each)), key=cost)
