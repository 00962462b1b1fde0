"""Recording -> Experiment: the paper's data matrices, as deviations from the operating point."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError
from ..spec.expression import evaluate_all
from ..spec.model import Spec
from .recording import Recording


@dataclass(frozen=True)
class Experiment:
    """T samples of `next = A x + L v + B u`, one a row (the transpose of the paper's matrices).

    With `history = h`, x is `[y(t), ..., y(t-h), u(t-1), ..., u(t-h)]`, where y holds the
    logged states. `X1` holds only y(t+1), as the other rows of the next x are known shifts.
    """

    Psi: Array
    """[X0, F0, U0, 1]. Those three are views of it."""
    X0: Array
    F0: Array
    """v(t), then v(t-1), ..., v(t-h) where L is unknown."""
    U0: Array
    X1: Array
    """y(t+1), or dy/dt in continuous time."""
    rows: Indices
    """(T,): each sample's row in the recording."""
    ages: Indices
    """(T,): how many samples of the same run come directly before it."""
    state_point: Array
    input_point: Array
    """The given operating input, or else the logged mean, which is only a reference for the fit."""
    recording: Recording


@dataclass(frozen=True)
class Columns:
    """Where each kind of signal stands in a Recording of `Spec.columns`."""

    states: slice
    inputs: slice
    derivatives: slice
    measured: slice

    @staticmethod
    def of(spec: Spec) -> "Columns":
        n, m, d = len(spec.log.states), len(spec.log.inputs), len(spec.log.derivatives or ())
        return Columns(slice(0, n), slice(n, n + m), slice(n + m, n + m + d), slice(n + m + d, None))


def output_map(spec: Spec) -> Array:
    """H, on the logged states."""
    n = len(spec.log.states)
    if spec.nonlinearity is None:
        return np.zeros((0, n))
    return np.array(spec.nonlinearity.H, dtype=float) if spec.nonlinearity.H else np.eye(n)


def finds_input(spec: Spec) -> bool:
    """Whether the operating input is left for the data to decide."""
    return spec.operating_point is not None and spec.operating_point.inputs is None


def make_experiment(spec: Spec, recording: Recording) -> Experiment:
    columns, history, point = Columns.of(spec), spec.log.history, spec.operating_point
    states, inputs = recording.values[:, columns.states], recording.values[:, columns.inputs]
    state_point = np.array(point.states, dtype=float) if point and point.states else np.zeros(states.shape[1])
    input_point = np.array(point.inputs, dtype=float) if point and point.inputs else np.zeros(inputs.shape[1])
    if finds_input(spec):
        input_point = inputs.mean(axis=0)
    y, u = states - state_point, inputs - input_point
    v = _terms(spec, recording, y)

    lengths = np.diff(recording.starts, append=len(y))
    position = np.arange(len(y)) - np.repeat(recording.starts, lengths)
    has_next = spec.continuous | (position + 1 < np.repeat(lengths, lengths))
    rows = np.flatnonzero((position >= history) & has_next)
    lags = range(history + 1)
    known_L = spec.nonlinearity is not None and spec.nonlinearity.L is not None
    past = [y[rows - lag] for lag in lags] + [u[rows - lag] for lag in lags[1:]]
    terms = [v[rows - lag] for lag in (lags[:1] if known_L else lags)]
    Psi = np.hstack([*past, *terms, u[rows], np.ones((len(rows), 1))])
    n, last_term = sum(part.shape[1] for part in past), -1 - u.shape[1]
    return Experiment(
        Psi=Psi,
        X0=Psi[:, :n],
        F0=Psi[:, n:last_term],
        U0=Psi[:, last_term:-1],
        X1=recording.values[rows, columns.derivatives] if spec.continuous else y[rows + 1],
        rows=rows,
        ages=position[rows] - history,
        state_point=state_point,
        input_point=input_point,
        recording=recording,
    )


def _terms(spec: Spec, recording: Recording, y: Array) -> Array:
    if spec.nonlinearity is None or spec.measured:
        return recording.values[:, Columns.of(spec).measured]
    v = evaluate_all(spec.nonlinearity.expressions, y @ output_map(spec).T)
    if not (finite := np.isfinite(v).all(axis=1)).all():
        raise InputError(
            f"{recording.place(int(np.argmin(finite)))}: nonlinearity.f has no finite value at this sample.",
            "check the formula for a division by zero, or leave that part of the log out.",
        )
    return v
