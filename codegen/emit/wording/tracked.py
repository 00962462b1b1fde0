"""The claims of a controller that follows a set-point."""

import math
from dataclasses import replace

from ...model.tracking import Tracking
from ...synthesis.simulation import ReferenceLoop
from ..record import Record
from .figures import at_least, at_most


def tracking_claims(record: Record, tracking: Tracking) -> dict[str, str]:
    """Those that differ from a regulator's, and two more."""
    controller, certificate = record.controller, record.certificate
    settled = f", after the first {record.monitor.warm_up}" if controller.layout.remembered else ""
    texts = {
        "stable": "While nothing is clamped, the loop settles, down to the noise, at any set-point in the "
        f"range and under any constant load that the inputs can hold. Exactly: each period{settled}, with "
        f"the ramp at its end, sqrt(V+) <= sqrt({controller.decay!r} V) + {at_least(certificate.slack)}. "
        f"Nothing is clamped in the region, V <= {at_most(certificate.level)} s^2. The region shrinks as the "
        "steady state nears a limit: s is the share of its room that the tightest signal has left, net of "
        "noise and rounding.",
        "no_false_alarm": "The monitor stayed quiet in simulated starts, moves and loads of the fitted plant."
        if certificate.claims["no_false_alarm"] != "none"
        else "Not checked: the build skipped the simulation.",
        "zero_offset": "No steady error: each such set-point and load has one state of rest, where each "
        "tracked output is at its set-point, to the format's resolution. Noise moves it about there.",
        "clamped_loop": _clamped(record, tracking),
    }
    if certificate.claims["invariant"] != "none":
        least = certificate.slack / (1 - math.sqrt(controller.decay)) / math.sqrt(certificate.level)
        allowance = " and noise keeps within its allowance" if controller.noise.model == "estimated" else ""
        texts["invariant"] = (
            "A state in that region stays there, while set-point and load stay as they "
            f"are{allowance}, if s >= {at_least(least)}."
        )
    return texts


def _clamped(record: Record, tracking: Tracking) -> str:
    controller, certificate, loop = record.controller, record.certificate, tracking.clamped
    if loop is None:
        return "Not claimed: no certificate was found for the loop while an input is clamped."
    inequality = (
        "A second measure, Vc, falls even while an input is clamped. Exactly: sqrt(Vc+) <= "
        f"sqrt({1 - float(at_most(1 - loop.decay)):.12g} Vc) + "
        f"{at_least(certificate.clamped_slack or 0.0)}"
    )
    if certificate.clamped_level is None:
        return f"{inequality}, everywhere within the state limits."
    edges = ReferenceLoop(replace(controller, P=loop.P)).edge_at_rest(certificate.clamped_level).tolist()
    reach = ", ".join(
        f"+-{at_most(edge)} in {state.name}"
        for state, edge in zip(controller.signals.states, edges, strict=True)
    )
    return (
        f"{inequality}, within the state limits, wherever Vc <= {at_most(certificate.clamped_level)} s^2. "
        f"With s = 1 and all else at rest, that is {reach}."
    )
