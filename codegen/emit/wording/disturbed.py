"""What a controller does with its measured disturbances."""

from ..record import Record
from .formulas import linear_form


def disturbance_notes(record: Record) -> list[str]:
    """One for each, as an element of `in`."""
    controller, notes = record.controller, []
    followed = {each.index: each for each in controller.tracking.disturbances} if controller.tracking else {}
    for index in range(len(controller.signals.disturbances)):
        each = followed.get(index)
        use = (
            f"fed forward from {each.low:.6g} to {each.high:.6g}"
            if each
            else "ignored: the log shows no effect"
        )
        notes.append(f"A measured disturbance, which is {use}.")
    return notes


def expected_of_disturbances(record: Record) -> list[tuple[str, str]]:
    controller, rows = record.controller, []
    for each in controller.tracking.disturbances if controller.tracking else ():
        name = controller.signals.disturbances[each.index].name
        output = controller.signals.states[controller.layout.integral[each.output]].law_name
        text = (
            f"a step of {each.step:.3g} in {name} moves {output} by {each.peaks[0]:.2g} if the fit is exact"
        )
        rows.append(("measured", f"{text}, and by {each.peaks[1]:.2g} with no feedforward"))
    return rows


def disturbance_terms(record: Record) -> list[str]:
    """What the law adds for each."""
    controller, texts = record.controller, []
    signals = controller.signals
    references = [f"reference({signals.states[k].law_name})" for k in controller.layout.integral]
    for each in controller.tracking.disturbances if controller.tracking else ():
        name = signals.disturbances[each.index].name
        products = [f"{power} {r}".strip() for power in (name, f"{name}^2") for r in ("", *references)]
        stages = ["e", *(f"e[lag {k}]" for k in range(1, each.gains.shape[1]))]
        added = (
            f"{signal.law_name} gains {linear_form(row, stages)}"
            for signal, row in zip(signals.inputs, each.gains.tolist(), strict=True)
        )
        texts.append(
            f"For {name}, with e = {linear_form(each.shape.ravel().tolist(), products)}: {'; '.join(added)}."
            + f" Those lags have a = {each.pole:.8g}." * (len(stages) > 1)
        )
    return texts


def assumed_of_disturbances(record: Record) -> list[str]:
    tracking = record.controller.tracking
    if not (tracking and tracking.disturbances):
        return []
    return [
        "No output moves a measured disturbance, and each stays as it is: with its feedforward, it is then a "
        "constant load. How well that cancels is predicted, and not proved. Where one scales the plant, the "
        "proof is for its logged mean, and stability at its limits was checked on the fit."
    ]
