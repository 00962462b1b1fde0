"""The report on the compiled C in closed loop."""

import numpy as np

from ...arrays import Array
from ...emit import wording
from ...model.signals import Signal, Signals
from ...synthesis.simulation import ReferenceLoop
from ...verify.loop import Loops
from ..results import Built
from .figure import STRIP, Chart, Mark, chart
from .parts import Figure, HtmlSection, percent

_SHOWN = 3
"""Runs in each chart over time."""
_SETTLED, _SHORTEST = 0.02, 15
"""Those charts show twice the steps that sqrt(V) takes to fall to this share, and at least so many."""
TIME = "time, s"


def loop_section(built: Built) -> HtmlSection | None:
    title, controller = "The compiled C in closed loop", built.record.controller
    if built.evidence is None:
        return None
    loops, signals = built.evidence.loops, controller.signals
    time: Array = controller.period * np.arange(len(loops.status), dtype=np.float64)
    runs = "moves across the range, starts from afar, and heavy loads"
    text = (
        "This is a simulation, with no noise, of the fitted plant: "
        f"{runs if controller.tracking else 'starts from near the edge of the region'}. The compiled C and "
        f"the law in float64 each close their own loop, and stay within {wording.at_least(100 * loops.gap)} "
        "% of a state's range of each other."
    )
    if controller.tracking:
        return HtmlSection("loop", title, [text], [Figure(_charts(signals, loops, time, None))])
    sizes = ReferenceLoop(controller).size(loops.states)
    settling = np.count_nonzero((sizes > _SETTLED * sizes[0]).any(axis=1))
    charts = _charts(signals, loops, time[: max(2 * settling, _SHORTEST)], _SHOWN)
    left = percent((sizes[-1] / sizes[0]).max())
    text += f" After {time[-1]:.3g} s, the slowest run has {left} of its first sqrt(V) left."
    if signals.measured:
        text += " A measured f has no formula, so linear members of its class stand in for it."
    caption = f"{_SHOWN} of the {loops.status.shape[1]} simulated runs. Each gap is the largest of all runs."
    return HtmlSection("loop", title, [text], [Figure(charts, caption)])


def _charts(signals: Signals, loops: Loops, time: Array, shown: int | None) -> list[Chart]:
    count = loops.status.shape[1]
    runs = np.linspace(0, count, shown or min(count, 8), endpoint=False).astype(int).tolist()
    return [
        _over_time(signal, time, own[:, :, k], reference[:, :, k], runs)
        for group, own, reference in (
            (signals.states, loops.states, loops.reference_states),
            (signals.inputs, loops.inputs, loops.reference_inputs),
        )
        for k, signal in enumerate(group)
    ]


def _over_time(signal: Signal, time: Array, own: Array, reference: Array, runs: list[int]) -> Chart:
    marks = [
        Mark("series", style, time, signal.unbent(signal.point + values[: len(time), run]), label)
        for style, values, label in (
            ("reference", reference, "float64 reference"),
            ("code", own, "compiled C"),
        )
        for run in runs
    ]
    limits = Mark("levels", "limit", y=[signal.low, signal.high], label="limits, where in view", fit=False)
    return chart(signal.name, TIME, [limits, *marks], STRIP, note=f"gap {np.abs(own - reference).max():.2g}")
