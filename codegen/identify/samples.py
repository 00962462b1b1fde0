"""Experiment -> Regression: the columns of psi = [x; v; u; 1], and how wrong each can be."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..logs.experiment import Columns, Experiment, output_map
from ..model.layout import Layout
from ..model.signals import lag_name
from ..nonlinearity.slopes import lipschitz_of
from ..spec.intervals import Interval
from ..spec.model import Spec
from .regression import Regression

_FLOAT_ERROR = 2.0**-45
"""Of a column's largest value: float64 rounding, here and in whatever wrote the log."""


def make_layout(spec: Spec, experiment: Experiment) -> Layout:
    channels = spec.nonlinearity.channels if spec.nonlinearity else 0
    term_lags = experiment.F0.shape[1] // channels - 1 if channels else 0
    return Layout.with_history(
        len(spec.log.states), len(spec.log.inputs), channels, spec.log.history, term_lags
    )


def regressor_names(spec: Spec, experiment: Experiment, layout: Layout) -> tuple[str, ...]:
    """One for each column of psi."""
    columns, logged = Columns.of(spec), experiment.recording.names
    terms = (spec.nonlinearity.f or logged[columns.measured]) if spec.nonlinearity else ()
    names = {"state": logged[columns.states], "input": logged[columns.inputs], "term": terms}
    return (
        *names["state"],
        *(lag_name(names[lag.source][lag.index], lag) for lag in layout.remembered),
        *(f"{name}[t-{lag}]" if lag else name for lag in range(layout.term_lags + 1) for name in terms),
        *names["input"],
        "offset",
    )


def column_errors(spec: Spec, experiment: Experiment, *, sensors: bool) -> Array:
    """One for each column of the recording: printing, and with `sensors` the declared bounds too."""
    recording, columns = experiment.recording, Columns.of(spec)
    size = np.maximum(recording.values.max(axis=0), -recording.values.min(axis=0))
    size[columns.states] += np.abs(experiment.state_point)
    errors = recording.rounding + _FLOAT_ERROR * size
    if sensors:
        errors[columns.states] += spec.noise.measurement or 0.0
        errors[columns.measured] += spec.noise.measured or 0.0
    return np.asarray(errors)


def regressor_errors(spec: Spec, experiment: Experiment, layout: Layout, errors: Array) -> Array:
    """From the recording's columns to psi's. A computed f inherits the error of the states."""
    columns = Columns.of(spec)
    on_y, on_u, on_v = errors[columns.states], errors[columns.inputs], errors[columns.measured]
    if spec.nonlinearity and spec.nonlinearity.f:
        H = output_map(spec)
        z, on_z = (
            (experiment.recording.values[:, columns.states] - experiment.state_point) @ H.T,
            np.abs(H) @ on_y,
        )
        box = tuple(map(Interval.between, z.min(axis=0) - 2 * on_z, z.max(axis=0) + 2 * on_z))
        try:
            on_v = lipschitz_of(spec.nonlinearity.expressions, box) @ on_z
        except ZeroDivisionError:
            raise InputError(
                "nonlinearity.f: a divisor may be zero within the range of the log.",
                "check the formula, or leave that part of the log out.",
            ) from None
        on_v = on_v + _FLOAT_ERROR * np.abs(experiment.F0[:, : layout.channels]).max(axis=0)
    return np.asarray(
        layout.steady("state") @ on_y + layout.steady("input") @ on_u + layout.steady("term") @ on_v
    )


def make_regression(spec: Spec, experiment: Experiment, layout: Layout) -> Regression:
    """On every column of psi."""
    errors, columns = column_errors(spec, experiment, sensors=True), Columns.of(spec)
    return Regression(
        Psi=experiment.Psi,
        Y=experiment.X1,
        errors=regressor_errors(spec, experiment, layout, errors),
        target_errors=errors[columns.derivatives if spec.continuous else columns.states]
        + (spec.noise.process or 0.0),
        fresh=np.array(layout.v[: layout.channels] + layout.u),
        inputs=np.array(layout.u),
        ages=experiment.ages,
        history=layout.depth,
        continuous=spec.continuous,
    )
