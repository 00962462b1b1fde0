"""Why no controller was found. One demand at a time is relaxed, until the LMI has a solution."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..design.loop import Outcome
from ..errors import Change, MendableError, NoCertificateError
from ..identify.problem import Problem
from ..model.layout import Role
from ..model.plants import Uncertainty
from ..model.signals import rooms, spans
from ..spec.changes import DERIVED_CLASS, ESTIMATED
from ..synthesis.search import SLOWEST, Search
from .tuning import slower_decay

_LONGER = 2
"""The next log's centre will differ, and a set that only just passes gives a useless region."""
_LONGEST = 1000
"""Times the log. No rig stays unchanged for longer."""
_EVIDENT = 0.7
"""Of the set's radius: about three standard errors. A smaller effect may be none, which no length mends."""
_FEW_SAMPLES = 50
"""With fewer, no fit has room for lags, so what they would explain passes for noise."""
_TIGHTER = (0.5, 0.2)
"""Shares of the limits. Any less would leave a region of no use."""
_NARROWER = "narrow the class, if f allows that."


def solver_failed() -> NoCertificateError:
    return NoCertificateError(
        "no certificate: the solver failed, which says nothing about the plant.",
        "give limits near the sizes that the signals really have, and try again.",
    )


def diagnose(outcome: Outcome) -> NoCertificateError:
    problem, asked = outcome.problem, outcome.spec.design.decay
    decay = asked if isinstance(asked, float) else None
    if decay is not None and (fastest := Search(problem).fastest()) is not None and fastest > decay:
        return slower_decay(outcome, fastest)
    for target in dict.fromkeys((decay or 0.999, max(decay or 0, 0.999), SLOWEST)):
        for reason in (partial(_noise, trusted=outcome.spec.trusts_model), _feedback, _width):
            if error := reason(problem, target):
                return error
    search = Search(problem, noise=1e-6)
    return solver_failed() if not search.feasible(SLOWEST) and search.failed else _no_solution(problem)


def _largest_share(passes: Callable[[float], bool]) -> float | None:
    """The largest factor in [1e-6, 1] that passes, to about a tenth, rounded down."""
    low, high = 1e-6, 1.0
    if not passes(low):
        return None
    while high > 1.1 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if passes(middle) else (low, middle)
    unit = 10 ** (_decade(low) - 1)
    return float(math.floor(low / unit) * unit)


def _noise(problem: Problem, decay: float, *, trusted: bool) -> NoCertificateError | None:
    share = _largest_share(lambda noise: Search(problem, noise=noise).feasible(decay) is not None)
    if share is None:
        return None
    noise = problem.noise
    level = problem.residual.std(axis=0)
    what = "the residuals' standard deviation"
    if noise.model == "bounded":
        level, what = np.maximum(noise.process, noise.measurement), "the bounds"
    passing = ", ".join(f"{value * share:.2g}" for value in level)
    cause = (
        f"no certificate: too much noise for this much excitation. The log allows plants that no one "
        f"controller holds at decay {decay:g}. About {share:.2g} times the noise would pass ({what}: "
        f"[{passing}])."
    )
    logged = np.ptp(problem.survey.experiment.u, axis=0)
    if (weak := _weakest(problem, decay)) is not None:
        name, motion = problem.variation[weak]
        cause += (
            f" There is too little excitation in '{name}', which moves by only {motion:.2g} (rms) on its own."
        )
        advice = f"log again, with '{name}' moving more often, and independently of the others."
    elif (logged <= share * spans(problem.signals.inputs)).all():
        advice = f"excite the plant {1 / share:.2g} times harder, or reduce the noise."
    else:
        advice = "reduce the noise, or swing the inputs over their whole range, and more often."
    if noise.model != "estimated":
        return MendableError(cause, advice, [ESTIMATED])
    if len(problem.rows) < _FEW_SAMPLES and not trusted:
        return NoCertificateError(
            f"{cause} But {len(problem.rows)} samples are too few to tell noise from a delay or a state that "
            "isn't logged.",
            "log again for longer, 500 samples or more, with as large a test signal as is safe.",
        )
    if _LONGER / share**2 <= _LONGEST and _lacks_only_data(problem):
        advice += f" A log {_LONGER / share**2:.2g} times as long would also do."
    return NoCertificateError(cause, advice)


def _lacks_only_data(problem: Problem) -> bool:
    """A longer log shrinks the set only if the model is right, and helps only if the inputs do act."""
    layout, uncertainty = problem.layout, problem.plants.uncertainties[0]
    logged, columns = layout.measured, [*layout.u, *layout.memory_of("input")]
    effects = np.linalg.solve(uncertainty.E[:logged], problem.plants.centre[:logged, columns])
    evident = np.linalg.norm(effects @ np.linalg.pinv(uncertainty.F[:, columns]), 2) > _EVIDENT
    return bool(evident) and problem.survey.is_noise(problem.rows, problem.residual)


def _weakest(problem: Problem, decay: float) -> tuple[Role, int] | None:
    """A signal whose effect alone, if it were known, would give a solution."""
    layout, (uncertainty, *collinearities) = problem.layout, problem.plants.uncertainties
    by_role = {
        role: [each for each in layout.signals if each[0] == role] for role in ("input", "state", "term")
    }
    room = rooms(problem.signals.states)
    by_role["state"].sort(key=lambda signal: problem.variation[signal][1] / room[signal[1]])
    for signal in (each for group in by_role.values() for each in group[:2]):
        column = layout.column(*signal)
        if (size := np.linalg.norm(uncertainty.F[:, column])) > 0:
            direction = uncertainty.F[:, column] / size
            known = Uncertainty(uncertainty.E, uncertainty.F - np.outer(direction, direction @ uncertainty.F))
            if Search(
                replace(problem, plants=replace(problem.plants, uncertainties=(known, *collinearities)))
            ).feasible(decay):
                return signal
    return None


def _feedback(problem: Problem, decay: float) -> NoCertificateError | None:
    if (
        problem.feeds_back_v
        or not problem.layout.q
        or not Search(replace(problem, feeds_back_v=True)).feasible(decay)
    ):
        return None
    return MendableError(
        "no certificate: the LMI has no solution with linear feedback (M = 0): the class is too wide for it. "
        "It has one when f is fed back.",
        _NARROWER,
        [{"design.feedback": "nonlinear"}],
    )


def _width(problem: Problem, decay: float) -> NoCertificateError | None:
    if problem.passive or not problem.layout.q:
        return None
    share = _largest_share(lambda width: Search(problem, width=width).feasible(decay) is not None)
    if share is None:
        return None
    return MendableError(
        f"no certificate: the class of f is too wide. At decay {decay:g}, {share:.2g} times its width, "
        "about the same centre, would pass.",
        _NARROWER,
        _narrower_classes(problem),
    )


def _narrower_classes(problem: Problem) -> list[Change]:
    """A formula's own sector, within the limits and then over ever less ground."""
    if not (problem.nonlinearity and problem.nonlinearity.declared.f):
        return []
    states, feeds_f = problem.signals.states, np.abs(problem.nonlinearity.H).sum(axis=0)
    changes = [DERIVED_CLASS]
    for share in _TIGHTER:
        limits = [
            [_toward(state.point, end, share if feeds else 1) for end in (state.low, state.high)]
            for state, feeds in zip(states, feeds_f, strict=True)
        ]
        changes.append({"limits.states": limits} | DERIVED_CLASS)
    return changes


def _toward(point: float, end: float, share: float) -> float:
    """With three digits of its distance from the point."""
    return end if share == 1 else round(point + share * (end - point), 2 - _decade(share * (end - point)))


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _no_solution(problem: Problem) -> NoCertificateError:
    cause = (
        "no certificate: the LMI has no solution at any decay, even for the best-fitting plant with no noise."
    )
    if len(problem.plants.uncertainties) > 1:
        collinearities = problem.plants.uncertainties[1].F[:, problem.layout.u]
        names = ", ".join(
            f"'{problem.signals.inputs[int(np.flatnonzero(row)[-1])].name}'" for row in collinearities
        )
        return NoCertificateError(
            f"{cause} There is too little excitation in {names}, which never moved independently in the log.",
            "log again with a test signal added to each input.",
        )
    if problem.passive:
        return MendableError(
            f"{cause} No feedback found makes the loop strictly positive real.",
            "describe f by a sector that holds within the limits.",
            [DERIVED_CLASS],
        )
    if problem.layout.q and Search(problem, noise=1e-6, width=1e-6).feasible(SLOWEST):
        return NoCertificateError(
            "no certificate: the class of f is too wide, and there is too much noise. Mending either alone "
            "would not be enough.",
            f"log again with a stronger test signal, and {_NARROWER}",
        )
    if problem.nonlinearity and _holds_at_rest(problem):
        return MendableError(
            "no certificate: the class of f is too wide. The plant can be held with f at its slope at rest, "
            "but not with f at the centre of the class.",
            _NARROWER,
            _narrower_classes(problem),
        )
    return NoCertificateError(
        f"{cause} The inputs seem not to reach an unstable mode.",
        "check that log.inputs and log.states name the right columns; `luregen inspect SPEC` shows the fit.",
    )


def _holds_at_rest(problem: Problem) -> bool:
    layout = problem.layout
    slope = np.vstack([problem.slopes[0] @ past for past in layout.past_states()])
    centre = problem.plants.centre.copy()
    centre[:, : layout.n] += centre[:, layout.v] @ slope
    centre[:, layout.v] = 0
    linear = replace(problem, plants=replace(problem.plants, centre=centre))
    return Search(linear, noise=1e-6, width=1e-6).feasible(SLOWEST) is not None
