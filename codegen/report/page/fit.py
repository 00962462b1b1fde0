"""The report on how well the fitted plant follows the log."""

from ..free_run import free_run
from ..results import Built
from .figure import BAND, STRIP, Mark, chart
from .parts import Figure, HtmlSection, percent

_MOST_SEAMS = 40
"""More would hide the traces."""


def fit_section(built: Built) -> HtmlSection | None:
    problem, controller = built.problem, built.record.controller
    if controller.continuous or (run := free_run(problem, controller)) is None:
        return None
    states, time = controller.signals.states, run.rows * controller.period
    seams = time[run.starts[1:]] if len(run.starts) <= _MOST_SEAMS else ()
    charts = [
        chart(
            state.name,
            "time in the log, s",
            [
                Mark("posts", "seam", seams, label="a fresh start"),
                Mark("series", "reference", time, logged, "logged"),
                Mark("series", "code", time, fitted, "the fitted plant", fit=False),
            ],
            BAND if len(states) <= 3 else STRIP,
            note=f"misses by {float(f'{miss:.2g}'):g}, or {percent(miss / (logged.std() or state.span))}",
        )
        for state, logged, fitted, miss in zip(states, run.logged.T, run.fitted.T, run.misses, strict=True)
    ]
    text = "The fitted plant gets the logged inputs, and starts each run from the state that suits it best."
    if run.horizon:
        text += (
            " It can drift or diverge by itself, so it starts afresh at least every "
            f"{run.horizon * controller.period:.4g} s."
        )
    if controller.signals.disturbances:
        text += " It also gets the measured disturbances."
    if problem.corrections.friction:
        text += " Dry friction is taken off the inputs, by the logged direction of motion."
    if any(problem.corrections.delays):
        text += " A short filter stands in for its long dead time, which adds to the miss."
    if any(load.pole < 1 for load in problem.corrections.loads):
        text += " The log shows a wandering load, which the plant doesn't get: expect a slow gap."
    caption = (
        "A miss is a root mean square, in the signal's units and as a share of its standard deviation here. "
        "Noise and unmeasured loads count too, so even the true plant would miss."
    )
    if (total := len(built.experiment.y)) > 1.1 * (run.rows[-1] - run.rows[0] + 1):
        caption += f" These are {len(run.rows):,} of the log's {total:,} rows."
    return HtmlSection("fit", "How well the model fits the log", [text], [Figure(charts, caption)])
