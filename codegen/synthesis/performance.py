"""Problem -> Controllers that are designed for speed, quiet and margin, not for the largest region."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from ..identify.problem import Problem
from ..model.controller import Controller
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
    quickest_first,
    with_passivity,
)
from .memory import require_room
from .rejections import NoMargin, OutOfReach, Rejection
from .screening import Candidate, Family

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
    ) -> None:
        """`least_margin` is the disk margin to keep where the spec asks for speed."""
        require_room(3 * problem.layout.n, problem.layout.n)  # The least that the LMI will need.
        self.problem, self.section, self.tracking, decay = problem, section, tracking, section.decay
        asked = section.settling_time is not None or decay is not None
        wanted = Goals(LOUDEST, least_margin) if asked else Goals(QUIET, GOOD_MARGIN)
        for cautious in (False, True):
            self.family = Family(problem, decay**0.5 if isinstance(decay, float) else 1.0, cautious=cautious)
            if goals := attainable(self.family, wanted):
                break
        self.goals = goals and with_passivity(self.family, goals)

    def designs(self) -> Iterator[Controller | Rejection]:
        """Best first."""
        if self.goals is None:
            yield NoMargin()
            return
        family, design = self.family, self.section
        if design.settling_time is not None:
            steps = design.settling_time / self.problem.period
            yield from self._completed(
                gentlest_first(family, replace(self.goals, settling=steps * (1 + 1e-9)))
            )
        elif isinstance(design.decay, float):
            yield from self._completed(gentlest_first(family, self.goals))
        else:
            yield from self._completed(fastest_first(family, self.goals))

    def quickest(self) -> float | None:
        """The shortest settling time that the screen passes, whatever the spec asks for."""
        candidates = quickest_first(self.family, self.goals) if self.goals else []
        return max(candidates[0].settling, 1) * self.problem.period if candidates else None

    def _completed(self, candidates: Iterable[Candidate]) -> Iterator[Controller | Rejection]:
        """Where the clamped loop should be certified everywhere, those for which it isn't come last."""
        regional = []
        for controller in self._solved(candidates):
            if isinstance(controller, Rejection):
                yield controller
                if isinstance(controller, OutOfReach):  # No other gains reach it either.
                    return
                continue
            clamped = controller.tracking and controller.tracking.clamped
            if self.goals and self.goals.passive and not (clamped and clamped.is_global):
                regional.append(controller)
            else:
                yield controller
        yield from regional
        yield NoMargin()

    def _solved(self, candidates: Iterable[Candidate]) -> Iterator[Controller | Rejection]:
        # These import cvxpy, which a regulator with many states can do without.
        from .given_gains import free_loop
        from .set_points import with_set_points

        for candidate in islice(candidates, _TRIES):
            gains, decay = (candidate.K, candidate.M), self.section.decay
            if not isinstance(decay, float):
                if (radius := self.family.plant.fastest_radius(*gains)) is None:
                    continue
                decay = 1 - float(f"{1 - (1 - _CLAIMED * (1 - radius)) ** 2:.2g}")
            design = free_loop(self.problem, gains, round(decay, 10))
            if isinstance(design, Rejection):
                yield design
            elif self.tracking is None:
                yield make_controller(self.problem, design)
            else:
                yield with_set_points(make_controller(self.problem, design), design, candidate, self.tracking)
