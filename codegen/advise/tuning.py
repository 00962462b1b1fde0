"""Why a design for set-points, or for a settling time, was refused."""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import LuregenError, NoCertificateError
from ..identify.problem import Problem, make_problem
from ..spec.model import Spec
from ..synthesis.performance import Tuner, is_tunable
from ..synthesis.search import SLOWEST, Search
from .attempt import Attempt

_ALLOWANCES = (1.0, 1.3, 2.0, 4.0)
"""Multiples of the quickest time that the screen passes. Its gains may yet fail a later check."""
_RETREATS = (1.0, 0.9, 0.5)
"""Shares of the fastest decay's distance from 1. Three tries keep a refusal within three builds."""
_TRIED_STATES = 12
"""With more, a design at the very edge can take minutes."""
_UNCERTAIN = 0.5
"""Of a steady effect. Integral action on a gain that is this uncertain has no room left for its margins."""


def too_quick(attempt: Attempt) -> NoCertificateError | None:
    """Where the settling time is all that stands in the way."""
    spec, problem, asked = attempt.spec, attempt.problem, attempt.spec.design.settling_time
    if asked is None:
        return None
    for seconds in _longer_times(attempt, asked):
        if _builds(spec.with_design(settling_time=seconds), problem):
            return NoCertificateError(
                f"no certificate: design.settling_time = {asked:g} s is too short. No loop that quick keeps "
                "its margins and a quiet input on every plant that the log allows.",
                f"set settling_time = {seconds:g}, which builds, or leave it out. A cleaner sensor, a longer "
                "log or a shorter period allows a quicker loop.",
            )
    return None


def too_fast(attempt: Attempt) -> NoCertificateError | None:
    """The same for the decay of a tracking loop."""
    decay = attempt.spec.design.decay
    if isinstance(decay, float) and _builds(attempt.spec.with_design(decay=None), attempt.problem):
        return NoCertificateError(
            f"no certificate: design.decay = {decay:g} is too fast for a loop that keeps its margins.",
            "leave design.decay out, which builds. design.settling_time is the better knob for [tracking].",
        )
    return None


def slower_decay(attempt: Attempt, fastest: float) -> NoCertificateError:
    """`fastest` is what the LMI allows. Rounding, or the richer fit, may allow less."""
    spec, problem = attempt.spec, attempt.problem
    cause = f"no certificate: design.decay = {spec.design.decay:g} is too fast."
    allowed = f"{cause} The LMI allows {fastest:g}"
    faster = "A longer or cleaner log, or a narrower class, allows a faster one."
    if problem.layout.n >= _TRIED_STATES:
        return NoCertificateError(
            f"{allowed}.", f'try a slower decay than that, or "fastest", which searches from there. {faster}'
        )
    for share in _RETREATS:
        decay = float(f"{1 - share * (1 - fastest):g}")
        if _builds(spec.with_design(decay=decay), problem):
            return NoCertificateError(
                f"{cause} The fastest that works is {decay:g}."
                if share == 1
                else f"{allowed}, but that design fails a later check.",
                f"set decay = {decay:g}, which builds; a slower one gives a larger region. {faster}",
            )
    return NoCertificateError(
        f"{allowed}, but the designs from there to {decay:g} fail a later check.",
        "leave design.decay out. That tries gentler designs, and says what stops them if they fail too.",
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
    yield from (time for share in _ALLOWANCES if (time := rounded_up(share * quickest)) > asked)


def rounded_up(seconds: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return float(f"{math.ceil(seconds / unit - 1e-9) * unit:.2g}")


def _builds(spec: Spec, problem: Problem) -> bool:
    try:
        return Attempt(spec, make_problem(spec, problem.survey.experiment, problem.survey)).run() is not None
    except (LuregenError, np.linalg.LinAlgError):
        return False
