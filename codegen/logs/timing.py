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
_COUNTERS = (2.0**8, 2.0**16, 2.0**24, 2.0**32)
_CLOCKS = (3600.0, 43200.0, 86400.0)


def name_words(name: str) -> list[str]:
    """The names timeMs, time_ms and Time (ms) all give ["time", "ms"]."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[A-Z])", " ", name).lower())


def unit_in_name(name: str) -> str | None:
    last = "".join(name_words(name)[-1:])
    return next(
        (u for u, words in _UNIT_WORDS.items() if re.fullmatch(f"(?:t|time)?(?:{words})", last)), None
    )


def is_time_name(name: str) -> bool:
    """A capital T alone is a temperature, and "rad/s" is no time."""
    words = name_words(name)
    if not words or re.match(r"T\b|[Tt]_?\d", name):
        return False
    return bool(re.fullmatch(_TIME_WORDS, words[0])) or (len(words) == 1 and unit_in_name(name) is not None)


@dataclass(frozen=True)
class Timing:
    seconds: Array
    """One a row, with the counter's wrap-arounds undone."""
    jumps: Mask
    """One a step between rows: whether it is too long, too short or backward."""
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
    steps, independent = np.diff(ticks), log.derivatives is not None
    no_jumps = np.zeros(len(steps), dtype=bool)
    if not len(steps) or (independent and log.period is not None):
        return Timing(ticks * (unit or 1.0), no_jumps, None)

    typical, warnings = _typical_step(where, steps, unit, independent), []
    if unit is None:
        guess = _likely_unit(ticks, typical, log.period)
        unit = SECONDS[guess]
        if log.period is None:
            warnings.append(
                f"{where} has no unit, and was taken to be in {guess}. Set log.time_unit or log.period."
            )
    stated = log.period / unit if log.period else typical
    nominal = stated if _is_regular(steps, stated).mean() > 0.5 else typical
    moduli = (log.time_wrap,) if log.time_wrap else _CLOCKS if suffix == "clock" else _COUNTERS
    wraps = _wraps(steps, nominal, moduli)
    steps += wraps
    seconds = (ticks + np.concatenate([[0], np.cumsum(wraps)])) * unit

    regular = _is_regular(steps, nominal)
    mean, jitter = float(steps[regular].mean()) * unit, float(steps[regular].std()) * unit
    error = 3 * jitter / math.sqrt(regular.sum())
    if not independent:
        _check_steps(where, regular, mean, error, log.period)
        if jitter > HIGH_JITTER * mean:
            warnings.append(
                f"{where} has a jitter of {jitter / mean:.0%} of the period; the steps are taken as equal."
            )
    jumps = no_jumps if independent else ~regular
    return Timing(seconds, jumps, _shortest(mean, error), jitter, tuple(warnings))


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
    if period is not None:
        return min(SECONDS, key=lambda unit: abs(math.log(step * SECONDS[unit]) - math.log(period)))
    if step == 1 or (ticks != np.rint(ticks)).any():
        return "s"
    return "ms" if step < 1000 else "us"


def _typical_step(where: str, steps: Array, unit: float | None, independent: bool) -> float:
    forward = steps[steps > 1e-30]
    if (unit or 1) < 0 or len(forward) < max(1, 0 if independent else 0.7 * len(steps) - 1):
        raise InputError(
            f"{where} rises in only {len(forward)} of its {len(steps)} steps.",
            "check that it is the time, and that the rows are in order. If it is too coarse, or was "
            "stamped by the PC in bursts, remove log.time and set log.period.",
        )
    return float(np.quantile(forward, 0.5, method="lower"))


def _is_regular(steps: Array, nominal: float) -> Mask:
    return (steps >= 0.4999 * nominal) & (steps <= 1.5001 * nominal)


def _wraps(steps: Array, nominal: float, moduli: tuple[float, ...]) -> Array:
    """What to add to each step: a modulus, where that makes a backward step a regular one."""
    wraps = np.zeros_like(steps)
    for modulus in moduli:
        wraps[(steps < 0) & _is_regular(steps + modulus, nominal)] = modulus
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
