"""What a certificate claims and assumes, in plain words. The header, summary and report all use these."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from ..identify.identifier import UNEXPLORED_GAIN
from ..program.flags import Flag
from .record import Record

FLAG_NAMES = {1: "V rose", 2: "outside the region", 4: "output clamped", 8: "invalid input", 16: "tripped"}


def macro(record: Record, bit: Flag) -> str:
    return f"{record.name.upper()}_{bit.name}"


def at_least(value: float) -> str:
    """Three digits, rounded up, so that a printed bound is still a bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(value))):g}"


def at_most(value: float) -> str:
    return f"{float(Context(3, ROUND_FLOOR).create_decimal(repr(value))):g}"


def claims(record: Record) -> dict[str, str]:
    """One sentence for each claim, true to its grade."""
    controller, certificate = record.controller, record.certificate
    grades = certificate.claims
    inequality = (
        f"sqrt(V+) <= sqrt({controller.decay!r} V) + {at_least(certificate.slack)} "
        f"wherever V <= {at_most(certificate.level)}"
    )
    unsimulated = "Not checked: the build skipped the simulation of the held output."
    found = {
        "stable": f"With continuous feedback, {inequality}."
        if controller.continuous
        else f"Each period, {inequality}.",
        "invariant": "A state that starts in the region stays there, and no output is clamped.",
        "no_overflow": "No operation overflows or is undefined, for any input.",
        "no_false_alarm": "The monitor raises no flag while the state is in the region.",
        "sampled_loop": "The design is in discrete time, so it covers the sampled loop itself.",
    }
    if not record.program.format.fixed:
        found["no_overflow"] = (
            "Nothing is undefined for any input, and nothing overflows for inputs within the limits."
        )
    if controller.noise.model == "estimated":
        found["invariant"] = (
            "While noise keeps within its allowance, a state that starts in the region stays there, and no "
            "output is clamped."
        )
        rate = f"at most {100 * controller.noise.exceeded:.2g} %" if controller.noise.exceeded else "0 %"
        found["no_false_alarm"] = (
            f"With the log's residuals as noise, the alarm rate of {macro(record, Flag.ROSE)} is {rate}."
        )
    if not is_invariant(record):
        found["invariant"] = "The noise is too large to promise that the state stays in the region."
    if controller.continuous:
        found["sampled_loop"] = (
            f"With its output held for {controller.period:g} s, the compiled C brought V down in each run."
        )
        found["no_false_alarm"] = (
            "The monitor's threshold comes from simulating the held output, with a quarter to spare."
        )
        if controller.noise.model == "estimated":
            found["no_false_alarm"] += " It allows for no sensor noise."
        if grades["sampled_loop"] == "none":
            found["sampled_loop"] = unsimulated
            found["invariant"] = unsimulated if is_invariant(record) else found["invariant"]
    return found


def is_invariant(record: Record) -> bool:
    """For wording only. The claim itself is decided exactly."""
    certificate = record.certificate
    return certificate.slack <= (1 - math.sqrt(record.controller.decay)) * math.sqrt(certificate.level)


def evidence(record: Record) -> str:
    noise = record.controller.noise
    if noise.confidence is not None:
        return (
            f"estimated from the log's residuals, at {100 * noise.confidence:g} % confidence; "
            "statistical, not a proof"
        )
    if noise.model == "bounded":
        return "bounded: every plant that the log and the stated noise bounds allow"
    return "exact: every plant that fits the log to its printed digits"


def assumptions(record: Record) -> list[str]:
    controller = record.controller
    nonlinearity = controller.nonlinearity
    left = "dx/dt" if controller.continuous else "x+"
    term = ""
    if nonlinearity:
        term = f" + Lv, with v {'as measured' if nonlinearity.declared.measured else 'the f(z) of the spec'}"
    found = [
        f"The plant is {left} = Ax + Bu{term}, and has not changed since the log.",
        {
            "exact": "There is no noise beyond rounding, in the log or in operation.",
            "bounded": "Noise keeps within the spec's bounds, in the log and in operation.",
            "estimated": "The plant is in the log's confidence region. Noise keeps within its allowance, "
            f"which {100 * controller.noise.exceeded:.2g} % of the log's residuals exceeded.",
        }[controller.noise.model],
        "The set of plants, computed from the log in float64, is right. The exact check starts from it.",
    ]
    if controller.noise.incomplete:
        found.append(
            "The dynamics that these states leave out act like noise. The log shows that there are some, "
            "so the confidence is in the best one-step model, not in the plant itself."
        )
    if nonlinearity and nonlinearity.declared.kind and not nonlinearity.slopes:
        formula = "" if nonlinearity.declared.measured else ", and on samples of the formula"
        found.append(
            f"Within the region, v is in class '{nonlinearity.declared.kind}' (tested on any logged samples "
            f"within the limits{formula})."
        )
    if nonlinearity and nonlinearity.passive_gain:
        found.append(f"Its gain is limited too: v'v <= {at_most(nonlinearity.passive_gain)} z'v.")
    if len(controller.plants.uncertainties) > 1:
        found.append(
            "An input that the log never moved alone can't, over its whole range, move a state by more "
            f"than {UNEXPLORED_GAIN:g} times that state's range in a period."
        )
    found.append(
        f"The step runs every {controller.period:g} s, on inputs rounded to nearest, and its output is "
        "applied with the same timing as the log's."
    )
    return found


def blind_spot(record: Record) -> str | None:
    """What the monitor can't see, where the slack is large."""
    if is_invariant(record):
        return None
    controller, slack = record.controller, record.certificate.slack
    steps = ", ".join(
        f"{slack / math.sqrt(controller.P[k, k]):.2g} in {signal.name}"
        for k, signal in enumerate(controller.signals.states)
    )
    return (
        f"{macro(record, Flag.ROSE)} can't see a fault that moves the state each period by less than "
        f"{steps}. Such a fault shows only once the state leaves the region ({macro(record, Flag.OUTSIDE)})."
    )


def law(record: Record) -> list[str]:
    """One line an output, on deviations from the operating point."""
    controller = record.controller
    nonlinearity = controller.nonlinearity
    terms = (
        [
            text if re.fullmatch(r"[\w*]+(\([^()]*\))?", text) else f"({text})"
            for text in nonlinearity.declared.f
        ]
        if nonlinearity and nonlinearity.declared.f
        else []
    )
    names = controller.signals.x_names + (terms or [signal.name for signal in controller.signals.measured])
    return [
        f"{signal.name} = {linear_form([*K, *M], names)}"
        for signal, K, M in zip(
            controller.signals.inputs, controller.K.tolist(), controller.M.tolist(), strict=True
        )
    ] + [
        f"z{k + 1} = {linear_form(row, names)}"
        for k, row in enumerate(nonlinearity.H.tolist() if nonlinearity and terms else [])
    ]


def linear_form(weights: list[float], names: list[str]) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.5g} '}{name}"
        for weight, name in zip(weights, names, strict=False)
        if weight
    ]
    text = " ".join(parts)
    return (text[2:] if text.startswith("+") else f"-{text[2:]}") if parts else "0"
