"""The report on what the engineer will get, and on how well the fitted plant follows the log."""

import math

import numpy as np

from ...arrays import Array, Indices
from ...emit import wording
from ...identify.samples import regressors
from ...model.linear import LinearPlant
from ...riccati import spectral_radius
from ...synthesis.bench import make_bench, step_errors
from ...synthesis.response import SETTLED, Response
from ...synthesis.simulation import ReferenceLoop
from ..results import Built
from .figure import BAND, STRIP, Chart, Mark, chart
from .loop import TIME
from .parts import Figure, HtmlSection

_LOAD = 0.1
"""Of an input's range."""
_SHOWN_ROWS = 1500
"""Of the log. With more, the two lines can't be told apart."""
_FORGOTTEN = 7
"""Time constants, after which a chain of two or three stages has forgotten its start."""
_GROWTH = 10
"""An unstable fit runs free until it would have magnified an error this much, and then starts again."""


def performance_section(built: Built) -> HtmlSection:
    controller, figures = built.record.controller, []
    if controller.predicted:
        figures.append(_responses(built, controller.predicted.settling_time))
    if not controller.continuous:
        figures.append(_free_run(built))
    remembered = (
        [f"The controller remembers: {built.problem.description}."] if controller.layout.remembered else []
    )
    text = "All of this is predicted from the best fit of the log, for small signals. It is no proof."
    return HtmlSection(
        "performance", "What to expect", [text, *remembered, *wording.set_points(built.record)], figures
    )


def _responses(built: Built, settling_time: float) -> Figure:
    controller = built.record.controller
    bench, tracking, signals = make_bench(built.problem), controller.tracking, controller.signals
    response = Response(bench, controller.K, controller.M)
    shown = np.count_nonzero(response.times[:-1] <= max(3 * settling_time / controller.period, 15))
    time = response.times[:shown] * controller.period
    outputs = list(controller.layout.integral or range(len(signals.states)))
    steps = 100 * step_errors(response, tracking.feedforward if tracking else None)[:shown]
    loads = response.approach(bench.to_plant * _LOAD * bench.input_spans)
    left = loads[:, outputs].reshape(len(loads), -1)
    recovery = response.settling_steps(left / np.maximum(np.abs(left).max(axis=0), 1e-300))
    loads = (loads - loads[0])[response.times[:-1] <= max(1.3 * recovery, 15)]
    load_time = response.times[: len(loads)] * controller.period
    charts: list[Chart] = []
    for k, state in enumerate(outputs):
        name, final = signals.states[state].law_name, 100 if tracking else 0
        band = Mark("levels", "rest", y=final + np.array([-100, 100]) * SETTLED, label="within 5 %")
        step = Mark("series", "code", time, final + steps[:, k] if tracking else -steps[:, k], "predicted")
        charts.append(
            chart(f"{name}, % of {'a step' if tracking else 'its first offset'}", TIME, [band, step], STRIP)
        )
        marks = [Mark("series", "code", load_time, load) for load in loads[:, state].T]
        charts.append(chart(f"{name}, after a load", TIME, marks, STRIP))
    return Figure(charts, f"Each load is a constant {100 * _LOAD:g} % of an input's range.")


def _free_run(built: Built) -> Figure:
    """The fitted plant gets the logged inputs, and sees the logged states only when it starts."""
    problem, experiment, controller = built.problem, built.experiment, built.record.controller
    layout, model, p = problem.layout, ReferenceLoop(controller), len(controller.signals.states)
    # A filter's start is a guess, which a free run would carry along.
    ages, pole = experiment.ages[problem.rows], max((lag.pole for lag in layout.remembered), default=0.0)
    rows = problem.rows[ages >= min(_FORGOTTEN * pole / (1 - pole), np.median(ages))][:_SHOWN_ROWS]
    shift = experiment.input_point - [signal.point for signal in controller.signals.inputs]
    Psi = regressors(experiment, layout, rows) + layout.steady("input") @ shift
    Psi[:, layout.integrators] = 0
    plant = LinearPlant.of(layout, controller.plants.centre[:p], problem.slopes[0])
    own = layout.n - len(layout.integral)
    radius = float(spectral_radius(plant.A[:own, :own]))
    horizon = max(int(math.log(_GROWTH) / math.log(radius)), 2) if radius > 1 else len(rows)
    fitted = _run_in_stretches(model, Psi, _restarts(rows, horizon))[:, :p]
    charts = []
    for state, logged, run in zip(
        controller.signals.states, Psi[:, :p].T, np.nan_to_num(fitted).T, strict=True
    ):
        time = rows * controller.period
        miss = float(np.sqrt(np.mean(np.minimum((run - logged) ** 2, 1e200))) / max(logged.std(), 1e-300))
        marks = [
            Mark("series", "reference", time, state.unbent(state.point + logged), "logged"),
            Mark(
                "series",
                "code",
                time,
                state.unbent(state.point + run),
                "the fitted plant, running free",
                fit=False,
            ),
        ]
        charts.append(
            chart(
                state.name,
                "time in the log, s",
                marks,
                BAND if p <= 3 else STRIP,
                note=f"misses by {100 * miss:.2g} % (rms)",
            )
        )
    restart = (
        f" It is unstable, so it starts again from the log every {horizon} periods."
        if horizon < len(rows)
        else ""
    )
    return Figure(charts, f"The log, against the fitted plant under the same inputs.{restart}")


def _restarts(rows: Indices, horizon: int) -> Indices:
    """Where a run of the log begins, and every `horizon` samples from there."""
    firsts = np.flatnonzero(np.diff(rows, prepend=rows[0]) != 1)
    ends = [*firsts[1:], len(rows)]
    return np.concatenate([np.arange(first, end, horizon) for first, end in zip(firsts, ends, strict=True)])


def _run_in_stretches(model: ReferenceLoop, Psi: Array, starts: Indices) -> Array:
    """x at each row. The stretches run side by side, each from the logged x at its start."""
    layout, lengths = model.controller.layout, np.diff(starts, append=len(Psi))
    x, is_computed = Psi[:, : layout.n].copy(), bool(model.controller.expressions)
    logged_v, u = Psi[:, layout.v], Psi[:, layout.u]
    with np.errstate(all="ignore"):
        for age in range(lengths.max() - 1):
            at = starts[lengths > age + 1] + age
            v = model.terms(x[at], np.zeros(1)) if is_computed else logged_v[at]
            x[at + 1] = model.next_state(x[at], v, u[at])
    return x
