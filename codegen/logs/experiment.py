"""Recording -> Experiment: each signal as a deviation from the operating point, in runs."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError
from ..spec.expression import evaluate_all, first_outside_domain
from ..spec.model import Spec
from .angles import unwrapped
from .recording import Recording


@dataclass(frozen=True)
class Load:
    """How one file's rows are whitened before they are fitted."""

    pole: float
    """Of the filter that follows a wandering load. 1 where there is none."""
    weight: float = 1.0


@dataclass(frozen=True)
class Experiment:
    """One row for each row of the recording."""

    y: Array
    """The logged states."""
    u: Array
    v: Array
    """The terms of f, measured or computed."""
    rates: Array | None
    """dy/dt, in continuous time."""
    ages: Indices
    """How many rows of the same run come directly before each row."""
    state_point: Array
    input_point: Array
    """The given operating input, or else the logged mean, which is only a reference for the fit."""
    recording: Recording
    first_row: int = 0
    """The recording's row at which an excerpt begins."""
    loads: tuple[Load, ...] = ()
    """One for each file, where a fit is to allow for them."""
    d: Array | None = None
    """The measured disturbances, less their logged means."""
    effects: Array | None = None
    """Columns that stand for how those act. Every fit leaves out what they and their lags explain."""
    products: tuple[bool, ...] = ()
    """For each of those, whether it holds a state or an input too. If empty, none does."""

    @property
    def source(self) -> str:
        """The files, for messages."""
        return ", ".join(self.recording.files) or "the data"

    def rows(self, past: int = 0) -> Indices:
        """The rows whose outcome is logged, and that have `past` rows of their run before them."""
        has_outcome = np.append(self.ages[1:] > 0, False) | (self.rates is not None)
        return np.flatnonzero(has_outcome & (self.ages >= past))

    def files(self, rows: Indices) -> Indices:
        """The index of the file that each row came from."""
        starts, files = self.recording.starts, self.recording.run_files
        return (
            0 * rows if files is None else files[starts.searchsorted(rows + self.first_row, side="right") - 1]
        )

    def outcomes(self, rows: Indices) -> Array:
        """y(t+1), or dy/dt in continuous time: the transpose of the paper's X1."""
        return self.y[rows + 1] if self.rates is None else self.rates[rows]

    def signals_at(self, rows: slice | Indices) -> dict[str, Any]:
        """By field, for `replace`."""
        signals = {name: getattr(self, name) for name in ("y", "u", "v", "rates", "d", "effects")}
        return {name: values[rows] for name, values in signals.items() if values is not None}

    def excerpt(self, count: int) -> "Experiment":
        """The `count` consecutive rows over which the inputs move most. `recording` stays whole."""
        if len(self.y) <= count:
            return self
        moves = np.abs(np.diff(self.u, axis=0)) @ (1 / np.maximum(np.ptp(self.u, axis=0), 1e-300))
        travel = np.append(0.0, np.cumsum(moves))
        start = int(np.argmax(travel[count - 1 :] - travel[: len(travel) - count + 1]))
        part = slice(start, start + count)
        return replace(
            self,
            **self.signals_at(part),
            ages=np.minimum(self.ages[part], np.arange(count)),
            first_row=self.first_row + start,
        )


@dataclass(frozen=True)
class Columns:
    """Where each kind of signal stands in a Recording of `Spec.columns`."""

    states: slice
    inputs: slice
    derivatives: slice
    measured: slice
    disturbances: slice

    @staticmethod
    def of(spec: Spec) -> "Columns":
        log = spec.log
        groups = (log.states, log.inputs, log.derivatives or (), spec.measured, log.disturbances)
        return Columns(*starmap(slice, pairwise(accumulate(map(len, groups), initial=0))))


def output_map(spec: Spec) -> Array:
    """H, on the logged states."""
    n = len(spec.log.states)
    if spec.nonlinearity is None:
        return np.zeros((0, n))
    return np.array(spec.nonlinearity.H, dtype=float) if spec.nonlinearity.H else np.eye(n)


def finds_input(spec: Spec) -> bool:
    """Whether the operating input is left for the data to decide."""
    point = spec.operating_point
    return spec.tracking is not None or (point is not None and point.inputs is None)


def make_experiment(spec: Spec, recording: Recording) -> Experiment:
    columns, point, recording = Columns.of(spec), spec.operating_point, unwrapped(spec, recording)
    states, inputs = recording.values[:, columns.states], recording.values[:, columns.inputs]
    state_point = np.array(point.states, dtype=float) if point and point.states else np.zeros(states.shape[1])
    input_point = np.array(point.inputs, dtype=float) if point and point.inputs else np.zeros(inputs.shape[1])
    if finds_input(spec):
        input_point = inputs.mean(axis=0)
    y, logged = states - state_point, recording.values[:, columns.disturbances]
    d = (logged - logged.mean(axis=0)) * (np.ptp(logged, axis=0) > 0) if logged.size else None
    return Experiment(
        y=y,
        u=inputs - input_point,
        v=_terms(spec, recording, y),
        rates=recording.values[:, columns.derivatives] if spec.continuous else None,
        ages=np.arange(len(y)) - np.repeat(recording.starts, np.diff(recording.starts, append=len(y))),
        state_point=state_point,
        input_point=input_point,
        recording=recording,
        d=d,
        effects=d,
    )


def _terms(spec: Spec, recording: Recording, y: Array) -> Array:
    if spec.nonlinearity is None or spec.measured:
        return recording.values[:, Columns.of(spec).measured]
    z = y @ output_map(spec).T
    for number, expression in enumerate(spec.nonlinearity.expressions, start=1):
        if outside := first_outside_domain(expression, z):
            raise InputError(
                f"{recording.place(outside[0])}: in nonlinearity.f[{number}], {outside[1]} at this sample, "
                "and it must be above 0.",
                "leave that part of the log out. If it is only noise about 0, as from an empty tank, add a "
                "little more than the noise to the argument, and to the value that you subtract.",
            )
    v = evaluate_all(spec.nonlinearity.expressions, z)
    if not (finite := np.isfinite(v).all(axis=1)).all():
        raise InputError(
            f"{recording.place(int(np.argmin(finite)))}: nonlinearity.f has no finite value at this sample.",
            "check the formula for a division by zero or an overflow, or leave that part of the log out.",
        )
    return v
