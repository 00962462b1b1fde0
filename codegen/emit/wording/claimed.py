"""One sentence for each claim, true to its grade."""

from ...certificate.claims import Obstacle, invariance_obstacle
from ...program.flags import Flag
from ...synthesis.simulation import ReferenceLoop
from ..record import Record
from .figures import at_least, at_most, extents, macro, slack_in_units
from .tracked import tracking_claims

_UNSIMULATED = "Not checked: the build skipped the simulation of the held output."
_OBSTACLES: dict[Obstacle, str] = {
    "noise": "noise at its worst can carry the state out of the region",
    "incomplete fit": "the log shows dynamics that the model leaves out",
    "held output": "with the output held for a period, V falls too little or rises in simulation",
}


def claims(record: Record) -> dict[str, str]:
    controller, certificate = record.controller, record.certificate
    when = "with continuous feedback" if controller.continuous else f"each period{_after_start(record)}"
    texts = {
        "stable": "Within the region, V falls until it meets the floor that noise and rounding set. Exactly: "
        f"{when}, sqrt(V+) <= sqrt({controller.decay!r} V) + {at_least(certificate.slack)} "
        f"wherever V <= {at_most(certificate.level)}. {slack_in_units(record)}",
        "invariant": _invariant(record),
        "no_overflow": "No operation overflows or is undefined, for any input."
        if record.program.format.fixed
        else "Nothing is undefined for any input, and nothing overflows for inputs within the limits.",
        "no_false_alarm": _no_false_alarm(record),
        "sampled_loop": _sampled_loop(record),
    }
    return texts | tracking_claims(record) if controller.tracking else texts


def _after_start(record: Record) -> str:
    steps = record.monitor.warm_up
    return f" after the first {steps}" if steps > 1 else " after the first" if steps else ""


def _invariant(record: Record) -> str:
    if reason := why_not_invariant(record):
        return f"Not claimed: {reason}."
    if record.certificate.claims["invariant"] == "none":
        return _UNSIMULATED
    text = "a state that starts in the region stays there, and no output is clamped."
    if steps := record.monitor.warm_up:
        text = (
            f"a state that is in the region at step {steps + 1}, once the history has filled, stays there, "
            "and no output is clamped. Until then the past is a guess, so a start within the region may "
            "still leave it."
        )
    text += f" It ends within {extents(record, record.certificate.ball)} of its rest."
    if record.controller.noise.model == "estimated":
        return f"While noise keeps within its allowance, {text}"
    return text[0].upper() + text[1:]


def _no_false_alarm(record: Record) -> str:
    controller, noise = record.controller, record.controller.noise
    if controller.continuous:
        blind = " It allows for no sensor noise." if noise.model == "estimated" else ""
        return (
            f"The monitor's threshold comes from simulating the held output, with a quarter to spare.{blind}"
        )
    if noise.model == "estimated":
        return (
            f"In the region, {macro(record, Flag.ROSE)} is raised in at most "
            f"{at_least(100 * noise.alarm_rate)} % of steps, if new noise is like the log's residuals, and "
            "independent from step to step."
        )
    return f"The monitor raises no flag while the state is in the region, in any step{_after_start(record)}."


def _sampled_loop(record: Record) -> str:
    if not record.controller.continuous:
        return "The design is in discrete time, so it covers the sampled loop itself."
    if record.certificate.claims["sampled_loop"] == "none":
        return _UNSIMULATED
    return (
        f"With its output held for {record.controller.period:g} s, the compiled C brought V down in each run."
    )


def why_not_invariant(record: Record) -> str | None:
    obstacle = invariance_obstacle(record.controller, record.certificate.level, record.certificate.slack)
    return _OBSTACLES[obstacle] if obstacle else None


def is_invariant(record: Record) -> bool:
    return why_not_invariant(record) is None


def region(record: Record) -> list[str]:
    """For each logged state. The region is an ellipsoid, so its extremes need the other states to help."""
    units = [f" in {each.law_name}" * bool(each.straightening) for each in record.controller.signals.states]
    widest = [f"+-{at_most(size)}{unit}" for size, unit in zip(record.certificate.region, units, strict=True)]
    if len(record.controller.P) == 1:
        return widest
    at_rest = ReferenceLoop(record.controller).edge_at_rest(record.certificate.level).tolist()
    return [
        f"+-{at_most(alone)}{unit} with all else at rest, {most} at the most"
        for alone, unit, most in zip(at_rest, units, widest, strict=True)
    ]
