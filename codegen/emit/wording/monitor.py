"""What the monitor catches, and what a trip does."""

from ...model.monitoring import FaultOutcome, Runaway
from ...model.signals import Signal
from ..record import Record


def _runaway(record: Record) -> Runaway | None:
    tracking = record.controller.tracking
    return tracking.runaway if tracking else None


def _fault(outcome: FaultOutcome, name: str) -> str:
    return {
        "frozen": f"{name} freezes at {outcome.reading or 0:.4g}",
        "detached": f"{name} drifts off to {outcome.reading or 0:.4g}",
        "dead": "the outputs stop acting",
    }[outcome.fault] + f", with its set-point at {outcome.set_point:.4g}"


def passed_limit(outcome: FaultOutcome, state: Signal) -> float | None:
    return state.high if outcome.reached > state.high else state.low if outcome.reached < state.low else None


def fault_outcome(outcome: FaultOutcome, state: Signal) -> str:
    when = f"trips after {outcome.seconds:.3g} s" if outcome.trips else f"no trip in {outcome.seconds:.3g} s"
    where = f"reaches {float(f'{outcome.reached:.4g}'):g}"
    if (limit := passed_limit(outcome, state)) is not None:
        # No fit holds a whole span beyond the limits.
        is_far = abs(outcome.reached - limit) > state.high - state.low
        where = f"{'goes far' if is_far else f'{where},'} PAST its limit of {limit:g}"
    return f"If {_fault(outcome, state.name)}: {when}, and the true {state.name} {where}."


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
    tolerance = ", ".join(f"{size:.3g}" for size in runaway.tolerance)
    grace = runaway.grace * record.controller.period
    return (
        f"monitor.tolerance = [{tolerance}] and monitor.grace_time = {grace:.3g} s. Raise them to loosen it."
    )


def tracker_blind_spot(record: Record) -> str | None:
    if (runaway := _runaway(record)) is None:
        return None
    states = (record.controller.signals.states[k] for k in record.controller.layout.integral)
    errors = ", ".join(
        f"{size:.3g} in {state.name}" for size, state in zip(runaway.tolerance, states, strict=True)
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
