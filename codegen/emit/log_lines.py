"""What a board prints: the header, and the digits of each column, to suit the spec's [log]."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..logs.timing import SECONDS, unit_in_name
from ..model.signals import Signal
from ..rational import Fraction
from ..spec.log import LogSection

COUNTER = "sample"
OTHER_FORM_KEYS = ("columns", "decimal", "encoding", "rows", "separator", "sheet", "tag", "time_wrap")
"""Keys of [log] that describe a log of another form than the experiment's."""
_LARGEST = 2_000_000_000
"""Digits are formed in an int32_t, and a float's rounding must not carry them past its end."""
PRINTABLE = 2_100_000_000
"""The most digits that the comment on a stop shows. Its value lies beyond the limits, and so beyond those."""
STOP_OPENING = "# stopped outside the limits: "
STOP_UNPRINTABLE = " or beyond"
_STEPS = 100_000
"""Printed steps between a column's limits: finer than a 16-bit converter's."""
_FEWEST_STEPS = 4000
"""As a 12-bit converter has. With fewer, printing would be the log's largest noise."""
_MOST_PLACES = 20
_CLOCK_ERROR = Fraction(1, 100_000)
"""A crystal is no better."""
_WORST_CLOCK_ERROR = Fraction(1, 1000)


@dataclass(frozen=True)
class Column:
    """It prints the whole number `gain * value + bias`, with a point before its last `places` digits."""

    name: str
    gain: Fraction
    bias: Fraction
    places: int
    width: int
    """The most characters."""


@dataclass(frozen=True)
class Clock:
    """It prints `step * sample`, with a point before its last `places` digits."""

    name: str
    step: int
    places: int


@dataclass(frozen=True)
class Lines:
    header: str
    clock: Clock | None
    """None where the spec takes the counter for its time."""
    columns: tuple[Column, ...]
    longest: int
    """Bytes of the longest line, which may be the header or the comment on a stop, with its newline."""
    longest_row: int


def plan_lines(log: LogSection, signals: Sequence[Signal], period: float, samples: int) -> Lines:
    names = [signal.name for signal in signals]
    clock = None if log.time == COUNTER else _clock(log, names, period, samples)
    heading = [COUNTER, *([clock.name] if clock else []), *names]
    for name in heading[1:]:
        _check_name(name)
    columns = tuple(_column(log, signal) for signal in signals)
    widths = [
        _width(samples - 1, 0),
        *([_width(clock.step * (samples - 1), clock.places)] if clock else []),
        *(column.width for column in columns),
    ]
    header, row = ",".join(heading) + "\n", sum(widths) + len(widths)
    stops = [
        len(f"{STOP_OPENING}{column.name} = {STOP_UNPRINTABLE}\n".encode())
        + _width(-PRINTABLE, column.places)
        for column in columns
    ]
    return Lines(header, clock, columns, max(len(header.encode()), row, *stops), row)


def loop_columns(tracked: Sequence[str]) -> list[str]:
    """What the controller's sketch prints after the experiment's columns."""
    return [*(f"{name}_set_point" for name in tracked), "status"]


def _check_name(name: str) -> None:
    if name.strip().lower() == COUNTER:
        raise InputError(f"log: {name!r} is the name of the experiment's counter.", "rename that column.")
    if not name.isprintable() or not re.search(r"[^\W\d]", name) or re.search(r'[,"]', name):
        raise InputError(
            f"log: {name!r} can't head a column of the experiment's log.",
            "give it a name with a letter in it, and with no comma, quote or control character.",
        )


def _width(digits: int, places: int) -> int:
    return (digits < 0) + max(len(str(abs(digits))), places + 1) + (places > 0)


def _column(log: LogSection, signal: Signal) -> Column:
    """The reader applies log.scale and log.offset, so printing undoes them."""
    scale, offset = Fraction(log.scale.get(signal.name, 1)), Fraction(log.offset.get(signal.name, 0))
    ends = [(Fraction(limit) - offset) / scale for limit in (signal.low, signal.high)]
    span, magnitude = abs(ends[1] - ends[0]), max(map(abs, ends))
    fitting = [places for places in range(_MOST_PLACES + 1) if magnitude * 10**places <= _LARGEST]
    if not fitting or span * 10 ** fitting[-1] < _FEWEST_STEPS:
        raise InputError(
            f"limits: nine digits can't show how '{signal.name}' moves between {signal.low:.12g} and "
            f"{signal.high:.12g}.",
            "change its unit or its zero, or give it a log.scale and a log.offset that do.",
        )
    places = next((places for places in fitting if span * 10**places >= _STEPS), fitting[-1])
    # A limit, as the format holds it, may lie a little farther out.
    slack = span / 1000 + magnitude / 1_000_000
    extremes = (math.floor((min(ends) - slack) * 10**places), math.ceil((max(ends) + slack) * 10**places))
    gain = 10**places / scale
    return Column(signal.name, gain, -offset * gain, places, max(_width(end, places) for end in extremes))


def _clock(log: LogSection, taken: Sequence[str], period: float, samples: int) -> Clock:
    """The spec's time column, or else one whose name tells its unit, so that the log gives the period."""
    if log.time is None:
        unit = next((unit for unit in ("s", "ms", "us") if period >= SECONDS[unit]), "ns")
        name = next(name for name in (f"time_{unit}", f"t_{unit}", f"clock_{unit}") if name not in taken)
        seconds = SECONDS[unit]
    else:
        name = str(log.time)
        seconds = log.scale.get(name) or SECONDS[log.time_unit or unit_in_name(name) or "s"]
    counts = Fraction(period) / abs(Fraction(seconds))

    def error(places: int) -> Fraction:
        step: Fraction = counts * 10**places
        return abs(round(step) / step - 1)

    fitting = [places for places in range(_MOST_PLACES + 1) if counts * 10**places * samples <= _LARGEST]
    if not fitting or error(fitting[-1]) > _WORST_CLOCK_ERROR:
        raise InputError(
            f"log.time: nine digits of '{name}' can't count {samples} periods of {period:g} s.",
            "lower experiment.samples, or round log.period to fewer digits.",
        )
    places = next((places for places in fitting if error(places) <= _CLOCK_ERROR), fitting[-1])
    return Clock(name, round(counts * 10**places), places)
