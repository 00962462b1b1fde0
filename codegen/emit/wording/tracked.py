"""The claims of a controller that follows a set-point."""

import math
from dataclasses import replace

from ...synthesis.simulation import ReferenceLoop
from ..record import Record
from .figures import at_least, at_most, extents, reach, slack_in_units
from .motion import offset_bands


def tracking_claims(record: Record) -> dict[str, str]:
    """Those that differ from a regulator's, and two more."""
    controller, certificate, layout = record.controller, record.certificate, record.controller.layout
    settled = f", after the first {record.monitor.warm_up}" if layout.remembered else ""
    shared = (
        " The inputs share a load in fixed proportions, so one can reach its limit while another has room."
        if layout.m > len(layout.integral)
        else ""
    )
    texts = {
        "stable": "While nothing is clamped, the loop settles, down to the noise, at any set-point in the "
        f"range and under any constant load that clamps no input at rest. Exactly: each period{settled}, "
        f"with the ramp at its end, sqrt(V+) <= sqrt({controller.decay!r} V) + "
        f"{at_least(certificate.slack)}. {slack_in_units(record)} "
        f"Nothing is clamped in the region, V <= {at_most(certificate.level)} s^2. The region shrinks as the "
        "steady state nears a limit: s is the share of its room that the tightest signal has left, net of "
        "noise and rounding.",
        "no_false_alarm": _no_false_alarm(record),
        "zero_offset": "No steady error at a rest where no input is clamped: each tracked output is then at "
        "its set-point, to the format's resolution, and noise moves it about there."
        f"{offset_bands(controller)} A load that keeps any input clamped can leave an offset.{shared}",
        "clamped_loop": while_clamped(record, exactly=True),
    }
    if certificate.claims["invariant"] != "none":
        least = certificate.slack / (1 - math.sqrt(controller.decay)) / math.sqrt(certificate.level)
        allowance = " and noise keeps within its allowance" if controller.noise.model == "estimated" else ""
        texts["invariant"] = (
            f"A state in that region stays there, while set-point and load stay as they are{allowance}, if "
            f"s >= {at_least(least)}. It ends within {extents(record, certificate.ball)} of its rest."
        )
    return texts


def overload(record: Record) -> str | None:
    if not (load := record.findings and record.findings.overload):
        return None
    signals = record.controller.signals
    return (
        f"a simulated load of {load.size:+.3g} on '{signals.inputs[load.input].law_name}' carries "
        f"'{signals.states[load.state].name}' past its limit of {load.limit:g}"
        f"{', and the plant runs away' if load.is_lost else ''}"
    )


def _no_false_alarm(record: Record) -> str:
    if record.certificate.claims["no_false_alarm"] == "none":
        return "Not checked: the build skipped the simulation."
    tracking, runs = record.controller.tracking, "simulated starts, moves and loads of the fitted plant"
    passing = overload(record) or (tracking and tracking.peak > 1 and "large moves carry a state past them")
    if passing:
        return f"In {runs}, the monitor flagged no fault until a state passed its limits: {passing}."
    return f"The monitor stayed quiet in {runs}."


def while_clamped(record: Record, *, exactly: bool = False) -> str:
    """Where the slack leaves no bound within the limits, only the noiseless loop is claimed."""
    controller, level = record.controller, record.certificate.clamped_level
    if not (loop := controller.tracking and controller.tracking.clamped):
        return "Not claimed: no certificate was found for the loop while an input is clamped."
    where = "while the states keep within their limits"
    if level is not None:
        edges = ReferenceLoop(replace(controller, P=loop.P)).edge_at_rest(level).tolist()
        sizes = zip(controller.signals.states, edges, strict=True)
        start = ", ".join(f"+-{at_most(edge)} in {state.law_name}" for state, edge in sizes)
        where = f"from within {start} of the operating point with all else at rest, and {where}"
    settles = f"the loop settles even if an input is clamped on the way, {where}"
    slack = record.certificate.clamped_slack or 0.0
    radius = slack / (1 - math.sqrt(loop.decay))
    ball = reach(record, loop.P, radius)
    if (level is not None and radius**2 > level) or any(
        ball >= [float(s.room) for s in controller.signals.states]
    ):
        return (
            f"Without noise or rounding, {settles}. With them at their worst, the certificate bounds nothing."
        )
    text = f"T{settles[1:]}. It ends within {extents(record, ball)} of its rest."
    if not exactly:
        return text
    decay = 1 - float(at_most(1 - loop.decay))
    return (
        f"{text} Exactly: a second measure obeys sqrt(Vc+) <= sqrt({decay:.12g} Vc) + {at_least(slack)}"
        f"{'' if level is None else f' wherever Vc <= {at_most(level)} s^2'}."
    )
