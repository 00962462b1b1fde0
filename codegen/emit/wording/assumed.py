"""What the claims rest on, and what they leave open."""

import math
from dataclasses import dataclass

from ...certificate.claims import Overstatement, invariance_obstacle, magnifies_disturbances, overstated
from ...identify.identifier import UNEXPLORED_GAIN
from ...logs.digits import MAX_LEVELS
from ...model.signals import found_terms
from ...program.flags import Flag
from ...program.ports import conversion_type
from ..record import Record
from . import motion
from .curved import curve_assumptions
from .disturbed import assumed_of_disturbances
from .figures import at_most, macro
from .monitor import tracker_blind_spot

_OVERSTATEMENTS: dict[Overstatement, str] = {
    "hidden state": "noise.process must bound the one-step prediction error, and a state that no sensor sees "
    "makes that larger than the disturbance",
    "spare input": "a load that clamps one input leaves an offset, though the others could hold it",
}


@dataclass(frozen=True)
class Finding:
    text: str
    failed: bool


def validation(record: Record) -> Finding | None:
    """What the check on a richer fit showed."""
    if (result := record.controller.validation) is None:
        return None
    plants = f"of {result.draws} plants drawn from a richer fit of the log"
    if result.passed:
        stable = result.draws - result.unstable
        return Finding(f"The loop was stable on {stable} {plants}: evidence, not a proof.", failed=False)
    why = "design.trust_model" if record.controller.noise.model == "estimated" else "its noise model"
    return Finding(
        f"The loop was UNSTABLE on {result.unstable} {plants}. That check was overridden: the spec vouches "
        f"for its own model, by {why}. If that model leaves out a delay or a state, no claim holds.",
        failed=True,
    )


def evidence(record: Record) -> str:
    noise = record.controller.noise
    if noise.confidence is not None:
        return (
            f"estimated from the log's residuals, at {100 * noise.confidence:g} % confidence; "
            "statistical, not a proof"
        )
    if noise.model == "bounded":
        meaning = ", with `process` as a bound on the one-step prediction error" * magnifies_disturbances(
            record.controller
        )
        return f"bounded: every plant that the log and the stated noise bounds allow{meaning}"
    return "exact: every plant that fits the log to its printed digits"


def assumptions(record: Record) -> list[str]:
    controller = record.controller
    nonlinearity = controller.nonlinearity
    left = "dx/dt" if controller.continuous else "x+"
    term = ""
    if nonlinearity:
        origin = "that the log showed" if found_terms(controller.signals.states) else "of the spec"
        term = f" + Lv, with v {'as measured' if nonlinearity.declared.measured else f'the f(z) {origin}'}"
    term += ", on the linear side of its curves" * bool(record.program.curves)
    texts = [
        f"The plant is {left} = Ax + Bu{term}, and has not changed since the log.",
        *curve_assumptions(record),
        {
            "exact": "There is no noise beyond rounding, in the log or in operation.",
            "bounded": "Noise keeps within the spec's bounds, in the log and in operation.",
            "estimated": "The plant is in the log's confidence region. Noise keeps within its allowance, "
            f"which {100 * controller.noise.exceeded:.2g} % of the log's residuals exceeded.",
        }[controller.noise.model],
        "The set of plants, computed from the log in float64, is right. The exact check starts from it.",
    ]
    if magnifies_disturbances(controller):
        texts.insert(-1, hidden_states(record))
    if record.program.watched:
        texts.append(
            f"The law gets each reading. A step that ignores one returns {macro(record, Flag.INVALID)}."
        )
    texts += assumed_of_disturbances(record)
    for state in controller.signals.states:
        if state.turns_freely:
            texts.append(
                f"The plant is the same after each turn of '{state.name}'. The claims are for the unwrapped "
                "angle, while it keeps within half a turn of its set-point and of its recent past."
            )
        elif state.turn:
            texts.append(f"'{state.name}' is given within two turns of the middle of its limits.")
    if record.program.takes_applied:
        texts.append(
            f"The plant gets `out`. A cap or a slew limit that {record.name}_set_applied reports is "
            "handled as the clamps are, but is not certified."
        )
    texts += motion.assumptions(controller)
    if controller.noise.incomplete:
        texts.append(
            "The dynamics that these states leave out act like noise. The log shows that there are some, "
            "so the confidence is in the best one-step model, not in the plant itself."
        )
    if nonlinearity and nonlinearity.declared.kind and not nonlinearity.slopes:
        formula = "" if nonlinearity.declared.measured else ", and on samples of the formula"
        texts.append(
            f"Within the region, v is in class '{nonlinearity.declared.kind}' (tested on any logged samples "
            f"within the limits{formula})."
        )
    if nonlinearity and nonlinearity.declared.L:
        texts.append("The given L is right. The log can refute it, but never confirm it.")
    if controller.noise.model != "estimated":
        texts.append(
            f"A logged input with only whole numbers, or at most {MAX_LEVELS} levels, was printed exactly."
        )
    if controller.layout.is_filtered:
        texts.append(
            f"The filters have forgotten their first guess. After {record.monitor.warm_up} steps, 1 "
            "% of it is left."
        )
    if nonlinearity and nonlinearity.passive_gain:
        texts.append(f"Its gain is limited too: v'v <= {at_most(nonlinearity.passive_gain)} z'v.")
    if len(controller.plants.uncertainties) > 1:
        texts.append(
            "An input that the log never moved alone can't, over its whole range, move a state by more "
            f"than {UNEXPLORED_GAIN:g} times that state's range in a period."
        )
    fmt, ports = record.program.format, record.program.inputs + record.program.outputs
    if fmt.fixed and conversion_type(ports, fmt).name == "f64":
        texts.append(
            "FROM_REAL has a 64-bit double to compute in. Where it hasn't, as on AVR, its error is "
            "sensor noise."
        )
    texts.append(
        f"The step runs every {controller.period:g} s, on inputs rounded to nearest, and its output is "
        "applied with the same timing as the log's."
    )
    return texts


def hidden_states(record: Record) -> str:
    layout = record.controller.layout
    factor = "several times"
    if layout.measured == 1 and not layout.is_filtered:
        factor = f"up to {2 ** len(layout.memory_of('state'))} times, unless they are unstable"
    return (
        "noise.process bounds the one-step prediction error, and not the disturbance itself. The states "
        f"that no sensor sees magnify a disturbance on a logged state {factor}: allow for that in "
        "noise.process."
    )


def withdrawals(record: Record) -> list[str]:
    """What an earlier release's header claims, and this one doesn't repeat."""
    causes = overstated(record.controller) if record.findings is None else {}
    claims = [claim for claim in record.certificate.claims if claim in causes]
    return [
        f"{record.name}.h overstates {', '.join(claim for claim in claims if causes[claim] == cause)}, now "
        f"graded 'none': {text}. Build again."
        for cause, text in _OVERSTATEMENTS.items()
        if cause in causes.values()
    ]


def blind_spot(record: Record) -> str | None:
    """What the monitor can't see, where the slack is large."""
    controller, slack = record.controller, record.certificate.slack
    if controller.tracking:
        return tracker_blind_spot(record)
    if invariance_obstacle(controller, record.certificate.level, slack) != "noise":
        return None
    steps = ", ".join(
        f"{slack / math.sqrt(controller.P[k, k]):.2g} in {signal.law_name}"
        for k, signal in enumerate(controller.signals.states)
    )
    return (
        f"{macro(record, Flag.ROSE)} can't see a fault that moves the state each period by less than "
        f"{steps}. Such a fault shows only once the state leaves the region ({macro(record, Flag.OUTSIDE)})."
    )
