"""Problem -> Controllers that are designed for speed, quiet and margin, not for the largest region."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from ..identify.problem import Problem
from ..model.linear import GOOD_MARGIN
from ..spec.model import DesignSection
from ..spec.tracking import TrackingSection
from .assembly import make_controller
from .goals import (
    LEAST_MARGIN,
    LOUDEST,
    QUIET,
    Goals,
    attainable,
    fastest_first,
    gentlest_first,
    polished,
    quickest_first,
    with_passivity,
)
from .memory import require_room
from .observers import Families
from .rejections import NoMargin, OutOfReach, Proposal, Rejection
from .screening import Candidate

_TRIES = 6
"""Candidates that get an LMI. The screen seldom passes one that fails there."""
_CLAIMED = 0.7
"""Of the fastest contraction that could be certified. At the very edge, the region is thin and the slack
large.
"""


def is_tunable(problem: Problem) -> bool:
    """The screen works in discrete time, and on inputs that each moved on their own."""
    return not problem.continuous and len(problem.plants.uncertainties) == 1


class Tuner:
    def __init__(
        self,
        problem: Problem,
        section: DesignSection,
        tracking: TrackingSection | None = None,
        least_margin: float = LEAST_MARGIN,
        rounding_gain: float = math.inf,
    ) -> None:
        """`least_margin` is the disk margin to keep where the spec asks for speed."""
        require_room(3 * problem.layout.n, problem.layout.n)  # The least that the LMI will need.
        self.problem, self.section, self.tracking, decay = problem, section, tracking, section.decay
        asked = section.settling_time is not None or decay is not None
        wanted = Goals(LOUDEST, least_margin) if asked else Goals(QUIET, GOOD_MARGIN)
        wanted = replace(wanted, rounding_gain=rounding_gain)
        for cautious in (False, True):
            self.families = Families(
                problem, decay**0.5 if isinstance(decay, float) else 1.0, cautious=cautious
            )
            if goals := attainable(self.families, wanted):
                break
        self.goals = goals and with_passivity(self.families, goals)

    def designs(self) -> Iterator[Proposal | Rejection]:
        """Best first."""
        if self.goals is None:
            yield NoMargin()
            return
        families, design = self.families, self.section
        if design.settling_time is not None:
            steps = design.settling_time / self.problem.period
            yield from self._completed(
                gentlest_first(families, replace(self.goals, settling=steps * (1 + 1e-9)))
            )
        elif isinstance(design.decay, float):
            yield from self._completed(gentlest_first(families, self.goals))
        else:
            ranked = list(fastest_first(families, self.goals))
            best = [polished(families, each, self.goals) for each in ranked[:1]]
            yield from self._completed(dict.fromkeys(best + ranked))

    def quickest(self) -> float | None:
        """The shortest settling time that the screen passes, whatever the spec asks for."""
        candidates = quickest_first(self.families, self.goals) if self.goals else []
        return max(candidates[0].settling, 1) * self.problem.period if candidates else None

    def _completed(self, candidates: Iterable[Candidate]) -> Iterator[Proposal | Rejection]:
        """Where the clamped loop should be certified everywhere, those for which it isn't come last."""
        regional = []
        for proposal in self._solved(candidates):
            if isinstance(proposal, Rejection):
                yield proposal
                if isinstance(proposal, OutOfReach):  # No other gains reach it either.
                    return
                continue
            clamped = (tracking := proposal.controller.tracking) and tracking.clamped
            # The screen for clamping doesn't see f. To wait for gains that suit f would give feeble ones.
            if (
                self.goals
                and self.goals.passive
                and not self.problem.nonlinearity
                and not (clamped and clamped.is_global)
            ):
                regional.append(proposal)
            else:
                yield proposal
        yield from regional
        yield NoMargin()

    def _solved(self, candidates: Iterable[Candidate]) -> Iterator[Proposal | Rejection]:
        # These import cvxpy, which a regulator with many states can do without.
        from .given_gains import free_loop
        from .set_points import with_set_points

        for candidate in islice(candidates, _TRIES):
            problem = candidate.family.problem
            gains, decay = (candidate.K, candidate.M), self.section.decay
            if not isinstance(decay, float):
                if (radius := candidate.family.plant.fastest_radius(*gains)) is None:
                    continue
                decay = 1 - float(f"{1 - (1 - _CLAIMED * (1 - radius)) ** 2:.2g}")
            design = free_loop(problem, gains, round(decay, 10))
            if isinstance(design, Rejection):
                yield design
                continue
            controller = make_controller(problem, design)
            found = (
                with_set_points(controller, design, candidate, self.tracking) if self.tracking else controller
            )
            yield found if isinstance(found, Rejection) else Proposal(problem, found)
