"""The control law, written out."""

import re

from ...model.signals import Signal, found_terms
from ..record import Record
from .curved import curve_definitions
from .motion import laws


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
    found = found_terms(controller.signals.states)
    names = controller.signals.x_names + (
        found or terms or [signal.name for signal in controller.signals.measured]
    )
    return [
        f"{signal.law_name} = {linear_form([*K, *M], names)}"
        for signal, K, M in zip(
            controller.signals.inputs, controller.K.tolist(), controller.M.tolist(), strict=True
        )
    ] + [
        f"z{k + 1} = {linear_form(row, names)}"
        for k, row in enumerate(nonlinearity.H.tolist() if nonlinearity and terms and not found else [])
    ]


def linear_form(weights: list[float], names: list[str]) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.5g} '}{name}"
        for weight, name in zip(weights, names, strict=False)
        if weight
    ]
    text = " ".join(parts)
    return (text[2:] if text.startswith("+") else f"-{text[2:]}") if parts else "0"


def blocks(record: Record) -> list[str]:
    """What the law's filtered and integral terms are."""
    controller, texts = record.controller, []
    if poles := sorted({lag.pole for lag in controller.layout.remembered if lag.pole}):
        texts.append(
            f"Each [lag k] follows the stage before it, w+ = a w + (1 - a) before, with a = {poles[0]:.8g}."
        )
    if tracking := controller.tracking:
        signals = controller.signals
        names = [signals.states[k].law_name for k in controller.layout.integral]
        excesses = [f"(clamped - wanted {signal.law_name})" for signal in signals.inputs]
        for name, xi, ahead, unwinding in zip(
            names,
            signals.integrals,
            tracking.feedforward.tolist(),
            tracking.anti_windup.tolist(),
            strict=True,
        ):
            references = [f"reference({other})" for other in names]
            texts.append(
                f"{xi.name} = {linear_form([1, *ahead], ['sum', *references])}, where each step adds to the "
                f"sum: {linear_form([1, -1, *unwinding], [f'reference({name})', name, *excesses])}."
            )
    return texts + laws(controller) + curve_definitions(record)


def extent(signal: Signal) -> str:
    limits = f"from {signal.low:.9g} to {signal.high:.9g}"
    if signal.turn is None:
        return limits
    angle = f"an angle with a turn of {signal.turn:.9g}, which may be given in any turn"
    return f"{angle}, with no limits" if signal.turns_freely else f"{angle}, {limits}"


def set_points(record: Record) -> list[str]:
    controller, tracking = record.controller, record.controller.tracking
    if tracking is None:
        return []
    states = [controller.signals.states[k] for k in controller.layout.integral]
    return [
        f"{state.name}: from {state.logged(low):.9g} to {state.logged(high):.9g}, at first "
        f"{state.logged(state.point):.9g}. It ramps at up to "
        f"{rate / controller.period / state.slopes(state.logged(low), state.logged(high))[0]:.3g} a second"
        f"{', the short way round' * state.turns_freely}."
        for state, low, high, rate in zip(states, tracking.low, tracking.high, tracking.rate, strict=True)
    ]
