"""A time column -> seconds, the period, and the steps that are no single period."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..spec.log import LogSection
from .table import Mask

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_GUESSES = SECONDS | {"days": 86400.0}
PERIOD_TOLERANCE = 0.02
"""How far the mean step may lie from log.period, beyond what jitter explains."""
HIGH_JITTER = 0.1

_UNIT_WORDS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|millisec(?:ond)?s?",
    "us": "[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?",
    "ns": "ns|nsecs?|nanos|nanosec(?:ond)?s?",
    "min": "mins?|minutes?",
}
_TIME_WORDS = "t|time|timestamp|stamp|ts|ticks?|uptime|elapsed|clock|datetime|zeit|temps|tempo|tiempo"
_COUNTER_WORDS = (
    "n|k|i|no|nr|number|idx|index|unnamed|samples?|count(?:er)?|cnt|seq(?:uence)?|steps?|iter(?:ation)?"
    "|frame|row"
)
_EPOCHS = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_COUNTERS = (2.0**8, 2.0**16, 2.0**24, 2.0**32)
_CLOCKS = (3600.0, 43200.0, 86400.0)


def name_words(name: str) -> list[str]:
    """The names timeMs, time_ms and Time (ms) all give ["time", "ms"]."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[A-Z])", " ", name).lower())


def unit_in_name(name: str) -> str | None:
    last = "".join(name_words(name)[-1:])
    return next((u for u, words in _UNIT_WORDS.items() if re.fullmatch(f"(t|time)?({words})", last)), None)


def is_time_name(name: str) -> bool:
    """A capital T alone is a temperature, and "rad/s" is no time. X_Value is LabVIEW's."""
    words = ["time"] if name == "X_Value" else name_words(name)
    if not words or re.match(r"T\b|[Tt]_?\d", name):
        return False
    return bool(re.fullmatch(_TIME_WORDS, words[0])) or (len(words) == 1 and unit_in_name(name) is not None)


def is_counter_name(name: str) -> bool:
    """Whether a column may number the samples. Only its values can settle it: i is a current too."""
    words = name_words(name)
    return name == "#" or (bool(words) and all(re.fullmatch(_COUNTER_WORDS, word) for word in words))


def counts_samples(ticks: Array) -> bool:
    """Whether most steps are exactly 1, as they are even where runs are short and lines were lost."""
    steps = np.diff(ticks := ticks[np.isfinite(ticks)])
    forward = steps[steps >= 0]
    return bool(
        (ticks == np.rint(ticks)).all() and (forward == 1).sum() > max(0.7 * len(forward), len(steps) / 3)
    )


def epoch_unit(ticks: Array) -> str | None:
    """The unit in which the first stamp is a date from 2001 to 2065, counted from 1970.

    Not seconds, as a 32-bit counter passes through those values too.
    """
    return next((unit for unit, rate in _EPOCHS.items() if 1e9 < ticks[0] / rate < 3e9), None)


def restarts(ticks: Array, step: float) -> Mask:
    """The steps that go back to where runs begin: to zero, or to the first stamp of another run."""
    back = np.diff(ticks) < 0
    firsts = np.concatenate([ticks[:1], ticks[1:][back]])
    origin = firsts.min()
    agreed = abs(origin) < 0.5 * step or (firsts < origin + 0.5 * step).sum() > 1
    restarted: Mask = back & (ticks[1:] < origin + 0.5 * step) & agreed
    return restarted


@dataclass(frozen=True)
class Timing:
    seconds: Array
    """One a row, with the counter's wrap-arounds undone."""
    jumps: Mask
    """One a step between rows: whether it is too long, too short or backward."""
    restarts: Mask
    """One a step: whether the column itself goes back to where runs begin. A wrap-around may too."""
    period: float | None
    """The mean regular step, to the digits that its jitter supports. None if there is no step."""
    jitter: float = 0.0
    """The standard deviation of the regular steps, in seconds."""
    warnings: tuple[str, ...] = ()


def read_time(
    file: str, name: str, ticks: Array, suffix: str, scale: float | None, log: LogSection
) -> Timing:
    """`suffix` is the unit printed with each value. `scale` is the spec's seconds a tick, if any."""
    where = f"{file}: the time column {name!r}"
    unit = scale or _stated_unit(where, name, suffix, log.time_unit)
    if unit is None and log.period and is_counter_name(name) and counts_samples(ticks):
        unit = log.period
    steps, independent = np.diff(ticks), log.derivatives is not None
    no_jumps = np.zeros(len(steps), dtype=bool)
    if not len(steps) or (independent and log.period is not None):
        return Timing(ticks * (unit or 1.0), no_jumps, no_jumps, None)

    typical, warnings = _typical_step(where, ticks, unit, independent), []
    if unit is None:
        guess = _likely_unit(ticks, typical, log.period)
        unit = _GUESSES[guess]
        if log.period is None:
            warnings.append(
                f"{where} has no unit, and was taken to be in {guess}. Set log.time_unit or log.period."
            )
    stated = log.period / unit if log.period else typical
    nominal = stated if is_regular(steps, stated).mean() > 0.5 else typical
    moduli = (log.time_wrap,) if log.time_wrap else _CLOCKS if suffix == "clock" else _COUNTERS
    restarted, wraps = restarts(ticks, nominal), _wraps(ticks, nominal, moduli)
    steps += wraps
    seconds = (ticks + np.concatenate([[0], np.cumsum(wraps)])) * unit

    regular = is_regular(steps, nominal)
    mean, jitter = float(steps[regular].mean()) * unit, float(steps[regular].std()) * unit
    error = 3 * jitter / math.sqrt(regular.sum())
    if independent:
        return Timing(seconds, no_jumps, no_jumps, _shortest(mean, error), jitter, tuple(warnings))
    _check_steps(where, regular[regular | ~restarted], mean, error, log.period)
    if jitter > HIGH_JITTER * mean:
        warnings.append(
            f"{where} has a jitter of {jitter / mean:.0%} of the period; the steps are taken as equal."
        )
    return Timing(seconds, ~regular, restarted, _shortest(mean, error), jitter, tuple(warnings))


def read_counter(ticks: Array) -> Timing:
    """For a column that numbers the samples. Its `seconds` are periods."""
    wraps = _wraps(ticks, 1.0, _COUNTERS)
    counts = ticks + np.concatenate([[0], np.cumsum(wraps)])
    return Timing(counts, np.diff(counts) != 1, restarts(ticks, 1.0), 1.0)


def _stated_unit(where: str, name: str, suffix: str, declared: str | None) -> float | None:
    """Seconds a tick, by the spec or by the log itself."""
    named = "s" if suffix == "clock" else unit_in_name(suffix) or unit_in_name(name)
    if declared and named and named != declared:
        raise InputError(
            f"{where} is in {named}, but log.time_unit is {declared!r}.",
            "remove log.time_unit; or, if the name is wrong, give the seconds a count in log.scale.",
        )
    return SECONDS.get(declared or named or "")


def _likely_unit(ticks: Array, step: float, period: float | None) -> str:
    """The one that comes nearest to the period. With no period, whole numbers are a board's counter."""
    # A spreadsheet's dates from 2000 to 2065 are also the seconds of a day, but those have round steps.
    in_days = 36_500 < ticks[0] < 60_500 and step < 0.01 and not _is_round(step)
    if period is not None:
        units = _GUESSES if in_days else SECONDS
        return min(units, key=lambda unit: abs(math.log(step * units[unit]) - math.log(period)))
    if in_days and _is_round(step * _GUESSES["days"]):
        return "days"
    if unit := epoch_unit(ticks):
        return unit
    dated = 1e9 < ticks[0] < 3e9 and step < 100  # No board prints a line each 100 microseconds.
    if step == 1 or dated or (ticks != np.rint(ticks)).any():
        return "s"
    return "ms" if step < 1000 else "us"


def _is_round(value: float) -> bool:
    return math.isclose(value, float(f"{value:.2g}"), rel_tol=0.002)


def _typical_step(where: str, ticks: Array, unit: float | None, independent: bool) -> float:
    steps = np.diff(ticks)
    forward = steps[steps > 1e-30]
    typical = float(np.quantile(forward, 0.5, method="lower")) if len(forward) else 0.0
    within_runs = len(steps) - restarts(ticks, typical).sum()
    if (unit or 1) < 0 or len(forward) < max(1, 0 if independent else 0.7 * within_runs - 1):
        raise InputError(
            f"{where} rises in only {len(forward)} of its {len(steps)} steps.",
            "check that it is the time, and that the rows are in order. If it is too coarse, or was "
            "stamped by the PC in bursts, remove log.time and set log.period.",
        )
    return typical


def is_regular(steps: Array, nominal: float) -> Mask:
    return (steps >= 0.4999 * nominal) & (steps <= 1.5001 * nominal)


def _wraps(ticks: Array, nominal: float, moduli: tuple[float, ...]) -> Array:
    """What to add to each step: a modulus that the column fits in, where that makes a backward step a
    regular one. Or a gap of a few samples, unless it ends where a run would begin."""
    steps = np.diff(ticks)
    wraps, back = np.zeros_like(steps), np.flatnonzero(steps < 0)
    elsewhere = ~restarts(ticks, nominal)[back]
    spread = np.ptp(np.quantile(ticks, [0.01, 0.99])) if len(back) else 0.0  # Without a few damaged stamps.
    for modulus in (modulus for modulus in moduli if modulus >= spread):
        unwrapped = steps[back] + modulus
        gap = elsewhere & (unwrapped > nominal) & (unwrapped <= min(16 * nominal, modulus / 16))
        wraps[back[is_regular(unwrapped, nominal) | gap]] = modulus
    return wraps


def _check_steps(where: str, regular: Mask, mean: float, error: float, period: float | None) -> None:
    if regular.sum() < 0.6 * len(regular) - 1:
        raise InputError(
            f"{where} is uneven: only {regular.sum()} of its {len(regular)} steps are near {mean:.4g} s.",
            "sample on a timer. If only the stamps are uneven, remove log.time and set log.period.",
        )
    if period is not None and abs(mean - period) > PERIOD_TOLERANCE * period + error:
        raise InputError(
            f"{where} shows a period of {mean:.4g} s, but log.period is {period:g} s.",
            "the controller must run at the period of the log: correct log.period or log.time_unit. "
            "For a column that counts ticks, give the seconds a tick in log.scale.",
        )


def _shortest(value: float, error: float) -> float:
    """The number with the fewest digits that lies within `error` of the value, and within 1 %."""
    tolerance = min(max(error, 2e-5 * value), 0.01 * value)
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in candidates if abs(number - value) <= tolerance)
