"""What the monitor catches, and what a trip does."""

import numpy as np

from ...arrays import Array
from ...model.monitoring import FaultOutcome, Runaway
from ...model.signals import Signal
from ..record import Record


def _runaway(record: Record) -> Runaway | None:
    tracking = record.controller.tracking
    return tracking.runaway if tracking else None


def _slopes(record: Record) -> Array:
    """The least and the most, from each tracked output's units in the log to the law's."""
    controller, tracking = record.controller, record.controller.tracking
    assert tracking is not None
    states = (controller.signals.states[k] for k in controller.layout.integral)
    ranges = zip(states, tracking.low, tracking.high, strict=True)
    return np.array([each.slopes(each.logged(low), each.logged(high)) for each, low, high in ranges]).T


def _fault(outcome: FaultOutcome, state: Signal) -> str:
    reading = state.logged(outcome.reading or 0)
    return {
        "frozen": f"{state.name} freezes at {reading:.4g}",
        "detached": f"{state.name} drifts off to {reading:.4g}",
        "dead": "the outputs stop acting",
    }[outcome.fault] + f", with its set-point at {state.logged(outcome.set_point):.4g}"


def passed_limit(outcome: FaultOutcome, state: Signal) -> float | None:
    return state.high if outcome.reached > state.high else state.low if outcome.reached < state.low else None


def fault_outcome(outcome: FaultOutcome, state: Signal) -> str:
    when = f"trips after {outcome.seconds:.3g} s" if outcome.trips else f"no trip in {outcome.seconds:.3g} s"
    where = f"reaches {float(f'{state.logged(outcome.reached):.4g}'):g}"
    if (limit := passed_limit(outcome, state)) is not None:
        # No fit holds a whole span beyond the limits.
        is_far = abs(outcome.reached - limit) > state.high - state.low
        where = f"{'goes far' if is_far else f'{where},'} PAST its limit of {limit:g}"
        where = "goes more than half a turn astray" if state.turns_freely else where
    return f"If {_fault(outcome, state)}: {when}, and the true {state.name} {where}."


def fault_outcomes(record: Record) -> list[str]:
    """On the fitted plant. There are none for a regulator, or before format 3."""
    runaway, states = _runaway(record), record.controller.signals.states
    return [
        fault_outcome(outcome, states[outcome.state]) for outcome in (runaway.outcomes if runaway else ())
    ]


def runaway_settings(record: Record) -> str | None:
    """As the spec's keys."""
    if (runaway := _runaway(record)) is None:
        return None
    tolerance = ", ".join(f"{size:.3g}" for size in runaway.tolerance / _slopes(record).max(axis=0))
    grace = runaway.grace * record.controller.period
    return (
        f"monitor.tolerance = [{tolerance}] and monitor.grace_time = {grace:.3g} s. Raise them to loosen it."
    )


def tracker_blind_spot(record: Record) -> str | None:
    if (runaway := _runaway(record)) is None:
        return None
    states = (record.controller.signals.states[k] for k in record.controller.layout.integral)
    errors = ", ".join(
        f"{size:.3g} in {state.name}"
        for size, state in zip(runaway.tolerance / _slopes(record).min(axis=0), states, strict=True)
    )
    return (
        "The monitor can't see a sensor that freezes exactly at the set-point, one that is stuck but still "
        f"noisy within {errors} of it, or one that errs by less than a load could explain."
    )


def after_a_trip(record: Record) -> str:
    return {
        "continue": "After a trip the controller CARRIES ON driving the plant: your firmware must stop it. "
        'monitor.on_trip = "safe", with monitor.safe_output, does that for you.',
        "hold": "After a trip the outputs keep their last values, which may be full power.",
        "safe": "After a trip the outputs go to monitor.safe_output.",
    }[record.monitor.on_trip]
