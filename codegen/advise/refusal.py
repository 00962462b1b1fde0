"""From the design loop's rejections to the error that names their cause, and a change that builds."""

from collections.abc import Callable, Collection
from functools import partial

from ..design.loop import Certified, Outcome, rounded
from ..errors import MendableError, NoCertificateError
from ..identify.automatic import long_dead_time
from ..spec.changes import changed
from ..synthesis.rejections import (
    Diverges,
    FarFromLog,
    NoEffect,
    NoMargin,
    NoTestSignal,
    OutOfReach,
    Rejected,
    Rejection,
    SolverFailed,
    ThinMargin,
    TooCoarse,
    Uncertified,
    Unstable,
)
from .diagnosis import diagnose, solver_failed
from .missing import REPRINT, extrapolation, failure, mislogged, whats_missing
from .remedies import better_model, with_remedy
from .tuning import divergence, no_margin, out_of_reach, too_quick, unholdable

Explanation = Callable[[Outcome], NoCertificateError | None]

_NO_REMEDY = "No change to the spec that was tried builds."
_LOG_AGAIN = (
    "log again near the operating point, with a random test signal on each input that changes "
    "every few periods."
)


def explain(outcome: Outcome, formats: Collection[str]) -> NoCertificateError:
    """`formats` are those that the target supports."""
    causes: tuple[tuple[type[Rejection], Explanation], ...] = (
        (OutOfReach, out_of_reach),
        (Diverges, _unless_designed(divergence)),
        (Rejection, lambda each: mislogged(each.problem)),
        (Rejection, _long_dead_time),
        (FarFromLog, _far_from_log),
        (NoTestSignal, _faint),
        (NoEffect, _no_effect),
        (ThinMargin, _faint),
        (Unstable, lambda each: _faint(each) if each.problem.may_hide_a_mode else None),
        (TooCoarse, partial(_finer_format, formats=formats)),
        (SolverFailed, _unless_designed(lambda _: solver_failed())),
        (Rejection, too_quick),
        (Unstable, _unstable),
        (Rejection, _incomplete),
        (Uncertified, _or_a_better_model(_uncertified)),
        (Rejection, _or_a_better_model(unholdable)),
        (NoMargin, _or_a_better_model(no_margin)),
        (Rejection, _or_a_better_model(diagnose)),
    )
    found = (cause(outcome) for kind, cause in causes if kind is Rejection or outcome.of(kind))
    return next(filter(None, found))


def _unless_designed(explanation: Explanation) -> Explanation:
    """A controller that got further tells more."""
    return lambda outcome: None if outcome.of(Rejected) else explanation(outcome)


def _or_a_better_model(explanation: Explanation) -> Explanation:
    def explained(outcome: Outcome) -> NoCertificateError | None:
        spec, problem = outcome.spec, outcome.problem
        if not (error := explanation(outcome)):
            return None
        error = with_remedy(error, spec, problem.survey)
        if (
            spec.trusts_model
            or problem.noise.incomplete
            or not (remedy := better_model(outcome, slower=False))
        ):
            return error
        spare = problem.structure is None and len(problem.layout.remembered) > problem.survey.best.memory
        if spare and "log.history" in remedy.change and not outcome.of(Uncertified):
            return NoCertificateError(
                f"no certificate: log.history = {spec.log.history} has more lags than the log can pin down, "
                "so it allows plants that no one controller holds.",
                str(remedy),
            )
        return NoCertificateError(error.cause, f"{remedy} Or {error.advice}")

    return explained


def _mended_model(outcome: Outcome, *, slower: bool = True) -> NoCertificateError | None:
    if not (remedy := better_model(outcome, slower=slower)):
        return None
    return NoCertificateError(f"no certificate: {whats_missing(outcome.problem)}.", str(remedy))


def _long_dead_time(outcome: Outcome) -> NoCertificateError | None:
    error = None if outcome.problem.structure else long_dead_time(outcome.problem.survey)
    return error and (_mended_model(outcome) or error)


def _incomplete(outcome: Outcome) -> NoCertificateError | None:
    """What is left out would pass for noise, and more of the same won't help."""
    if not outcome.problem.noise.incomplete:
        return None
    if (error := _mended_model(outcome)) or outcome.of(Uncertified):
        return error
    return NoCertificateError(f"no certificate: {whats_missing(outcome.problem)}. {_NO_REMEDY}", _LOG_AGAIN)


def _far_from_log(outcome: Outcome) -> NoCertificateError:
    if outcome.problem.noise.incomplete and (error := _mended_model(outcome, slower=False)):
        return error
    return NoCertificateError(
        f"no certificate: {extrapolation(outcome.problem)}",
        "log around the operating point, move [operating_point] to where the log is, or describe the plant's "
        "curve under [nonlinearity]. If you know it to be linear, design.trust_model = true overrides this.",
    )


def _faint(outcome: Outcome) -> NoCertificateError:
    problem = outcome.problem
    if problem.excitation == "weak" and (error := _mended_model(outcome)):
        return error
    size = "shows next to no effect" if outcome.of(NoTestSignal) else "is faint beside the noise"
    return NoCertificateError(
        f"no certificate: too little excitation. {problem.survey.experiment.source} was logged under a "
        f"controller, and the test signal {size}. Such a log can make an unstable plant look stable.",
        "log again with a larger random test signal added to the controller's output: `luregen experiment` "
        f"sizes one. If it was large already, the inputs may be printed one row late: {REPRINT} If you know "
        "the spec's model to be right, design.trust_model = true overrides this check.",
    )


def _no_effect(outcome: Outcome) -> NoCertificateError:
    experiment = outcome.problem.survey.experiment
    names = " and ".join(f"'{signal.name}'" for signal in outcome.problem.signals.inputs)
    return NoCertificateError(
        f"no certificate: too little excitation in {names}. In {experiment.source}, no effect stands clear "
        "of the noise, so the log doesn't even tell which way to push.",
        "log again with larger steps of the input, and for longer: `luregen experiment` sizes them. If they "
        "were large already, check that the actuator works, and that [log] names the right columns.",
    )


def _unstable(outcome: Outcome) -> NoCertificateError:
    problem, designs = outcome.problem, (each.controller for each in outcome.of(Unstable))
    best = min(designs, key=lambda design: design.validation.unstable if design.validation else 0)
    cause = (
        f"no certificate: {whats_missing(problem)}. The best design for that model {failure(problem, best)}."
    )
    if remedy := better_model(outcome, slower=True):
        return NoCertificateError(cause, str(remedy))
    return NoCertificateError(
        f"{cause} {_NO_REMEDY}",
        f"{_LOG_AGAIN} If you know the model to be right, design.trust_model = true overrides this check.",
    )


def _uncertified(outcome: Outcome) -> NoCertificateError:
    if not isinstance(last := outcome.of(Uncertified)[-1], TooCoarse):
        return last.error
    return MendableError(
        f"{_too_coarse(outcome)} No other format works either.",
        "check the limits against the sizes that the signals really have.",
        [{"limits.states": None}, {"design.decay": "fastest", "design.settling_time": None}],
    )


def _too_coarse(outcome: Outcome) -> str:
    return (
        f"no certificate: {outcome.spec.code.format} is too coarse: {outcome.of(TooCoarse)[-1].error.cause}."
    )


def _finer_format(outcome: Outcome, formats: Collection[str]) -> NoCertificateError | None:
    others = {"q31", "f32", "f64"} - {outcome.spec.code.format}
    for name in sorted(others, key=lambda name: (name not in formats, name != "q31", name)):
        spec = changed(outcome.spec, {"code.format": name})
        if any(isinstance(rounded(spec, each.proposal), Certified) for each in outcome.of(Uncertified)):
            return NoCertificateError(
                _too_coarse(outcome),
                f"use --format {name}, which works. Limits nearer the region also give finer steps.",
            )
    return None
