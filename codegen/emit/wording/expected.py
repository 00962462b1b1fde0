"""What the engineer will get, and a plain verdict on it. All of it is predicted, and none proved."""

import math
from typing import Literal

from ...model.linear import GOOD_MARGIN, POOR_MARGIN
from ..record import Record

Tone = Literal["good", "usable", "poor"]

_NOISY, _VERY_NOISY = 0.012, 0.05
"""Of an input's span. The first is audible in a motor, and the second wears it."""
_RINGING = 0.25
"""Overshoot. A damping ratio of 0.4 gives this."""


def performance(record: Record) -> list[tuple[str, str]]:
    """(what, its figures)."""
    controller, predicted = record.controller, record.controller.predicted
    if predicted is None:
        return []
    signals = controller.signals
    after = "step of the set-point" if controller.tracking else "offset"
    outputs = [f"{s.name} {size:.2g}" for s, size in zip(signals.states, predicted.output_noise, strict=True)]
    inputs = [
        f"{s.name} {size:.2g} ({100 * size / (s.high - s.low):.2g} % of its range)"
        for s, size in zip(signals.inputs, predicted.input_noise, strict=True)
    ]
    gain = "over 100" if predicted.gain_margin >= 100 else f"{predicted.gain_margin:.2g}"
    delay = "" if predicted.delay_margin is None else f", {predicted.delay_margin:.2g} s of delay"
    return [
        (
            "settling",
            f"{predicted.settling_time:.3g} s to within 5 % of a small {after}, with "
            f"{100 * predicted.overshoot:.0f} % overshoot",
        ),
        *(
            []
            if (fade := predicted.recovery_time) is None
            else [("load", f"its offset fades in {fade:.3g} s")]
        ),
        ("noise", f"{', '.join(outputs + inputs)}; root mean square at rest"),
        ("margins", f"a factor of {gain} in gain, {predicted.phase_margin:.0f} degrees in phase{delay}"),
    ]


def judgement(record: Record) -> tuple[Tone, str]:
    controller, predicted, tracking = (
        record.controller,
        record.controller.predicted,
        record.controller.tracking,
    )
    if predicted is None or (controller.validation and not controller.validation.passed):
        return "poor", "Poor: the best fit of the log says that this loop may be unstable."
    noise = max(
        size / (s.high - s.low)
        for s, size in zip(controller.signals.inputs, predicted.input_noise, strict=True)
    )
    margin = predicted.disk_margin
    flaws = [
        (
            margin < POOR_MARGIN,
            "its margins are very thin" if margin < POOR_MARGIN else "its margins are thin",
        )
        if margin < 0.95 * GOOD_MARGIN
        else None,
        (noise > _VERY_NOISY, "its input is noisy") if noise > _NOISY else None,
        (False, "one more period of delay would make it unstable")
        if (predicted.delay_margin or math.inf) <= controller.period * (1 + 1e-3)
        else None,
        (False, "it overshoots") if tracking and predicted.overshoot > _RINGING else None,
        (True, "it removes an offset very slowly") if predicted.recovers_slowly else None,
        (True, "large moves carry a state past its limits") if tracking and tracking.peak > 1 else None,
        (False, "nothing is certified while an input is clamped")
        if tracking and not tracking.clamped
        else None,
    ]
    if not (present := [flaw for flaw in flaws if flaw]):
        return "good", "Good: quiet, with sound margins."
    reasons = ", and ".join(text for _, text in present)
    return (
        ("poor", f"Poor: {reasons}.")
        if any(grave for grave, _ in present)
        else ("usable", f"Usable, but {reasons}.")
    )
