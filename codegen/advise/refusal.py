"""From a failed attempt to the error that names its cause, with a change that has been tried."""

from collections.abc import Collection

from ..errors import NoCertificateError
from ..identify.automatic import long_dead_time
from ..program.numbers import TooCoarseError
from .attempt import Attempt
from .diagnosis import diagnose
from .missing import whats_missing
from .remedies import find_remedy


def explain(attempt: Attempt, formats: Collection[str]) -> NoCertificateError:
    """`formats` are those that the target supports."""
    spec, problem = attempt.spec, attempt.problem
    if error := long_dead_time(problem.survey):
        return error
    coarse = bool(attempt.uncertified) and isinstance(attempt.uncertified[-1][1], TooCoarseError)
    if coarse and (error := _finer_format(attempt, formats)):
        return error
    if attempt.unstable:
        return _unstable(attempt)
    if problem.noise.incomplete and (remedy := find_remedy(spec, problem, slower=True)):
        return NoCertificateError(f"no certificate: {whats_missing(problem)}.", str(remedy))
    error = _plain_cause(attempt)
    if not (attempt.vouched or problem.noise.incomplete) and (
        remedy := find_remedy(spec, problem, slower=False)
    ):
        return NoCertificateError(error.cause, f"{remedy} Or {error.advice}")
    return error


def _unstable(attempt: Attempt) -> NoCertificateError:
    problem = attempt.problem
    failures = [design.validation for design in attempt.unstable if design.validation]
    least = min(failures, key=lambda validation: validation.unstable)
    cause = (
        f"no certificate: {whats_missing(problem)}. The best design for that model is unstable on "
        f"{least.unstable} of {least.draws} plants drawn from a richer fit of the log."
    )
    if remedy := find_remedy(attempt.spec, problem, slower=True):
        return NoCertificateError(cause, str(remedy))
    return NoCertificateError(
        f"{cause} No change to the spec that was tried builds.",
        "log again near the operating point, with a random test signal on each input that changes every few "
        "periods. If you know the model to be right, design.trust_model = true overrides this check.",
    )


def _plain_cause(attempt: Attempt) -> NoCertificateError:
    decay = attempt.spec.design.decay
    if not attempt.uncertified:
        return diagnose(attempt.problem, decay if isinstance(decay, float) else None, attempt.search)
    last = attempt.uncertified[-1][1]
    if not isinstance(last, TooCoarseError):
        return last
    return NoCertificateError(
        f"{_too_coarse(attempt)} No other format works either.",
        "bring the limits nearer the sizes that the signals really have, or change design.decay.",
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
