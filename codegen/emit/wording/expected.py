"""What the engineer will get. All of it is predicted, and none proved."""

from ..record import Record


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
