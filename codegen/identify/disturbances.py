"""What measured disturbances mean for a Problem: their limits, the plants at those limits, and warnings."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import SpecError
from ..logs.experiment import Columns, Experiment
from ..model.signals import Signal, spans
from ..spec.model import Spec
from .effects import Effect, fitted_effects
from .misfit import LocalPlant
from .nested import Known, constant
from .problem import Problem
from .samples import Predictor
from .selection import residual_floor
from .survey import Survey

LEAST_GAIN = 0.2
"""Of an input's. A supply's limits may go down to nothing, where no loop does anything."""
_MOST_FEEDBACK = 0.25
"""The gain from an input, through a disturbance and its feedforward, back to that input. A supply that sags
under its load stays below this."""
_LAGS, _ROWS = 6, 5000
_MOVED, _ACTS = 1e-3, 1e-6
"""Chances, under noise alone: above the first a signal is unmoved, and below the second it acts."""


def with_disturbances(spec: Spec, problem: Problem) -> Problem:
    if not spec.log.disturbances:
        return problem
    survey, effects = problem.survey, problem.corrections.effects or ()
    signals, warnings = _signals(spec, survey.experiment), list(problem.warnings)
    assert survey.experiment.d is not None
    for index, (signal, moved) in enumerate(zip(signals, np.ptp(survey.experiment.d, axis=0), strict=True)):
        if all(effect.index != index for effect in effects):
            warnings.append(
                f"the disturbance '{signal.name}' {'shows no clear effect' if moved else 'never moved'} in "
                "the log, so the controller ignores it. To feed it forward, step it several times "
                "while logging."
            )
    plants = []
    for effect, as_inputs in zip(effects, _as_inputs(survey, effects), strict=True):
        _require_outside_the_loop(problem, signals[effect.index], effect, as_inputs)
        plants += _at_its_limits(problem, signals[effect.index], effect, as_inputs)
    return replace(
        problem,
        signals=replace(problem.signals, disturbances=signals),
        warnings=tuple(warnings),
        disturbed=tuple(plants),
    )


def _signals(spec: Spec, experiment: Experiment) -> tuple[Signal, ...]:
    columns, signals = Columns.of(spec).disturbances, []
    names, values = experiment.recording.names[columns], experiment.recording.values[:, columns]
    for index, (name, logged) in enumerate(zip(names, values.T, strict=True)):
        mean, spare = float(logged.mean()), 0 if np.ptp(logged) else max(abs(logged[0]), 1)
        low, high = float(logged.min() - spare), float(logged.max() + spare)
        if spec.limits.disturbances:
            low, high = spec.limits.disturbances[index]
        if not low <= mean <= high and np.ptp(logged):
            raise SpecError(
                f"limits.disturbances[{index + 1}]: the logged mean of '{name}', {mean:.6g}, is outside "
                f"[{low:.6g}, {high:.6g}].",
                "give the limits in the log's units, or leave them out.",
            )
        signals.append(Signal(name, min(max(mean, low), high), low, high))
    return tuple(signals)


def _as_inputs(survey: Survey, effects: tuple[Effect, ...]) -> list[Array]:
    """For each, (terms, inputs): the steady inputs that act most like each of its terms."""
    if not effects:
        return []
    layout, experiment = survey.best.layout(), survey.corrected
    fit = Predictor.of(experiment, layout)
    unit = 1 / (fit.rms + residual_floor(experiment))
    inverse = np.linalg.pinv(fit.theta @ layout.steady("input") * unit[:, None])
    moved = [effect.after(survey.delays) for effect in effects]
    gains = fitted_effects(experiment, layout, fit.theta, moved, np.zeros(layout.m))
    return [each.sum(axis=1) * unit @ inverse.T for each in gains]


def _at_its_limits(problem: Problem, signal: Signal, effect: Effect, as_inputs: Array) -> list[LocalPlant]:
    """Where it scales an input or a state, the loop must keep a margin at both."""
    plant, p, m, plants = problem.best_estimate, problem.layout.measured, problem.layout.m, []
    for end in (signal.low, signal.high) if any(k is not None for _, k in effect.terms) else ():
        slopes = np.zeros((m, p + m))
        for (power, k), acts in zip(effect.terms, as_inputs, strict=True):
            if k is not None:
                slopes[:, k] += acts * (end - signal.point) ** power
        gains, A = np.eye(m) + slopes[:, p:], plant.A.copy()
        gains[np.diag_indices(m)] = np.maximum(gains.diagonal(), LEAST_GAIN)
        A[:, :p] += plant.B @ slopes[:, :p]
        local = replace(plant, A=A, B=plant.B @ gains)
        plants.append(LocalPlant(f"at {signal.name} = {end:.3g}", local, float(gains.diagonal().max())))
    return plants


def _require_outside_the_loop(problem: Problem, signal: Signal, effect: Effect, as_inputs: Array) -> None:
    """Feeding forward what the inputs move would close a loop that no certificate covers."""
    experiment = problem.survey.excerpt
    assert experiment.d is not None
    rows, d = experiment.rows(_LAGS), experiment.d[:, effect.index]
    changes = (d[rows + 1] - d[rows])[:, None]
    if not problem.survey.innovations.moves(rows, changes):
        return
    both = np.column_stack([d, experiment.u])
    past = np.hstack([*(both[rows - lag] for lag in range(_LAGS)), constant(len(rows))])
    weights = np.linalg.lstsq(past, d[rows + 1])[0][:-1].reshape(_LAGS, -1)
    response = np.zeros((_LAGS + 500, problem.layout.m))
    with np.errstate(all="ignore"):
        for t in range(_LAGS, len(response)):
            recent = response[t - _LAGS : t][::-1]
            response[t] = weights[:, 0] @ recent + weights[: t - _LAGS + 1, 1:].sum(axis=0)
    sizes = spans(problem.signals.inputs)
    gain = (np.abs(response).max(axis=0) * sizes).sum() * (np.abs(as_inputs[0]) / sizes).max()
    if not gain < _MOST_FEEDBACK:
        raise SpecError(
            f"log.disturbances: '{signal.name}' responds to the inputs in {experiment.source}, so feeding it "
            "forward would close a second loop.",
            "list it under log.states, or leave it out.",
        )


def unmoved(spec: Spec, experiment: Experiment) -> list[str]:
    """The states and measured terms that act on a state, and that no other signal's past helps to predict."""
    columns, experiment = Columns.of(spec), experiment.excerpt(_ROWS)
    p, rows = experiment.y.shape[1], experiment.rows(_LAGS)
    sensed = np.hstack([experiment.y, experiment.v]) if spec.measured else experiment.y
    names = [*experiment.recording.names[columns.states], *experiment.recording.names[columns.measured]]
    signals = np.hstack([sensed, experiment.u])
    if spec.continuous or not 1 < len(names) <= 8 or len(rows) < 10 * _LAGS * signals.shape[1]:
        return []
    past = np.stack([signals[rows - lag] for lag in range(_LAGS)], axis=2)
    found, one = [], constant(len(rows))
    read, driven = (each.reshape(len(rows), -1) for each in np.split(past, [len(names)], axis=1))
    if Known(experiment.y[rows + 1], one, read).adding(driven).chance.min() > _ACTS:
        return []  # So weak a log would miss any input's effect.
    for k, name in enumerate(names):
        own, others = past[:, k], np.delete(past, k, axis=1).reshape(len(rows), -1)
        if np.ptp(own) and Known(sensed[rows + 1][:, [k]], one, own).adding(others).chance[0] > _MOVED:
            states = experiment.y[rows + 1][:, [j for j in range(p) if j != k]]
            if states.size and Known(states, one, others).adding(own).chance.min() < _ACTS:
                found.append(name)
    return found


def unmoved_advice(spec: Spec, experiment: Experiment) -> tuple[str, str] | None:
    """(what the log shows, what to do)."""
    if not (names := unmoved(spec, experiment)):
        return None
    listed, them = " or ".join(f"'{name}'" for name in names), "them" if len(names) > 1 else "it"
    needs = "" if spec.tracking else ", with a [tracking] table"
    return (
        f"no input moves {listed} in the log.",
        f"if the firmware only measures {them}, move {them} to log.disturbances{needs}, to feed {them} "
        "forward.",
    )
