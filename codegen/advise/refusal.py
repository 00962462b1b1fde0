"""From a failed attempt to the error that names its cause, with a change that has been tried."""

from collections.abc import Collection

from ..errors import MendableError, NoCertificateError
from ..identify.automatic import long_dead_time
from ..program.numbers import TooCoarseError
from .attempt import Attempt
from .diagnosis import diagnose
from .mislogged import REPRINT, late_input, lost_sign
from .missing import failure, whats_missing
from .models import better_model
from .remedies import with_remedy
from .tuning import no_margin, too_fast, too_quick, unholdable

_FEW_SAMPLES = 50
"""With fewer, no fit has room for lags, so what they would explain passes for noise and grows with the
input.
"""
_NO_REMEDY = "No change to the spec that was tried builds."
_LOG_AGAIN = (
    "log again near the operating point, with a random test signal on each input that changes "
    "every few periods."
)


def explain(attempt: Attempt, formats: Collection[str]) -> NoCertificateError:
    """`formats` are those that the target supports."""
    spec, problem = attempt.spec, attempt.problem
    if error := long_dead_time(problem.survey) or lost_sign(problem):
        return error
    if problem.excitation == "late":
        return NoCertificateError(
            f"no certificate: {late_input(problem)}",
            f"{REPRINT} If it is so already, the log was made under a controller with next to no test "
            "signal: log again with a larger one.",
        )
    if far := attempt.untested:
        return _untested(attempt, far)
    thin = any(design.validation and design.validation.passed for design in attempt.unstable)
    is_faint = problem.excitation == "faint" or problem.longer or (problem.excitation == "weak" and thin)
    if not attempt.vouched and (problem.excitation == "unseen" or (is_faint and attempt.unstable)):
        return _faint(attempt)
    coarse = bool(attempt.uncertified) and isinstance(attempt.uncertified[-1][1], TooCoarseError)
    if coarse and (error := _finer_format(attempt, formats)):
        return error
    if error := too_quick(attempt) or (too_fast(attempt) if spec.tracking else None):
        return error
    if attempt.unstable:
        return _unstable(attempt)
    if problem.noise.incomplete:
        if remedy := better_model(spec, problem, slower=True):
            return NoCertificateError(f"no certificate: {whats_missing(problem)}.", str(remedy))
        if not attempt.uncertified:  # What is left out would pass for noise, and more of the same won't help.
            return NoCertificateError(f"no certificate: {whats_missing(problem)}. {_NO_REMEDY}", _LOG_AGAIN)
    error = with_remedy(_plain_cause(attempt), spec, problem.survey)
    if (
        len(problem.rows) < _FEW_SAMPLES
        and not (attempt.vouched or attempt.uncertified)
        and "too much noise" in error.cause
    ):
        return NoCertificateError(
            f"{error.cause} But {len(problem.rows)} samples are too few to tell noise from a delay or a "
            "state that isn't logged.",
            "log again for longer, 500 samples or more, with as large a test signal as is safe.",
        )
    if not (attempt.vouched or problem.noise.incomplete) and (
        remedy := better_model(spec, problem, slower=False)
    ):
        if "log.history" in remedy.change and _has_spare_lags(attempt) and not attempt.uncertified:
            return NoCertificateError(
                f"no certificate: log.history = {spec.log.history} has more lags than the log can pin down, "
                "so it allows plants that no one controller holds.",
                str(remedy),
            )
        return NoCertificateError(error.cause, f"{remedy} Or {error.advice}")
    return error


def _has_spare_lags(attempt: Attempt) -> bool:
    problem = attempt.problem
    return problem.structure is None and len(problem.layout.remembered) > problem.survey.best.memory


def _untested(attempt: Attempt, far: str) -> NoCertificateError:
    if attempt.problem.noise.incomplete and (
        remedy := better_model(attempt.spec, attempt.problem, slower=False)
    ):
        return NoCertificateError(f"no certificate: {whats_missing(attempt.problem)}.", str(remedy))
    return NoCertificateError(
        f"no certificate: {far}",
        "log around the operating point, move [operating_point] to where the log is, or describe the plant's "
        "curve under [nonlinearity]. If you know it to be linear, design.trust_model = true overrides this.",
    )


def _faint(attempt: Attempt) -> NoCertificateError:
    problem = attempt.problem
    if problem.excitation == "weak" and (remedy := better_model(attempt.spec, problem, slower=True)):
        return NoCertificateError(f"no certificate: {whats_missing(problem)}.", str(remedy))
    size = "shows next to no effect" if problem.excitation == "unseen" else "is faint beside the noise"
    return NoCertificateError(
        f"no certificate: too little excitation. {problem.survey.experiment.source} was logged under a "
        f"controller, and the test signal {size}. Such a log can make an unstable plant look stable.",
        "log again with a larger random test signal added to the controller's output: `luregen experiment` "
        f"sizes one. If it was large already, the inputs may be printed one row late: {REPRINT} If you know "
        "the spec's model to be right, design.trust_model = true overrides this check.",
    )


def _unstable(attempt: Attempt) -> NoCertificateError:
    problem = attempt.problem
    best = min(attempt.unstable, key=lambda design: design.validation.unstable if design.validation else 0)
    cause = (
        f"no certificate: {whats_missing(problem)}. The best design for that model {failure(problem, best)}."
    )
    if remedy := better_model(attempt.spec, problem, slower=True):
        return NoCertificateError(cause, str(remedy))
    return NoCertificateError(
        f"{cause} {_NO_REMEDY}",
        f"{_LOG_AGAIN} If you know the model to be right, design.trust_model = true overrides this check.",
    )


def _plain_cause(attempt: Attempt) -> NoCertificateError:
    if not attempt.uncertified:
        problem = attempt.problem
        if attempt.spec.tracking and (error := unholdable(problem)):
            return error
        if (attempt.spec.tracking or attempt.spec.design.settling_time) and (error := no_margin(problem)):
            return error
        return diagnose(attempt)
    last = attempt.uncertified[-1][1]
    if not isinstance(last, TooCoarseError):
        return last
    return MendableError(
        f"{_too_coarse(attempt)} No other format works either.",
        "check the limits against the sizes that the signals really have.",
        [{"limits.states": None}, {"design.decay": "fastest", "design.settling_time": None}],
    )


def _too_coarse(attempt: Attempt) -> str:
    return f"no certificate: {attempt.spec.code.format} is too coarse: {attempt.uncertified[-1][1].cause}."


def _finer_format(attempt: Attempt, formats: Collection[str]) -> NoCertificateError | None:
    others = {"q31", "f32", "f64"} - {attempt.spec.code.format}
    for name in sorted(others, key=lambda name: (name not in formats, name != "q31", name)):
        for controller, _ in attempt.uncertified:
            try:
                attempt.certified(controller, name)
            except NoCertificateError:
                continue
            return NoCertificateError(
                _too_coarse(attempt),
                f"use --format {name}, which works. Limits nearer the region also give finer steps.",
            )
    return None
