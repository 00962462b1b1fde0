"""Why a design for set-points, or for a settling time, was refused."""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import MendableError, NoCertificateError
from ..identify.problem import Problem
from ..synthesis.performance import Tuner, is_tunable
from ..synthesis.search import SLOWEST, Search
from .attempt import Attempt
from .remedies import first_remedy

_ALLOWANCES = (1.0, 1.3, 2.0, 4.0)
"""Multiples of the quickest time that the screen passes. Its gains may yet fail a later check."""
_RETREATS = (1.0, 0.9, 0.5)
"""Shares of the fastest decay's distance from 1. Three tries keep a refusal within three builds."""
_MANY_STATES, _WIDE_RETREATS = 12, (0.7, 0.3)
"""With that many, a design at the very edge can take a minute."""
_TRIED_STATES = 16
"""With more, one that is near it can too."""
_DEFAULT_DECAY = {"design.decay": None}
_UNCERTAIN = 0.5
"""Of a steady effect. Integral action on a gain that is this uncertain has no room left for its margins."""


def too_quick(attempt: Attempt) -> NoCertificateError | None:
    """Where the settling time is all that stands in the way."""
    spec, problem, asked = attempt.spec, attempt.problem, attempt.spec.design.settling_time
    if asked is None:
        return None
    changes = ({"design.settling_time": seconds} for seconds in _longer_times(attempt, asked))
    if remedy := first_remedy(spec, problem.survey, changes):
        return NoCertificateError(
            f"no certificate: design.settling_time = {asked:g} s is too short. No loop that quick keeps "
            "its margins and a quiet input on every plant that the log allows.",
            f"{remedy} A cleaner sensor, a longer log or a shorter period allows a quicker loop.",
        )
    return None


def too_fast(attempt: Attempt) -> NoCertificateError | None:
    """The same for the decay of a tracking loop."""
    spec, decay = attempt.spec, attempt.spec.design.decay
    if isinstance(decay, float) and (remedy := first_remedy(spec, attempt.problem.survey, [_DEFAULT_DECAY])):
        return NoCertificateError(
            f"no certificate: design.decay = {decay:g} is too fast for a loop that keeps its margins.",
            f"{remedy} design.settling_time is the better knob for [tracking].",
        )
    return None


def slower_decay(attempt: Attempt, fastest: float) -> NoCertificateError:
    """`fastest` is what the LMI allows. Rounding, or the richer fit, may allow less."""
    spec, problem = attempt.spec, attempt.problem
    cause = f"no certificate: design.decay = {spec.design.decay:g} is too fast."
    if problem.layout.n > _TRIED_STATES:
        return NoCertificateError(
            f"{cause} The LMI allows none below {fastest:g}.",
            "leave design.decay out, or try one that is well above that. With this many states, trying it "
            "here could take minutes.",
        )
    shares = _RETREATS if problem.layout.n < _MANY_STATES else _WIDE_RETREATS
    changes = [{"design.decay": float(f"{1 - share * (1 - fastest):g}")} for share in shares]
    if remedy := first_remedy(spec, problem.survey, changes):
        offered = remedy.change["design.decay"]
        limit = "The fastest that works is" if offered <= fastest else "The LMI allows none below"
        return NoCertificateError(
            f"{cause} {limit} {fastest:g}.",
            f"{remedy} A slower one gives a larger region. A longer or cleaner log, or a narrower class, "
            "allows a faster one.",
        )
    return MendableError(
        f"{cause} The LMI allows {fastest:g}, but the designs near that fail a later check.",
        "log again for longer, and with larger steps of the input.",
        [_DEFAULT_DECAY],
    )


def unholdable(problem: Problem) -> NoCertificateError | None:
    """Where the log doesn't show that a steady input moves each tracked output."""
    layout, (uncertainty, *_) = problem.layout, problem.plants.uncertainties
    logged, tracked = layout.measured, list(layout.integral)
    others = [state for state in range(logged) if state not in tracked]
    at_rest = layout.steady("state") + layout.steady("term") @ problem.slopes[0]
    free = np.hstack([at_rest[:, others], layout.steady("input")])
    whiten = np.linalg.inv(uncertainty.E[:logged])
    effect = problem.plants.centre[:logged] @ free - np.eye(logged, len(free)) @ free
    spread = np.linalg.pinv(np.linalg.qr(uncertainty.F @ free, mode="r"))
    if np.linalg.svd(whiten @ effect @ spread, compute_uv=False)[-1] * _UNCERTAIN > 1:
        return None
    names = " and ".join(f"'{problem.signals.states[state].name}'" for state in tracked)
    return NoCertificateError(
        f"no certificate: the log doesn't show that steady inputs can hold {names} at a set-point.",
        "if they can, log again with the inputs held long enough for the plant to settle, and with larger "
        "steps. If they can't, as for a velocity whose position is logged too, change tracking.outputs.",
    )


def no_margin(problem: Problem) -> NoCertificateError | None:
    """Where the LMI has a solution, so that relaxing its demands would name a false cause."""
    if not Search(problem).feasible(SLOWEST):
        return None
    return NoCertificateError(
        "no certificate: the log allows plants so different that no loop has a margin on all of them, or "
        "holds the fitted one when its inputs are clamped.",
        "log again for longer and with larger steps. Check that limits.inputs leaves room on both sides of "
        "the input that holds each set-point.",
    )


def _longer_times(attempt: Attempt, asked: float) -> Iterator[float]:
    problem, quickest = attempt.problem, asked
    if is_tunable(problem):
        if (seconds := Tuner(attempt.spec, problem).quickest()) is None:
            return
        quickest = max(seconds, asked)
    elif (decay := Search(problem).fastest()) is not None:
        quickest = max(6 * problem.period / -math.log(max(decay, 1e-3)), asked)
    yield from (time for share in _ALLOWANCES if (time := _rounded_up(share * quickest)) > asked)


def _rounded_up(seconds: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return float(f"{math.ceil(seconds / unit - 1e-9) * unit:.2g}")
