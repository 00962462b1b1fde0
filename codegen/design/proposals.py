"""What is proposed for which spec, in order of preference."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..certificate.certify import SMALL_LOAD
from ..errors import LuregenError
from ..identify.fitting import refit
from ..identify.problem import Problem
from ..model.linear import POOR_MARGIN
from ..spec.formats import FORMATS
from ..spec.model import Spec
from ..synthesis import regulators
from ..synthesis.performance import Tuner, is_tunable
from ..synthesis.prediction import predict
from ..synthesis.rejections import OutOfReach, Proposal, Rejection, TooCoarse, Uncertified
from ..synthesis.search import Search

Proposals = Iterator[Proposal | Rejection]

_SPEED_UPS = (10, 3)
"""Multiples of the default rate."""
_ROUNDING_ROOM = 0.6
"""Of what rounding may add to an input. The rest is for the law's own sum, and for the words' headroom."""
_ENOUGH = 0.4
"""A disk margin: a factor of 1.5, or 23 degrees. On an unstable plant, more takes gains that shrink the
region."""


@dataclass(frozen=True)
class Brief:
    spec: Spec
    problem: Problem
    rejections: Sequence[Rejection]
    """So far."""

    @property
    def is_tuned(self) -> bool:
        return is_tunable(self.problem) and bool(self.spec.tracking or self.spec.design.settling_time)

    @property
    def asks_no_speed(self) -> bool:
        return not (self.spec.tracking or self.spec.design.decay or self.spec.design.settling_time)

    @property
    def has_second_choices(self) -> bool:
        """The default design of a regulator with memory can be too thin in margin, or in decay."""
        return self.asks_no_speed and self.problem.layout.has_state and is_tunable(self.problem)

    @property
    def has_too_few_bits(self) -> bool:
        coarse = any(isinstance(each, TooCoarse) for each in self.rejections)
        return coarse and self.spec.tracking is not None and FORMATS[self.spec.code.format].bits == 16

    @property
    def may_blame_lags(self) -> bool:
        """No fewer lags mend a range, and what only rounding defeated is better served by a finer format."""
        other_cause = any(isinstance(each, Uncertified | OutOfReach) for each in self.rejections)
        return bool(self.problem.structure and self.problem.layout.remembered) and not other_cause

    def offer(self, designs: Proposals) -> Proposals:
        """With their predicted figures, and without those that are slower than the spec asks."""
        seconds = self.spec.design.settling_time
        for each in designs:
            if isinstance(each, Rejection):
                yield each
                continue
            predicted = predict(each.problem, each.controller, seconds)
            if not seconds or (predicted and predicted.settling_time <= seconds * (1 + 1e-3)):
                yield replace(each, controller=replace(each.controller, predicted=predicted))


def _tuned(brief: Brief) -> Proposals:
    return brief.offer(Tuner(brief.problem, brief.spec.design, brief.spec.tracking).designs())


def _for_short_words(brief: Brief) -> Proposals:
    """The best gains for 32 bits can be too large for 16. Rounding errs by half of a word's last bit."""
    bits = FORMATS[brief.spec.code.format].bits
    gain = _ROUNDING_ROOM * float(SMALL_LOAD) * 2 ** (bits + 1)
    return brief.offer(
        Tuner(brief.problem, brief.spec.design, brief.spec.tracking, rounding_gain=gain).designs()
    )


def _largest_region(brief: Brief) -> Proposals:
    """Under `history = "auto"`, those with a better margin go before the first whose own is poor."""
    may_mend = brief.has_second_choices and brief.problem.structure
    for each in brief.offer(regulators.as_asked(Search(brief.problem), brief.spec.design)):
        if may_mend and isinstance(each, Proposal) and _margin(each) < POOR_MARGIN:
            may_mend, predicted = False, each.controller.predicted
            # No quicker than that one, since higher gains would shrink the region.
            others = _for_margin(brief, predicted.settling_time if predicted else None)
            yield from (other for other in others if _margin(other) > _margin(each))
        yield each


def _for_margin(brief: Brief, seconds: float | None = None) -> Iterator[Proposal]:
    section = brief.spec.design.model_copy(update={"settling_time": seconds})
    designs = Tuner(brief.problem, section, least_margin=_ENOUGH).designs()
    return (each for each in brief.offer(designs) if isinstance(each, Proposal))


def _quicker(brief: Brief) -> Proposals:
    """The pace of a plant that drifts tells little, and so slow a V may fall by less than rounding adds."""
    defaults = regulators.as_asked(Search(brief.problem), brief.spec.design)
    if default := next((each for each in defaults if isinstance(each, Proposal)), None):
        for factor in _SPEED_UPS:
            section = brief.spec.design.model_copy(
                update={"decay": round(default.controller.decay**factor, 5)}
            )
            yield from brief.offer(regulators.as_asked(Search(brief.problem), section))


def _without_lags(brief: Brief) -> Proposals:
    """On hardware, the lags that `history = "auto"` chose may only have imitated friction."""
    try:
        spec, problem = refit(brief.spec, brief.problem.survey, {"log.history": 0})
    except (LuregenError, np.linalg.LinAlgError):
        return
    compromise = (
        f'history = "auto" fitted {brief.problem.description}, but no controller holds all the plants that '
        "such a fit allows. This one uses the present sample alone. A longer or livelier log may give a "
        "better one."
    )
    leaner = proposals(spec, problem, ())
    yield from (replace(each, compromise=compromise) for each in leaner if isinstance(each, Proposal))


TABLE: tuple[tuple[Callable[[Brief], bool], Callable[[Brief], Proposals]], ...] = (
    (lambda brief: brief.is_tuned, _tuned),
    (lambda brief: brief.has_too_few_bits, _for_short_words),
    (lambda brief: not brief.is_tuned, _largest_region),
    (lambda brief: brief.has_second_choices, _for_margin),
    (lambda brief: brief.has_second_choices, _quicker),
    (lambda brief: brief.may_blame_lags, _without_lags),
)
"""(when, what). A row is reached only once all that came before has been rejected."""


def proposals(spec: Spec, problem: Problem, rejections: Sequence[Rejection]) -> Proposals:
    """The caller adds to `rejections` as it goes."""
    brief = Brief(spec, problem, rejections)
    for applies, propose in TABLE:
        if applies(brief):
            yield from propose(brief)


def _margin(proposal: Proposal) -> float:
    predicted = proposal.controller.predicted
    return predicted.disk_margin if predicted else 0.0
