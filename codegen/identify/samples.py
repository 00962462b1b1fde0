"""Experiment -> Regression: the columns of psi = [x; v; u; 1], and how wrong each can be."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..errors import SpecError
from ..logs.experiment import Columns, Experiment, output_map
from ..model.layout import ROLES, Layout, Role
from ..model.signals import lag_name
from ..nonlinearity.slopes import lipschitz_of
from ..spec.intervals import DomainError, Interval
from ..spec.model import Spec
from .chains import Whitening, next_stage
from .regression import Regression

_FLOAT_ERROR = 2.0**-45
"""Of a column's largest value: float64 rounding, here and in whatever wrote the log."""


def logged_signals(experiment: Experiment) -> tuple[Layout, Array]:
    """A layout with no memory, and a column of the log for each of its signals."""
    values: dict[Role, Array] = {"state": experiment.y, "input": experiment.u, "term": experiment.v}
    present = Layout(*(values[role].shape[1] for role in ("state", "input", "term")))
    return present, np.hstack([values[role] for role in ROLES])


def regressors(experiment: Experiment, layout: Layout, rows: Indices) -> Array:
    """psi at these rows. The chains run on from one run into the next."""
    Psi = np.ones((len(rows), layout.one + 1))
    chains = dict(zip(layout.signals, logged_signals(experiment)[1].T, strict=True))
    for signal, values in chains.items():
        Psi[:, layout.column(*signal)] = values[rows]
    for lag, column in zip(layout.remembered, layout.memory, strict=True):
        chains[lag.source, lag.index] = next_stage(chains[lag.source, lag.index], lag.pole)
        Psi[:, column] = chains[lag.source, lag.index][rows]
    for age, columns in enumerate(np.reshape(layout.v, (layout.term_lags + 1, -1))[1:], start=1):
        Psi[:, columns] = experiment.v[rows - age]
    return Psi


def whitening(experiment: Experiment, layout: Layout) -> Whitening:
    """Of a layout whose filtered stages share one pole, and come last in their chains."""
    delays = max((lag.stage for lag in layout.remembered if not lag.pole), default=0)
    filtered = Counter((lag.source, lag.index) for lag in layout.remembered if lag.pole)
    return Whitening(experiment, delays, layout.pole, max(filtered.values(), default=0))


def input_effects(experiment: Experiment, layout: Layout, index: int, signal: Array) -> Array:
    """The whitened columns of psi that input `index` would have, if it had been `signal`."""
    white, stages = whitening(experiment, layout), [signal]
    for pole in layout.poles("input", index):
        stages.append(next_stage(stages[-1], pole))
    return white.applied(np.column_stack([*stages[1:], signal])[white.rows])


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
        except DomainError as error:
            raise SpecError(
                f"nonlinearity.f: {error} within the range of the log.",
                "check the formula, or leave that part of the log out.",
            ) from None
        on_v = on_v + _FLOAT_ERROR * np.abs(experiment.v).max(axis=0)
    return np.asarray(
        layout.steady("state") @ on_y + layout.steady("input") @ on_u + layout.steady("term") @ on_v
    )


def make_regression(spec: Spec, experiment: Experiment, layout: Layout) -> Regression:
    """On every column of psi."""
    errors, columns = column_errors(spec, experiment, sensors=True), Columns.of(spec)
    white = whitening(experiment, layout)
    return Regression(
        Psi=white.applied(regressors(experiment, layout, white.rows)),
        Y=white.applied(experiment.outcomes(white.rows)),
        errors=regressor_errors(spec, experiment, layout, errors),
        target_errors=errors[columns.derivatives if spec.continuous else columns.states]
        + (spec.noise.process or 0.0),
        fresh=np.array(layout.v[: layout.channels] + layout.u),
        inputs=np.array(layout.u),
        rows=white.rows,
        ages=white.ages,
        lost=white.lost,
        history=layout.depth,
        continuous=spec.continuous,
    )


@dataclass(frozen=True)
class Predictor:
    """Plain least squares on all of psi. It asks nothing of the log, so it can describe a useless one."""

    rows: Indices
    Psi: Array
    Y: Array
    theta: Array
    freedom: int
    """The samples, less the unknowns and the start-up of filters."""

    @staticmethod
    def of(experiment: Experiment, layout: Layout) -> "Predictor":
        white = whitening(experiment, layout)
        Psi = white.applied(regressors(experiment, layout, white.rows))
        Y, size = white.applied(experiment.outcomes(white.rows)), np.linalg.norm(Psi, axis=0) + 1e-300
        theta = np.linalg.lstsq(Psi / size, Y)[0].T / size
        return Predictor(white.rows, Psi, Y, theta, white.freedom - Psi.shape[1])

    @property
    def residual(self) -> Array:
        return np.asarray(self.Y - self.Psi @ self.theta.T)

    @property
    def rms(self) -> Array:
        return np.asarray(np.sqrt((self.residual**2).sum(axis=0) / self.freedom))
