"""The report on what the engineer will get, beside what the best PID would give."""

import numpy as np

from ...arrays import Array
from ...emit import wording
from ...model.prediction import LOAD
from ...synthesis.bench import make_bench, step_errors
from ...synthesis.pid import pid_response
from ...synthesis.response import SETTLED, Response
from ..results import Built
from .figure import PANEL, STRIP, Chart, Mark, chart
from .loop import TIME
from .parts import Figure, HtmlSection

_SHORTEST = 15
"""Periods in a chart."""


def performance_section(built: Built) -> HtmlSection | None:
    controller = built.record.controller
    if (predicted := controller.predicted) is None:
        return None
    bench, tracking, states = make_bench(built.problem), controller.tracking, controller.signals.states
    outputs = list(controller.layout.integral or range(len(states)))
    ours = Response(bench, controller.K, controller.M)
    loops = [("own", "this controller", ours, tracking.feedforward if tracking else None)]
    caption = f"Each load is a constant {100 * LOAD:g} % of an input's range."
    if not tracking:
        caption = (
            "Each state in turn starts off, with the others at rest. What isn't logged starts as it most "
            f"likely would after random loads. {caption}"
        )
    if predicted.pid:
        theirs = pid_response(bench, predicted.pid, controller.period)
        loops.insert(0, ("pid", "the best PID", theirs, np.ones((1, 1))))
        caption += (
            " The PID is tuned for that load alone, within the same noise and margin. The set-point reaches "
            "it only through its integral term."
        )

    def mark(style: str, label: str, response: Response, values: Array, periods: float) -> Mark:
        time = np.union1d(response.times[response.times < periods], [periods])
        shown = np.interp(time, response.times[:-1], values)
        return Mark("series", style, time * controller.period, shown, label)

    step_end = max(3 * predicted.settling_time / controller.period, _SHORTEST)
    load_end = max(_SHORTEST, *(1.3 * _recovery(response, outputs) for _, _, response, _ in loops))
    final, size = 100 if tracking else 0, PANEL if len(outputs) == 1 else STRIP
    charts: list[Chart] = []
    for k, state in enumerate(outputs):
        steps = [Mark("levels", "rest", y=final + np.array([-100, 100]) * SETTLED, label="within 5 %")]
        loads: list[Mark] = []
        for style, label, response, feedforward in loops:
            errors = 100 * step_errors(response, feedforward)[:, k]
            steps.append(mark(style, label, response, final + errors if tracking else -errors, step_end))
            after = _after_loads(response)[:, state]
            loads += [mark(style, label, response, each, load_end) for each in (after - after[0]).T]
        name = states[state].law_name
        charts.append(
            chart(f"{name}, % of {'a step' if tracking else 'its first offset'}", TIME, steps, size)
        )
        charts.append(chart(f"{name}, after a load", TIME, loads, size))
    set_points = [f"Set-point of {each}" for each in wording.set_points(built.record)]
    text = "This is predicted from the best fit of the log, for small signals. It is no proof."
    return HtmlSection("performance", "What to expect", [text, *set_points], [Figure(charts, caption)])


def _after_loads(response: Response) -> Array:
    """(samples, state, inputs), less the final values."""
    return response.approach(response.bench.to_plant * LOAD * response.bench.input_spans)


def _recovery(response: Response, outputs: list[int]) -> int:
    left = _after_loads(response)[:, outputs].reshape(len(response.times) - 1, -1)
    return response.settling_steps(left / np.maximum(np.abs(left).max(axis=0), 1e-300))
