"""What the engineer will get. All of it is predicted, and none proved."""

from collections.abc import Iterator

from ...model.controller import Controller
from ...model.prediction import LOAD, Prediction
from ..record import Record
from .disturbed import expected_of_disturbances
from .motion import expectations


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
    ends, move = "", f"; {predicted.move_time:.3g} s for a large one" if predicted.move_time else ""
    if (least := predicted.local_margin) is not None:
        ends = f"; at the worst set-point, a factor of {(2 + least) / max(2 - least, 0.04):.2g} or more"
    worst = ""
    if step := predicted.worst_step:
        worst = f" (at worst {step.settling_time:.3g} s, and {100 * step.overshoot:.0f} % {step.where})"
    return [
        (
            "settling",
            f"{predicted.settling_time:.3g} s to within 5 % of a small {after}, with "
            f"{100 * predicted.overshoot:.0f} % overshoot{worst}{move}",
        ),
        *_loads(controller, predicted),
        *expected_of_disturbances(record),
        *expectations(controller),
        ("noise", f"{', '.join(outputs + inputs)}; root mean square at rest"),
        (
            "margins",
            f"a factor of {gain} in gain, {predicted.phase_margin:.0f} degrees in phase{delay}{ends}",
        ),
    ]


def _loads(controller: Controller, predicted: Prediction) -> Iterator[tuple[str, str]]:
    if predicted.recovery_time is None:
        return
    fades, tracked = f"fades in {predicted.recovery_time:.3g} s", controller.layout.integral
    names = (controller.signals.states[k].law_name for k in tracked)
    peaks = " and ".join(
        f"{name} by {peak:.2g}" for name, peak in zip(names, predicted.load_peak, strict=False)
    )
    yield (
        "load",
        f"{100 * LOAD:g} % of an input's range moves {peaks}, and {fades}"
        if peaks
        else f"its offset {fades}",
    )
    if pid := predicted.pid:
        signals = controller.signals.states + controller.signals.inputs
        ratio = pid.load_area / predicted.load_area[0]
        text = f"by {pid.load_peak:.2g}, in {pid.recovery_time:.3g} s: {ratio:.2g} times our summed error"
        text += ", if it is given the same curves" * any(each.straightening for each in signals)
        gains = (
            f", with kp {pid.kp:g}, ki {pid.ki:g} /s and kd {pid.kd:g} s, and the reading through "
            f"{pid.filter_order} lag{'s' * (pid.filter_order > 1)} of {pid.filter_time:g} s"
        )
        yield "best PID", text + gains * bool(predicted.behind_pid)
