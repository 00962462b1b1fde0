"""What is done for a set-point that moves, and against friction, and how the claims cover both."""

from ...model.controller import Controller
from ...model.motion import Compensation
from ...model.signals import Signal


def _compensations(controller: Controller) -> list[tuple[Compensation, Signal, Signal]]:
    """Each with its tracked output and its input."""
    signals, tracked = controller.signals, controller.layout.integral
    found = controller.tracking.friction if controller.tracking else ()
    return [(each, signals.states[tracked[each.output]], signals.inputs[each.input]) for each in found]


def expectations(controller: Controller) -> list[tuple[str, str]]:
    """(what, its figures)."""
    rows = [
        ("friction", f"{drive.law_name} gets {abs(each.push):.2g} more toward the set-point, until "
         f"{output.law_name} is within {each.band:.2g} of it")
        for each, output, drive in _compensations(controller)
    ]  # fmt: skip
    if moving := controller.tracking and controller.tracking.moving:
        tops = zip(controller.layout.integral, moving.top_speed, strict=True)
        states, period = controller.signals.states, controller.period
        speeds = " and ".join(f"{top / period:.3g} a second in {states[k].law_name}" for k, top in tops)
        rows.insert(0, ("ramps", f"no lag up to {speeds}, if the set-point is given before each step"))
    elif controller.tracking:
        rows.insert(0, ("ramps", "followed with a lag, as there is no feedforward: see tracking.feedforward"))
    return rows


def laws(controller: Controller) -> list[str]:
    """What is added to the law that the certificate is for."""
    texts = [
        f"Against friction, with e for the error of {output.law_name} beyond +-{each.band:.5g}, limited to "
        f"+-{each.width:.5g}: the clamped {drive.law_name} gets {each.push / each.width:.5g} e more, and is "
        f"clamped again. The sum ignores that band{f', and gets {each.creep:g} e more' * bool(each.creep)}."
        for each, output, drive in _compensations(controller)
    ]
    if controller.tracking and controller.tracking.moving:
        texts.append("While a set-point moves smoothly, setting it adds its speed, filtered, to the sums.")
    return texts


def assumptions(controller: Controller) -> list[str]:
    texts = [
        f"Friction, less the push of up to {abs(each.push):.3g} on {drive.law_name}, is a bounded load. It "
        "can't make the loop diverge while that is certified, but no figure includes it. That it adds no "
        "cycle was only simulated. An axis that takes more to break away than to slide may still hunt."
        for each, _, drive in _compensations(controller)
    ]
    if controller.tracking and controller.tracking.moving:
        texts.append(
            "The set-point has stopped, and its feedforward has faded. That is bounded and depends on no "
            "reading, so it changes no margin."
        )
    return texts


def offset_bands(controller: Controller) -> str:
    """A sentence for `zero_offset`, or nothing."""
    bands = [f"{output.law_name} within {each.band:.3g}" for each, output, _ in _compensations(controller)]
    return (
        f" Against friction the sum ignores a small error, so a rest has only {' and '.join(bands)} of it."
        * bool(bands)
    )
