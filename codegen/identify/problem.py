"""Spec + Experiment -> Problem: all that the search for gains needs, with no samples left in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import NoCertificateError
from ..logs.experiment import Columns, Experiment, finds_input
from ..model.layout import Layout
from ..model.nonlinearity import Nonlinearity
from ..model.plants import Noise, PlantSet, Uncertainty
from ..model.signals import Signals
from ..nonlinearity.classes import FunctionClass, function_class
from ..nonlinearity.membership import make_nonlinearity
from ..spec.model import Spec
from .identifier import Identified, Identifier, distance, too_short
from .limits import make_signals, measured_limits
from .samples import column_errors, make_layout, regressor_names


@dataclass(frozen=True)
class Problem:
    continuous: bool
    period: float
    feeds_back_v: bool
    names: tuple[str, ...]
    """Of the columns of psi."""
    signals: Signals
    nonlinearity: Nonlinearity | None
    plants: PlantSet
    noise: Noise
    residual: Array
    """(samples, logged states): what the centre of the plant set leaves unexplained."""
    variation: Array
    """How much each element of psi moved on its own in the log."""
    warnings: tuple[str, ...]

    @property
    def layout(self) -> Layout:
        return self.signals.layout

    @cached_property
    def shape(self) -> FunctionClass:
        return function_class(self.nonlinearity, self.layout)

    @property
    def passive(self) -> bool:
        return self.nonlinearity is not None and self.nonlinearity.passive_gain is not None


def make_problem(spec: Spec, experiment: Experiment) -> Problem:
    recording, columns, layout = experiment.recording, Columns.of(spec), make_layout(spec, experiment)
    if len(experiment.X0) <= layout.n:
        raise too_short(experiment, layout.one + layout.measured + 3)
    warnings: list[str] = []
    names, values = recording.names, recording.values
    states = make_signals(
        "states", names[columns.states], experiment.state_point, values[:, columns.states], spec.limits.states
    )
    errors = column_errors(spec, experiment, sensors=True)
    nonlinearity = make_nonlinearity(
        spec, experiment, states, np.concatenate([errors[columns.states], errors[columns.measured]]), warnings
    )

    input_span = np.ptp(
        np.array(spec.limits.inputs).T if spec.limits.inputs else values[:, columns.inputs], axis=0
    )
    free = function_class(nonlinearity, layout).free
    identifier = Identifier(
        spec,
        experiment,
        layout,
        regressor_names(spec, experiment, layout),
        state_span=np.array([state.high - state.low for state in states]),
        input_span=np.where(input_span > 0, input_span, 2.0),
        vanishing=[column for channel, column in enumerate(layout.v) if channel not in free],
        warnings=warnings,
    )
    found = identifier.run()
    shift = _holding_shift(identifier, found) if finds_input(spec) else np.zeros(layout.m)
    inputs = make_signals(
        "inputs",
        names[columns.inputs],
        experiment.input_point + shift,
        values[:, columns.inputs],
        spec.limits.inputs,
    )
    measured = make_signals(
        "measured",
        names[columns.measured],
        np.zeros(len(spec.measured)),
        values[:, columns.measured],
        measured_limits(nonlinearity, states, errors[columns.measured])
        if nonlinearity and spec.measured and not spec.limits.measured
        else spec.limits.measured,
    )
    warnings += _remarks(identifier, found)
    return Problem(
        continuous=spec.continuous,
        period=recording.period,
        feeds_back_v=spec.design.feedback == "nonlinear",
        names=identifier.names,
        signals=Signals(states, inputs, measured, layout),
        nonlinearity=nonlinearity,
        plants=_plant_set(identifier, found, shift),
        noise=Noise(
            spec.noise.model,
            process=np.zeros(layout.measured) + (spec.noise.process or 0.0),
            measurement=np.zeros(layout.measured) + (spec.noise.measurement or 0.0),
            measured=np.zeros(len(measured)) + (spec.noise.measured or 0.0),
            confidence=spec.noise.confidence if spec.noise.model == "estimated" else None,
            incomplete=found.incomplete,
        ),
        residual=found.residual,
        variation=found.variation,
        warnings=tuple(warnings),
    )


def _holding_shift(identifier: Identifier, found: Identified) -> Array:
    """From the experiment's reference input to the one that holds the operating point."""
    spec, layout, experiment = identifier.spec, identifier.layout, identifier.experiment
    held, reach = layout.steady("input"), identifier.input_span
    # Where several inputs would do, take the one nearest the middle of the limits.
    start = (
        np.mean(spec.limits.inputs, axis=1) - experiment.input_point
        if spec.limits.inputs
        else np.zeros(layout.m)
    )
    moves = np.diag(reach)
    if found.collinearities:
        collinearities = np.array([collinearity.row for collinearity in found.collinearities])
        start, moves = (
            np.linalg.lstsq(collinearities @ held, -collinearities[:, -1], rcond=None)[0],
            moves @ np.linalg.svd(collinearities @ held @ moves)[2][len(collinearities) :].T,
        )
    drift = np.linalg.solve(found.E, found.centre)
    shift = (
        start
        + moves @ np.linalg.lstsq(drift @ held @ moves, -drift @ held @ start - drift[:, -1], rcond=1e-9)[0]
    )

    psi = (held @ shift + np.eye(layout.one + 1)[-1])[:, None]
    left = np.abs(found.centre @ psi)[:, 0]
    if distance(found, psi, np.zeros((layout.measured, 1))) > 1 and (left > found.residual.std(axis=0)).any():
        worst = int((left / identifier.state_span).argmax())
        raise NoCertificateError(
            f"operating_point.states: no input can hold this point. At best, '{identifier.names[worst]}' "
            f"drifts by {left[worst]:.3g} each {'second' if spec.continuous else 'period'}.",
            "choose a point where the plant can rest: velocities, for one, must be zero.",
        )
    for index, value in enumerate(experiment.input_point + shift):
        if spec.limits.inputs and not spec.limits.inputs[index][0] < value < spec.limits.inputs[index][1]:
            raise NoCertificateError(
                f"operating_point.states: no input within limits.inputs can hold this point. It takes "
                f"'{identifier.names[layout.u[index]]}' = {value:.5g}, and the limits are "
                f"{spec.limits.inputs[index]}.",
                "move the operating point, or widen the limits.",
            )
    return np.asarray(shift)


def _plant_set(identifier: Identifier, found: Identified, shift: Array) -> PlantSet:
    """Adds the known rows of the history, and moves the origin of u by `shift`."""
    layout = identifier.layout
    rebase = np.eye(layout.one + 1)
    rebase[:, -1] += layout.steady("input") @ shift
    logged = np.eye(layout.n, layout.measured)
    uncertainties = [Uncertainty(logged @ found.E, found.F @ rebase)]
    if found.collinearities:
        rows = np.array(
            [
                collinearity.row / identifier.input_span[layout.u.index(collinearity.column)]
                for collinearity in found.collinearities
            ]
        )
        effect = np.sqrt(layout.measured * len(rows)) * identifier.unexplored_effect()
        uncertainties.append(Uncertainty(logged * effect, rows @ rebase))
    return PlantSet(logged @ found.centre @ rebase + layout.known_rows(), tuple(uncertainties))


def _remarks(identifier: Identifier, found: Identified) -> list[str]:
    spec = identifier.spec
    remarks = [
        f"the input '{identifier.names[collinearity.column]}' never moved on its own in the log, so the "
        "gains keep it where the log had it."
        for collinearity in found.collinearities
    ]
    if found.incomplete:
        remarks.append(
            "the residuals follow past inputs, so the plant has a delay, a state or a nonlinearity that the "
            "spec leaves out. The certificate is for the best one-step model without it; `luregen inspect` "
            "on the spec shows what would fit better."
        )
    if found.has_offset and not finds_input(spec):
        drift = ", ".join(f"{value:.3g}" for value in found.centre[:, -1])
        remarks.append(
            f"the plant is not at rest at the operating point: it drifts by [{drift}] each "
            f"{'second' if spec.continuous else 'period'}, which adds to the slack. Give [operating_point] "
            "states without inputs to find the input that holds it."
        )
    return remarks
