"""Spec + Survey -> Problem."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import Change, NoCertificateError
from ..logs.experiment import Columns, Experiment, finds_input, make_experiment
from ..model.layout import Layout
from ..model.nonlinearity import Nonlinearity
from ..model.plants import Noise, PlantSet, Uncertainty
from ..model.signals import Signal, Signals, spans, with_curves
from ..nonlinearity.classes import class_on_states, function_class
from ..nonlinearity.membership import make_nonlinearity
from ..rational import approximate
from ..spec.changes import changed
from ..spec.model import Spec
from .angles import check_wraps
from .automatic import choose_structure
from .corrections import Corrections
from .curve_effects import with_curve_effects
from .disturbances import with_disturbances
from .feedback import LAGS
from .holding import holding_shift
from .identifier import Identified, Identifier, distance, require_rows
from .integrators import bounded_in_slope, with_integrators
from .limits import (
    check_range,
    check_safe_output,
    check_times,
    computed_signals,
    make_signals,
    measured_limits,
    state_signals,
)
from .misfit import local_plants
from .observer import with_pole
from .problem import Problem
from .richer import fit_longer, fit_richer, slopes_to_try
from .samples import column_errors
from .straightening import in_law_units
from .survey import Survey

_SLOW = 0.9995
"""The slowest default decay. A set that no controller holds at this one is of little use."""
_MOVES_THE_SIGNALS = {"nonlinearity.f", "operating_point.inputs"}
"""With these keys, the search for a structure has to start again."""


def refit(spec: Spec, survey: Survey, change: Change) -> tuple[Spec, Problem]:
    """Raises as a build of the changed spec would, as far as its Problem."""
    spec = changed(spec, in_law_units(change, spec, survey))
    if _MOVES_THE_SIGNALS & change.keys():
        survey = replace(survey, experiment=make_experiment(spec, survey.experiment.recording))
    return spec, make_problem(spec, survey)


def make_problem(spec: Spec, survey: Survey) -> Problem:
    experiment = survey.experiment
    recording, columns = experiment.recording, Columns.of(spec)
    require_rows(experiment, given_layout(spec, 0 if spec.log.history == "auto" else spec.log.history))
    warnings = check_wraps(spec, experiment)
    states = with_curves(state_signals(spec, experiment), survey.curves)
    check_range(spec, states)
    check_times(spec, recording.period, states)
    errors = column_errors(spec, experiment, sensors=True)
    errors = np.concatenate([errors[columns.states], errors[columns.measured]])
    nonlinearity = make_nonlinearity(spec, experiment, states, errors, warnings)
    span = spans(states)
    vanishing = _vanishing(experiment, nonlinearity, states, errors) if nonlinearity else []

    corrections = _corrections(spec, survey)
    corrected = corrections.applied(experiment)

    def identify(layout: Layout) -> tuple[Identifier, Identified]:
        identifier = Identifier(spec, corrected, layout, span, vanishing, corrections.unused)
        return identifier, identifier.run()

    def holds(fitted: tuple[Identifier, Identified]) -> bool:
        layout, decay = fitted[0].layout, spec.design.decay
        plants, slope = (
            _plant_set(*fitted, np.zeros(layout.m)),
            approximate(function_class(nonlinearity, layout).C),
        )
        if spec.noise.model == "estimated" and not _inputs_act(*fitted):
            return False
        asked = decay if isinstance(decay, float) else _SLOW
        return spec.continuous or not plants.is_ruled_out(layout, slope, asked)

    if spec.log.history == "auto":
        structure, (identifier, fit) = choose_structure(spec, survey, identify, holds)
    else:
        structure, (identifier, fit) = None, identify(given_layout(spec, spec.log.history))
    shift = holding_shift(identifier, fit) if finds_input(spec) else np.zeros(len(spec.log.inputs))
    identifier = replace(identifier)  # Drops its cached regression: 100 MB for a million rows.
    slopes = slopes_to_try(experiment, nonlinearity, states)
    excitation = "clear" if fit.collinearities else survey.excitation
    depth = identifier.layout.depth
    richer = fit_richer(survey, max(depth, LAGS), slopes) if excitation in ("faint", "unseen") else None
    richer = richer or fit_richer(survey, depth if structure is None else None, slopes)
    incomplete = spec.noise.model == "estimated" and (
        survey.leaves_dynamics(fit.rows, fit.residual) or bool(richer and richer.curvature)
    )
    columns_of = {signal: identifier.layout.column(*signal) for signal in identifier.layout.signals}
    variation = {signal: (identifier.names[k], float(fit.variation[k])) for signal, k in columns_of.items()}
    problem = Problem(
        continuous=spec.continuous,
        period=recording.period,
        feeds_back_v=spec.design.feedback == "nonlinear",
        signals=_signals(identifier, states, nonlinearity, shift, survey),
        nonlinearity=nonlinearity,
        plants=_plant_set(identifier, fit, shift),
        noise=_noise(spec, experiment, incomplete),
        residual=fit.residual,
        variation=variation,
        warnings=(*warnings, *identifier.warnings, *_remarks(identifier, fit)),
        rows=fit.rows,
        survey=survey,
        structure=structure,
        richer=richer,
        longer=fit_longer(survey, richer) if richer and excitation in ("weak", "faint") else (),
        slopes=slopes,
        excitation=excitation,
        corrections=corrections,
    )
    check_safe_output(spec, problem.signals.inputs)
    problem = with_disturbances(spec, with_curve_effects(spec, problem))
    if spec.tracking is None:
        return _with_dead_times(problem)
    if fit.collinearities:
        raise NoCertificateError(
            f"no certificate: too little excitation: '{identifier.names[fit.collinearities[0].column]}' "
            f"{identifier.dependence(fit.collinearities[0])} in {experiment.source}, so the log says nothing "
            "about the input that another set-point takes.",
            "log again with a test signal added to each input.",
        )
    tracked = spec.tracking.states(spec.log)
    ranges = {
        k: (low - states[k].point, high - states[k].point)
        for k, (low, high) in zip(tracked, spec.tracking.range, strict=True)
    }
    problem = replace(
        problem,
        nonlinearity=nonlinearity and bounded_in_slope(nonlinearity, states),
        local=problem.local
        + tuple(
            replace(each, plant=each.plant.delayed(survey.delays))
            for each in (
                local_plants(survey.corrected, richer.layout, slopes[0], ranges, problem.signals)
                if richer
                else ()
            )
        ),
    )
    return with_integrators(_with_dead_times(problem), tracked)


def _corrections(spec: Spec, survey: Survey) -> Corrections:
    """Stated bounds hold for the log as it is. A regulator with a numbered history uses instruments."""
    if spec.noise.model != "estimated" or not (spec.tracking or spec.log.history == "auto"):
        return Corrections()
    return (
        survey.corrections
        if spec.log.history == "auto"
        else replace(survey.corrections, delays=(), unused=())
    )


def _with_dead_times(problem: Problem) -> Problem:
    return with_pole(problem, problem.structure.pole) if problem.structure else problem


def given_layout(spec: Spec, history: int) -> Layout:
    """With an unknown L, the plant feels f of each remembered state too."""
    section = spec.nonlinearity
    term_lags = history if section and section.L is None else 0
    channels = section.channels if section else 0
    return Layout.with_history(len(spec.log.states), len(spec.log.inputs), channels, history, term_lags)


def _inputs_act(identifier: Identifier, fit: Identified) -> bool:
    """Whether the set leaves out the plants on which the inputs have no effect.

    After a single step, enough lags of the states can explain the whole response by themselves.
    """
    held = identifier.layout.steady("input")
    if fit.collinearities or identifier.spec.continuous:
        return True
    columns = np.eye(len(held))[:, held.any(axis=1) & fit.F.any(axis=0)]
    return distance(fit, columns, np.zeros((len(fit.E), columns.shape[1]))) > 1


def _vanishing(
    experiment: Experiment, nonlinearity: Nonlinearity, states: tuple[Signal, ...], errors: Array
) -> list[int]:
    """The channels that the class makes linear in y, unless the log went past the limits to where one isn't.

    `errors` are those of the logged states, then of the measured terms.
    """
    shape, rows = class_on_states(nonlinearity), experiment.rows()
    y, v = experiment.y[rows], experiment.v[rows]
    linear = [channel for channel in range(len(shape.C)) if channel not in shape.free]
    if not linear:
        return []
    low, high = np.array([[state.low - state.point, state.high - state.point] for state in states]).T
    beyond, C = ((y < low) | (y > high)).any(axis=1), approximate(shape.C)
    allowed = np.abs(C) @ errors[: len(states)] + (errors[len(states) :] if len(errors) > len(states) else 0)
    departs = (np.abs(v[beyond] - y[beyond] @ C.T) > allowed).any(axis=0)
    return [channel for channel in linear if not departs[channel]]


def _signals(
    identifier: Identifier,
    states: tuple[Signal, ...],
    nonlinearity: Nonlinearity | None,
    shift: Array,
    survey: Survey,
) -> Signals:
    spec, experiment, layout = identifier.spec, identifier.experiment, identifier.layout
    columns, names, values = Columns.of(spec), experiment.recording.names, experiment.recording.values
    point = experiment.input_point + shift
    inputs = make_signals(
        "inputs", names[columns.inputs], point, values[:, columns.inputs], spec.limits.inputs
    )
    limits = spec.limits.measured
    if nonlinearity and spec.measured and not limits:
        errors = column_errors(spec, experiment, sensors=True)[columns.measured]
        limits = measured_limits(nonlinearity, states, errors)
    at_rest = np.zeros(len(spec.measured))
    measured = make_signals("measured", names[columns.measured], at_rest, values[:, columns.measured], limits)
    computed = computed_signals(nonlinearity, states) if nonlinearity and layout.memory_of("term") else ()
    return Signals(states, with_curves(inputs, survey.curves[len(states) :]), measured, layout, computed)


def _noise(spec: Spec, experiment: Experiment, incomplete: bool) -> Noise:
    """A log's resolution may be its sensors', so worst-case claims allow for it in operation too."""
    noise, columns, estimated = spec.noise, Columns.of(spec), spec.noise.model == "estimated"
    resolution = experiment.recording.rounding * (not estimated)
    return Noise(
        noise.model,
        process=np.zeros(len(spec.log.states)) + (noise.process or 0.0),
        measurement=resolution[columns.states] + (noise.measurement or 0.0),
        measured=resolution[columns.measured] + (noise.measured or 0.0),
        confidence=noise.confidence if estimated else None,
        incomplete=incomplete,
    )


def _plant_set(identifier: Identifier, fit: Identified, shift: Array) -> PlantSet:
    """Adds the known rows of the memory, and moves the origin of u by `shift`."""
    layout = identifier.layout
    rebase = np.eye(layout.one + 1)
    rebase[:, -1] += layout.steady("input") @ shift
    logged = np.eye(layout.n, layout.measured)
    uncertainties = [Uncertainty(logged @ fit.E, fit.F @ rebase)]
    if fit.collinearities:
        rows = np.array(
            [
                collinearity.row / identifier.input_span[layout.u.index(collinearity.column)]
                for collinearity in fit.collinearities
            ]
        )
        effect = np.sqrt(layout.measured * len(rows)) * identifier.unexplored_effect()
        uncertainties.append(Uncertainty(logged * effect, rows @ rebase))
    return PlantSet(logged @ fit.centre @ rebase + layout.known_rows(), tuple(uncertainties))


def _remarks(identifier: Identifier, fit: Identified) -> list[str]:
    spec = identifier.spec
    remarks = [
        f"the input '{identifier.names[collinearity.column]}' never moved on its own in the log, so the "
        "gains keep it where the log had it."
        for collinearity in fit.collinearities
    ]
    if unused := ", ".join(f"'{identifier.names[state]}'" for state in identifier.unused):
        remarks.append(f"the readings of {unused} add nothing to the others', so the fit leaves them out.")
    remarks += [
        f"'{identifier.names[each.column]}' {identifier.dependence(each)} in the log, so the fit "
        "leaves it out."
        for each in fit.redundant
        if each.column < identifier.layout.measured
    ]
    if fit.has_offset and not finds_input(spec):
        drift = ", ".join(f"{value:.3g}" for value in fit.centre[:, -1])
        remarks.append(
            f"the plant is not at rest at the operating point: it drifts by [{drift}] each "
            f"{'second' if spec.continuous else 'period'}, which adds to the slack. Give [operating_point] "
            "states without inputs to find the input that holds it."
        )
    return remarks
