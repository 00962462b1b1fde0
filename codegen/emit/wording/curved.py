"""The curves that the log showed, in words."""

import math

import numpy as np

from ...model.curves import StaticCurve
from ...model.signals import Signal
from ..record import Record

_DEAD, _ALIVE = 0.3, 0.6
"""Of an input's mean gain. A dead zone is below the first, with a neighbour above the second."""


def _curved(record: Record) -> list[tuple[Signal, StaticCurve]]:
    signals = record.controller.signals
    return [(each, each.curve) for each in signals.inputs + signals.states if each.curve]


def curves(record: Record) -> list[str]:
    """One paragraph a curve."""
    texts = []
    for signal, curve in _curved(record):
        low, high = max(curve.logged[0], signal.low), min(curve.logged[1], signal.high)
        undone = "The law cancels it" if curve.role == "state" else "The code undoes it"
        beyond = ", and beyond that it is a cautious guess" * (high - low < 0.98 * signal.span)
        shape = shape_of(signal.name, curve)
        texts.append(
            f"{shape[0].upper()}{shape[1:]}. {undone} with a table, {symbol(signal)}. The log shows it from "
            f"{_number(low, curve)} to {_number(high, curve)}{beyond}."
        )
    return texts


def symbol(signal: Signal) -> str:
    """Of a signal's curve, in formulas."""
    return signal.law_name if signal.straightening else f"f({signal.name})"


def shape_of(name: str, curve: StaticCurve) -> str:
    """A clause, for the part that the log covers."""
    edges = np.clip(curve.knots, *curve.logged)
    seen = np.diff(edges) > 0
    slopes, starts, ends = curve.slopes[seen], edges[:-1][seen], edges[1:][seen]
    flat, steep = (_number((starts[k] + ends[k]) / 2, curve) for k in (slopes.argmin(), slopes.argmax()))
    ratio = f"{float(f'{slopes.max() / slopes.min():.2g}'):g}"
    if curve.role == "state":
        return (
            f"the plant feels '{name}' through a curve, as it would a spring or a drain, which strays from a "
            f"line by {np.ptp(curve.at(edges)):.2g} in units of the input"
        )
    if curve.role == "sensor":
        return f"the reading '{name}' is {ratio} times as sensitive near {flat} as near {steep}"
    gains = slopes / np.average(slopes, weights=ends - starts)
    dead = np.flatnonzero(gains < _DEAD)
    if (
        len(dead)
        and len(dead) == np.ptp(dead) + 1
        and gains[max(dead[0] - 1, 0) : dead[-1] + 2].max() > _ALIVE
    ):
        zone = f"from {_number(starts[dead[0]], curve)} to {_number(ends[dead[-1]], curve)}"
        return f"the input '{name}' does next to nothing {zone}"
    return f"the input '{name}' has {ratio} times the effect near {steep} that it has near {flat}"


def _number(value: float, curve: StaticCurve) -> str:
    """To a hundredth of the logged part, or finer."""
    return f"{round(value, 2 - math.floor(math.log10(np.ptp(curve.logged)))) + 0:g}"


def curve_assumptions(record: Record) -> list[str]:
    predicted, curved = record.controller.predicted, _curved(record)
    if not curved:
        return []
    tables = " and ".join(symbol(each) for each, _ in curved)
    text = f"Each of the plant's curves is exactly its table: {tables}."
    if predicted and predicted.open_slope is not None:
        margin = min(predicted.disk_margin, predicted.local_margin or 2, 1.96)
        text += (
            f" The log leaves the slope of an input's or a sensor's open by a factor of up to "
            f"{predicted.open_slope:.2f}, where the loop works. By the fit, and not by proof, the margins "
            f"allow {(2 + margin) / (2 - margin):.2f}."
        )
    return [text]


def curve_definitions(record: Record) -> list[str]:
    """For the law, which has each signal on the linear side of its curve."""
    return [
        f"{symbol(signal)} is straight between: "
        + ", ".join(f"{x:.4g} gives {y:.4g}" for x, y in zip(curve.knots, curve.values, strict=True))
        + "."
        for signal, curve in _curved(record)
    ]
