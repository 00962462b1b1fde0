"""The control law, written out."""

import re

from ..record import Record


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
