"""What the spec's limits and ranges mean for a state in log.wraps. docs/tracking.md."""

from .model import Spec

_WHOLE = 0.02
"""Of a turn. A range such as [0, 359] or [-3.14, 3.14] is meant as the whole of it."""


def _range(spec: Spec, state: int) -> list[float] | None:
    tracked = spec.tracking.states(spec.log) if spec.tracking else ()
    return spec.tracking.range[tracked.index(state)] if spec.tracking and state in tracked else None


def turns_freely(spec: Spec, state: int) -> bool:
    """Whether its set-points go all the way round. Any other angle is kept within less than a turn."""
    ends, turn = _range(spec, state), spec.log.turns.get(state)
    return bool(ends and turn and ends[1] - ends[0] >= (1 - _WHOLE) * turn)


def arc_of(spec: Spec, state: int) -> list[float] | None:
    """Its limits, if they leave out a part of the turn."""
    ends = spec.limits.states[state] if spec.limits.states else None
    return ends if ends and ends[1] - ends[0] < (1 - _WHOLE) * spec.log.turns[state] else None


def middle_of(spec: Spec, state: int) -> float:
    """Every reading is taken to be within half a turn of this."""
    if ends := arc_of(spec, state) or _range(spec, state):
        return (ends[0] + ends[1]) / 2
    return spec.operating_point.states[state] if spec.operating_point and spec.operating_point.states else 0.0


def angle_limits(spec: Spec, state: int, low: float, high: float) -> list[float]:
    """In the place of the given or the logged ones.

    A free angle's hold its set-point and its past too, which may be half a turn from any reading.
    """
    middle, turn = middle_of(spec, state), spec.log.turns[state]
    if turns_freely(spec, state):
        return [middle - turn, middle + turn]
    if not spec.limits.states:
        return [max(low, middle - turn / 2), min(high, middle + turn / 2)]
    return arc_of(spec, state) or [middle - turn / 2, middle + turn / 2]


def check_angles(spec: Spec) -> None:
    """Raises ValueError, starting with the key."""
    for state, turn in spec.log.turns.items():
        name, ends = spec.log.states[state], _range(spec, state)
        if not (spec.tracking and ends and turns_freely(spec, state)):
            continue
        if ends[1] - ends[0] > (1 + _WHOLE) * turn:
            raise ValueError(
                f"tracking.range: {ends} is more than one turn of {name!r}, which is {turn:g}. To count "
                "turns, unwrap the angle in the firmware and leave it out of log.wraps"
            )
        if arc := arc_of(spec, state):
            raise ValueError(
                f"tracking.range: {ends} is a whole turn of {name!r}, and its limits.states, {arc}, are not"
            )
        if len(spec.tracking.outputs) < len(spec.log.inputs):
            raise ValueError(
                f"log.wraps: {name!r} turns freely, which needs as many tracking.outputs as log.inputs. "
                "Drive the inputs from one command, or narrow its range to less than a turn"
            )
