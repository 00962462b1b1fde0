"""Experiment -> Regression: the columns of psi = [x; v; u; 1], and how wrong each can be."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..logs.experiment import Columns, Experiment, output_map
from ..spec.intervals import Interval
from ..spec.model import Spec
from .regression import Regression
from .slopes import lipschitz_of

_FLOAT_ERROR = 2.0**-45
"""Of a column's largest value: float64 rounding, here and in whatever wrote the log."""


@dataclass(frozen=True)
class Layout:
    """Where each signal stands in psi."""

    logged: int
    """How many states the log has: the first elements of x."""
    n: int
    channels: int
    """The size of v(t)."""
    q: int
    """The size of v with its lags."""
    m: int
    history: int
    names: tuple[str, ...]

    @property
    def v(self) -> list[int]:
        return list(range(self.n, self.n + self.q))

    @property
    def u(self) -> list[int]:
        return list(range(self.n + self.q, self.one))

    @property
    def past_u(self) -> list[int]:
        return list(range(self.logged * (self.history + 1), self.n))

    @property
    def one(self) -> int:
        return self.n + self.q + self.m

    def held(self) -> Array:
        """The change in psi when the input is held one unit higher."""
        matrix = np.zeros((self.one + 1, self.m))
        matrix[self.past_u + self.u] = np.tile(np.eye(self.m), (self.history + 1, 1))
        return matrix

    def shifts(self) -> Array:
        """The rows of Theta that only move history along, below zero rows for the logged states."""
        outputs = self.logged * (self.history + 1)
        sources = [*range(outputs - self.logged), *(self.u + self.past_u)[: len(self.past_u)]]
        return np.vstack([np.zeros((self.logged, self.one + 1)), np.eye(self.one + 1)[sources]])


def make_layout(spec: Spec, experiment: Experiment) -> Layout:
    columns, names, history = Columns.of(spec), experiment.recording.names, spec.log.history
    states, inputs = names[columns.states], names[columns.inputs]
    terms = (spec.nonlinearity.f or names[columns.measured]) if spec.nonlinearity else ()
    q = experiment.F0.shape[1]
    parts = (
        (states, range(history + 1)),
        (inputs, range(1, history + 1)),
        (terms, range(q // max(len(terms), 1))),
        (inputs, range(1)),
    )
    labels = [f"{name}[t-{lag}]" if lag else name for group, lags in parts for lag in lags for name in group]
    return Layout(
        len(states), experiment.X0.shape[1], len(terms), q, len(inputs), history, (*labels, "offset")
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
    columns, history = Columns.of(spec), layout.history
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
    return np.concatenate(
        [np.tile(on_y, history + 1), np.tile(on_u, history), np.resize(on_v, layout.q), on_u, [0.0]]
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
        history=layout.history,
        continuous=spec.continuous,
    )
