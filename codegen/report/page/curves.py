"""The report on the curves that the log showed."""

import numpy as np

from ...arrays import Array
from ...emit import wording
from ...identify.problem import Problem
from ...model.curves import StaticCurve
from ...model.signals import Signal, found_terms
from ..results import Built
from .figure import HALF, Chart, Mark, chart
from .parts import Figure, HtmlSection

_FADED = 200
"""Periods of a signal's effect on the residuals. Later ones add next to nothing to the estimate."""
_AXES = {"input": "what the plant feels", "sensor": "the linear scale", "state": "in units of the input"}


def curves_section(built: Built) -> HtmlSection | None:
    signals, problem = built.record.controller.signals, built.problem.fitted or built.problem
    charts = [
        _chart(signal, signal.curve, *_samples(problem, signal, k))
        for group in (signals.inputs, signals.states)
        for k, signal in enumerate(group)
        if signal.curve
    ]
    caption = (
        "Each dot is a logged sample, at the height that would best explain what the plant did. They should "
        "scatter evenly about the curve. The band is what its slopes leave open, from the middle of the log."
    )
    scales = (
        "The law, V and the figures of the certificate have each signal on the linear side of its curve, "
        "written g(input) or h(reading). Both keep the signal's limits."
    )
    paragraphs = [*wording.curves(built.record), *[scales] * bool(built.record.program.curves)]
    return (
        HtmlSection("curves", "Curves in the log", paragraphs, [Figure(charts, caption)]) if charts else None
    )


def _samples(problem: Problem, signal: Signal, index: int) -> tuple[Array, Array]:
    """(logged values, how far the residuals would move the curve at each)."""
    assert signal.curve is not None and problem.survey.as_logged is not None
    layout, rows, residual = problem.layout, problem.rows, problem.residual
    logged = problem.survey.as_logged.experiment.recording.values
    if signal.curve.role == "sensor":
        return logged[rows + 1, index], -residual[:, index]
    if signal.curve.role == "input":
        delay = problem.corrections.delays[index] if problem.corrections.delays else 0
        column, values = layout.u[index], logged[rows - delay, layout.measured + index]
    else:
        column, values = layout.v[len(found_terms(problem.signals.states[:index]))], logged[rows, index]
    unit, psi, effects = 1 / (residual.std(axis=0) + 1e-300), np.eye(layout.one + 1)[column], []
    for _ in range(_FADED):
        effects.append(problem.plants.centre[: layout.measured] @ psi * unit)
        psi = np.pad(layout.known_rows() @ psi, (0, len(psi) - layout.n))
    later = np.pad(residual * unit, [(0, _FADED - 1), (0, 0)])
    matched = sum(np.correlate(own, effect) for own, effect in zip(later.T, np.array(effects).T, strict=True))
    return values, np.asarray(matched / np.square(effects).sum())


def _chart(signal: Signal, curve: StaticCurve, x: Array, misses: Array) -> Chart:
    along = np.union1d(np.clip(curve.knots, *curve.logged), [middle := np.mean(curve.logged)]).astype(float)
    segments = curve.knots[1:-1].searchsorted((along[1:] + along[:-1]) / 2)
    steps = np.diff(along) * (curve.spread * (1 if curve.role == "state" else curve.slopes))[segments]
    summed = np.append(0, np.cumsum(steps**2))
    width, values = np.sqrt(np.abs(summed - np.interp(middle, along, summed))), curve.at(along)
    outline = np.append(values + width, (values - width)[::-1])
    marks = [
        Mark("dots", "samples", x, curve.at(x) + misses, "logged", fit=False),
        Mark("area", "class", np.append(along, along[::-1]), outline, "the band"),
        Mark("curve", "formula", curve.knots, curve.values, "the table"),
        Mark("posts", "edge", curve.logged, label="ends of the log", fit=False),
    ]
    return chart(f"{wording.symbol(signal)}: {_AXES[curve.role]}", signal.name, marks, HALF)
