"""The report on the log, and on what the fitted plant leaves unexplained."""

import numpy as np

from ...arrays import Array
from ...identify.samples import regressors
from ...model.signals import Signal
from ..results import Built
from .figure import BAND, STRIP, Chart, Mark, chart
from .parts import Figure, HtmlSection, counted

_FEW = 40
"""Up to this many samples are drawn as dots too, and as many runs get a line between them."""


def log_section(built: Built) -> HtmlSection:
    controller, recording = built.record.controller, built.experiment.recording
    signals, rows = controller.signals, built.problem.errors[0]
    logged = signals.states + signals.inputs
    width = len(recording.names)
    columns = [*range(len(logged)), *range(width - len(signals.measured + signals.disturbances), width)]
    # Samples with derivatives need not be one period apart.
    step, x_label = (1.0, "sample") if controller.continuous else (recording.period, "time in the log, s")
    time: Array = step * np.arange(len(recording.values), dtype=np.float64)
    frame = [
        Mark("series", "unseen", time[[0, -1]], [np.nan, np.nan]),
        Mark(
            "posts",
            "seam",
            time[recording.starts[1:]] if len(recording.starts) <= _FEW else (),
            (),
            "new run",
        ),
    ]
    size = BAND if len(columns) <= 3 and len(time) > _FEW else STRIP

    def over_log(name: str, marks: list[Mark], note: str = "") -> Chart:
        return chart(name, x_label, [*frame, *marks], size, note=note)

    traces = [
        over_log(signal.name, _trace(signal, time, recording.values[:, column]))
        for signal, column in zip(logged + signals.measured + signals.disturbances, columns, strict=True)
    ]
    residuals = [
        over_log(
            f"residual of d({state.name})/dt" if controller.continuous else f"residual of {state.law_name}",
            [Mark("series", "residual", time[rows], values, "residual")],
            f"rms {np.sqrt(np.mean(values**2)):.2g}, largest {np.abs(values).max():.2g}",
        )
        for state, values in zip(signals.states, built.problem.errors[1].T, strict=True)
    ]
    if controller.noise.model == "estimated":
        root = np.linalg.cholesky(controller.P[: len(signals.states), : len(signals.states)])
        sizes = np.linalg.norm(built.problem.errors[1] @ root, axis=1)
        marks = [
            Mark("series", "residual", time[rows], sizes),
            Mark("levels", "threshold", y=controller.noise.radius, label="what the slack allows for"),
        ]
        note = f"{100 * controller.noise.exceeded:.2g} % above the line"
        residuals.append(over_log("all residuals, as sqrt(V)", marks, note))
    return HtmlSection(
        "log",
        "The log and its residuals",
        [
            f"The design used {counted(len(rows), 'sample')} from {counted(len(recording.values), 'row')} in "
            f"{counted(len(recording.starts), 'run')}."
            + (
                ""
                if controller.tracking
                else f" The certified region holds {samples_in_region(built):,} of them."
            )
        ],
        [
            Figure(traces, "The log, with its runs end to end. Where samples crowd, the extremes are drawn."),
            Figure(
                residuals,
                "Residuals: what the plant at the centre of the set leaves unexplained"
                f"{'' if controller.continuous else ', one period ahead'}. They should look like noise. A "
                "pattern that follows the signals above means that the model leaves something out.",
            ),
        ],
    )


def _trace(signal: Signal, time: Array, values: Array) -> list[Mark]:
    return [
        Mark("levels", "limit", y=[signal.low, signal.high], label="limits, where in view", fit=False),
        Mark("series", "logged", time, signal.unbent(values), "logged"),
        *([Mark("dots", "samples", time, signal.unbent(values))] if len(time) <= _FEW else []),
        Mark("levels", "rest", y=signal.logged(signal.point), label="operating point"),
    ]


def samples_in_region(built: Built) -> int:
    controller, experiment = built.record.controller, built.experiment
    signals = controller.signals
    # The log's inputs were measured from a reference that need not be the operating point.
    shift = experiment.input_point - [signal.point for signal in signals.inputs]
    layout = built.problem.layout
    psi = regressors(experiment, layout, built.problem.errors[0]) + layout.steady("input") @ shift
    x, P = psi[:, : layout.n], controller.P
    return int(np.count_nonzero(np.einsum("ti,ti->t", x @ P, x) <= built.record.certificate.level))
