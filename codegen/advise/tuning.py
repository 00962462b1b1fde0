"""Why a design for a range of set-points, a speed or a period was refused."""

import math
from collections.abc import Iterator

import numpy as np

from ..design.loop import Outcome
from ..errors import MendableError, NoCertificateError
from ..identify.holding import too_weak
from ..synthesis.performance import Tuner, is_tunable
from ..synthesis.rejections import Diverges, OutOfReach
from ..synthesis.sampled import sampled_decay
from ..synthesis.search import SLOWEST, Search
from .remedies import first_remedy, with_remedy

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


def too_quick(outcome: Outcome) -> NoCertificateError | None:
    """Where the speed that the spec asks for is all that stands in the way."""
    spec, problem, asked = outcome.spec, outcome.problem, outcome.spec.design.settling_time
    if asked is None:
        return _too_fast(outcome) if spec.tracking else None
    changes = ({"design.settling_time": seconds} for seconds in _longer_times(outcome, asked))
    if remedy := first_remedy(spec, problem.survey, changes):
        return NoCertificateError(
            f"no certificate: design.settling_time = {asked:g} s is too short. No loop that quick keeps "
            "its margins and a quiet input on every plant that the log allows.",
            f"{remedy} A cleaner sensor, a longer log or a shorter period allows a quicker loop.",
        )
    return None


def _too_fast(outcome: Outcome) -> NoCertificateError | None:
    """For the decay of a tracking loop."""
    spec, decay = outcome.spec, outcome.spec.design.decay
    if isinstance(decay, float) and (remedy := first_remedy(spec, outcome.problem.survey, [_DEFAULT_DECAY])):
        return NoCertificateError(
            f"no certificate: design.decay = {decay:g} is too fast for a loop that keeps its margins.",
            f"{remedy} design.settling_time is the better knob for [tracking].",
        )
    return None


def slower_decay(outcome: Outcome, fastest: float) -> NoCertificateError:
    """`fastest` is what the LMI allows. Rounding, or the richer fit, may allow less."""
    spec, problem = outcome.spec, outcome.problem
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


def unholdable(outcome: Outcome) -> NoCertificateError | None:
    """Where the fit doesn't show that a steady input moves each tracked output."""
    if outcome.spec.tracking is None:
        return None
    problem = outcome.problem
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
        f"no certificate: by this fit, the steady effect of the inputs on {names} is within twice its "
        "uncertainty of none, which is too little for integral action.",
        "if they have one, log again with the inputs held long enough for the plant to settle, and with "
        "larger steps. If not, as for a velocity whose position is logged too, change tracking.outputs.",
    )


def no_margin(outcome: Outcome) -> NoCertificateError | None:
    """Where the LMI has a solution, so that relaxing its demands would name a false cause."""
    if not Search(outcome.problem).feasible(SLOWEST):
        return None
    return NoCertificateError(
        "no certificate: the log allows plants so different that no loop has a margin on all of them, or "
        "holds the fitted one when its inputs are clamped.",
        "log again for longer and with larger steps. Check that limits.inputs leaves room on both sides of "
        "the input that holds each set-point.",
    )


def out_of_reach(outcome: Outcome) -> NoCertificateError:
    found, survey = outcome.of(OutOfReach)[0], outcome.problem.survey
    signal, widen = found.signal, f"widen limits.{'inputs' if found.is_input else 'states'}."
    if not found.is_sure:
        return with_remedy(
            too_weak(outcome.spec, survey.experiment, found.place, signal.name), outcome.spec, survey
        )
    cause = (
        f"tracking.range: the inputs can't hold {found.place}. That takes '{signal.name}' = "
        f"{found.needed:.4g}, and its limits are [{signal.low:g}, {signal.high:g}]."
    )
    if found.held is None:
        return NoCertificateError(cause, f"narrow the range, or {widen}")
    held = [float(f"{end:.4g}") for end in found.held]
    advice = f"keep the range within {held}, where the inputs have a tenth to spare, or {widen}"
    return with_remedy(
        MendableError(cause, advice, [{"tracking.range": [held]}]), outcome.spec, outcome.problem.survey
    )


def divergence(outcome: Outcome) -> NoCertificateError:
    """The refusal, with the longest period at which the same gains held."""
    controller = outcome.of(Diverges)[-1].controller
    failed, held = controller.period, controller.period / 2
    while sampled_decay(controller, held) is None:
        if held < controller.period / 1e6:
            return NoCertificateError(
                "no certificate: the sampled loop diverges in simulation at every period tried.",
                "ask for a slower design.decay.",
            )
        failed, held = held, held / 2
    for _ in range(4):
        middle = math.sqrt(held * failed)
        held, failed = (held, middle) if sampled_decay(controller, middle) is None else (middle, failed)
    unit = 10 ** (math.floor(math.log10(held)) - 1)
    held = math.floor(held / unit) * unit
    return NoCertificateError(
        f"no certificate: the continuous-time design diverges in simulation when its output is held for "
        f"period = {controller.period:g} s. The longest period that held is {held:.2g} s.",
        f"set log.period = {held:.2g} or less, with design.decay = "
        f"{controller.decay ** (held / controller.period):.6g} for the same rate; or design in "
        "discrete time.",
    )


def _longer_times(outcome: Outcome, asked: float) -> Iterator[float]:
    problem, quickest = outcome.problem, asked
    if is_tunable(problem):
        if (seconds := Tuner(problem, outcome.spec.design, outcome.spec.tracking).quickest()) is None:
            return
        quickest = max(seconds, asked)
    elif (decay := Search(problem).fastest()) is not None:
        quickest = max(6 * problem.period / -math.log(max(decay, 1e-3)), asked)
    yield from (time for share in _ALLOWANCES if (time := _rounded_up(share * quickest)) > asked)


def _rounded_up(seconds: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return float(f"{math.ceil(seconds / unit - 1e-9) * unit:.2g}")
