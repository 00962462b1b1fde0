"""The slow offset that carries a plant over `tracking.range`: its legs, where they end, and their pace.

It needs neither the plant's gain nor its sign. Each leg pushes away from rest until a state reaches an end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..model.signals import Signal
from ..spec.model import Spec

WHOLE = 1 << 20
"""The C takes each signal as a whole number, from 0 at its lower limit to this at its upper."""
_NARROWEST = 0.1
"""Of the limits. Within a narrower range, the test signal would be lost in a sensor's noise."""
_CLEARANCE = 0.02
"""Of the limits: the least that is left to turn in."""
_UNTRACKED_CLEARANCE = 0.1
_STRIDES = (32, 80)
"""Reviews in which to cross the range. With fewer, a dead time of one review overshoots by over 3 %."""
_CROSSINGS = 4
"""That an experiment has time for, so that a slow start or a stop still leaves each end a visit."""


@dataclass(frozen=True)
class Sweep:
    ends: tuple[tuple[float, float], ...]
    """For each element of `in`: a leg ends beyond these."""
    tracked: tuple[int, ...]
    ways: tuple[tuple[int, ...], ...]
    """For each leg, the way that it pushes each input: 1, -1 or 0."""
    strides: int


def plan_sweep(spec: Spec, sensed: Sequence[Signal], reviews: int) -> Sweep:
    assert spec.tracking is not None
    ranges = dict(zip(spec.tracking.states(spec.log), spec.tracking.range, strict=True))
    ways = _ways(len(spec.log.inputs))
    return Sweep(
        ends=tuple(_ends(signal, ranges.get(index)) for index, signal in enumerate(sensed)),
        tracked=tuple(ranges),
        ways=ways,
        strides=min(max(reviews // (_CROSSINGS * len(ways[0])), _STRIDES[0]), _STRIDES[1]),
    )


def _ends(signal: Signal, wanted: Sequence[float] | None) -> tuple[float, float]:
    span = signal.high - signal.low
    clearance = span * (_CLEARANCE if wanted else _UNTRACKED_CLEARANCE)
    lowest, highest = signal.low + clearance, signal.high - clearance
    low, high = (min(max(end, lowest), highest) for end in wanted or (lowest, highest))
    lacking = max(_NARROWEST * span - (high - low), 0) / 2
    return max(low - lacking, lowest), min(high + lacking, highest)


def _ways(count: int) -> tuple[tuple[int, ...], ...]:
    """Each input alone, then all together and against each other, for an end that none reaches alone."""
    ways = [tuple(int(j == k) for j in range(count)) for k in range(count)]
    if count > 1:
        ways += [(1,) * count, tuple((-1) ** j for j in range(count))]
    return tuple(tuple(sign * each for each in way) for way in ways for sign in (1, -1))
