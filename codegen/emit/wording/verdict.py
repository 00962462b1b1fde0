"""The verdict: the worst grade that any of its reasons allows. All of it is predicted, and none proved.

To add a reason, name it in `Kind`, and yield it from one of `_SOURCES`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

from ...certificate.claims import magnifies_disturbances
from ...model.findings import Findings
from ...model.linear import GOOD_MARGIN, POOR_MARGIN
from ..record import Record
from .assumed import hidden_states
from .tracked import overload

Quality = Literal["poor", "usable", "good"]
Kind = Literal[
    "unstable_fit",
    "thin_margins",
    "noisy_input",
    "no_delay_margin",
    "overshoot",
    "slow_recovery",
    "behind_pid",
    "does_little",
    "gain_changes",
    "move_passes_limit",
    "load_passes_limit",
    "clamping_uncertified",
    "inputs_fight",
    "range_not_logged",
    "two_levels",
]

_NOISY, _VERY_NOISY = 0.012, 0.05
"""Of an input's span. The first is audible in a motor, and the second wears it."""
_RINGING = 0.25
"""Overshoot. A damping ratio of 0.4 gives this."""
_FEEBLE = 3
"""Times the best PID's error. A PID that is tuned by a rule of thumb does about that well."""
_LITTLE = 0.5
"""Of a disturbance. A loop gain of 1 leaves this much, so under it the plant does most of the work."""
_BENT = 2
"""The largest gain over the least. A load's error goes with its inverse."""
_NEARLY_LINEAR = 1 / 8
"""Of a state's span. A gain that grows 25 times over all of it grows by half over this: within margins."""


@dataclass(frozen=True)
class Reason:
    kind: Kind
    allows: Quality
    """The best grade. One that allows "good" is a remark."""
    text: str
    """A clause that can follow "Usable, but"."""
    advice: str | None = None


@dataclass(frozen=True)
class Verdict:
    reasons: tuple[Reason, ...]

    @property
    def quality(self) -> Quality:
        return min((reason.allows for reason in self.reasons), key=get_args(Quality).index, default="good")

    @property
    def text(self) -> str:
        flaws = "; ".join(reason.text for reason in self.reasons if reason.allows != "good")
        opening = {"good": "Good: quiet, with sound margins", "usable": "Usable, but ", "poor": "Poor: "}
        remarks = (f" Note that {reason.text}." for reason in self.reasons if reason.allows == "good")
        return f"{opening[self.quality]}{flaws}.{''.join(remarks)}"


def verdict(record: Record) -> Verdict:
    return Verdict(tuple(reason for source in _SOURCES for reason in source(record)))


def warnings(record: Record) -> list[str]:
    """The flaws that the user can mend, and an assumption that is easy to miss."""
    flaws = [reason for reason in verdict(record).reasons if reason.advice and reason.allows != "good"]
    hidden = [hidden_states(record)] if magnifies_disturbances(record.controller) else []
    return [*(f"{flaw.text}. {flaw.advice}" for flaw in flaws), *hidden]


def _of_small_signals(record: Record) -> Iterator[Reason]:
    controller, predicted = record.controller, record.controller.predicted
    if predicted is None or (controller.validation and not controller.validation.passed):
        yield Reason("unstable_fit", "poor", "the best fit of the log says that this loop may be unstable")
        return
    if (
        min(predicted.disk_margin, 2 if predicted.local_margin is None else predicted.local_margin)
        < POOR_MARGIN
    ):
        yield Reason("thin_margins", "poor", "its margins are very thin")
    elif predicted.disk_margin < 0.95 * GOOD_MARGIN:
        yield Reason("thin_margins", "usable", "its margins are thin")
    sizes = zip(controller.signals.inputs, predicted.input_noise, strict=True)
    if (noise := max(size / (each.high - each.low) for each, size in sizes)) > _NOISY:
        yield Reason("noisy_input", "poor" if noise > _VERY_NOISY else "usable", "its input is noisy")
    if (predicted.delay_margin or math.inf) <= controller.period * (1 + 1e-3):
        yield Reason("no_delay_margin", "usable", "one more period of delay would make it unstable")
    if controller.tracking and predicted.overshoot > _RINGING:
        yield Reason("overshoot", "usable", "it overshoots")
    elif (worst := predicted.worst_step) and worst.overshoot > _RINGING:
        yield Reason("overshoot", "usable", f"it overshoots {worst.where}")
    if predicted.recovers_slowly:
        yield Reason("slow_recovery", "poor", "it removes an offset very slowly")
    if ratio := predicted.behind_pid:
        text = f"a load leaves {ratio:.2g} times the error that it does under the best PID"
        yield Reason("behind_pid", "poor" if ratio > _FEEBLE else "usable", text)
    if (left := predicted.disturbance_left or 0) > _LITTLE:
        text = f"it does little, and leaves {left:.0%} of a disturbance. [tracking] would add integral action"
        yield Reason("does_little", "usable", text)
    if predicted.gain_spread > _BENT:
        text = f"the plant's gain changes {predicted.gain_spread:.2g} times over the range"
        yield Reason("gain_changes", "usable", text)


def _of_large_signals(record: Record) -> Iterator[Reason]:
    tracking = record.controller.tracking
    if tracking and tracking.peak > 1:
        yield Reason("move_passes_limit", "poor", "large moves carry a state past its limits")
    if text := overload(record):
        yield Reason("load_passes_limit", "usable", text)
    if tracking and not tracking.clamped:
        yield Reason("clamping_uncertified", "usable", "nothing is certified while an input is clamped")


def _of_the_inputs(record: Record) -> Iterator[Reason]:
    if wastes := record.findings and record.findings.wastes:
        inputs = record.controller.signals.inputs
        efforts = " and ".join(f"{each.effort:.3g} of '{inputs[each.input].law_name}'" for each in wastes)
        yield Reason(
            "inputs_fight",
            "usable",
            f"its inputs fight: at rest, {efforts} only cancel each other",
            "Drive them from one signed input, whose sign picks the actuator and whose two sides are scaled "
            "to the same effect, and log that.",
        )


def _of_the_log(record: Record) -> Iterator[Reason]:
    controller, findings = record.controller, record.findings or Findings()
    signals, tracking = controller.signals, controller.tracking
    for each in findings.extrapolations:
        state = signals.states[each.state]
        covered = " and ".join(f"from {low:.4g} to {high:.4g}" for low, high in each.covered)
        asked = f"from {each.low:g} to {each.high:g}" if each.low < each.high else f"at {each.low:g}"
        # A plant that is bent where the log covers it gives no reason to expect a straight line beyond.
        is_bent = any(signal.curve for signal in signals.states + signals.inputs)
        seen = 0 if is_bent else sum(b - a for a, b in each.covered)
        is_far = each.unseen > max(seen, _NEARLY_LINEAR * (state.high - state.low))
        # A regulator's f is there to carry the fit to a point that can't be logged, as an upright pendulum.
        is_flaw = is_far and bool(tracking or is_bent or not controller.nonlinearity)
        yield Reason(
            "range_not_logged",
            "usable" if is_flaw else "good",
            f"the log covers '{state.name}' only {covered}, and the loop is to hold it {asked}",
            f"If the plant's gain differs there, the loop can oscillate. Log '{state.name}' {asked}"
            f"{', or keep tracking.range within what is covered' if tracking else ''}.",
        )
    for levels in findings.two_levels:
        yield Reason(
            "two_levels",
            "usable",
            f"the log has '{signals.inputs[levels.input].name}' at only two levels, {levels.low:.4g} and "
            f"{levels.high:.4g}, which can't show a curve",
            "If its gain varies between them, the loop can oscillate. Log it at five or more levels across "
            "its range.",
        )


_SOURCES = (_of_small_signals, _of_large_signals, _of_the_inputs, _of_the_log)
