"""The stages in order: log, design, program, certificate, files, evidence, report."""

from collections.abc import Callable

import numpy as np

from . import progress
from .advise.choice import first_certified, with_tried_advice
from .emit.files import emit
from .emit.record import Record
from .errors import InputError
from .identify.problem import Problem, make_problem
from .identify.survey import Survey
from .logs.experiment import make_experiment
from .logs.recording import Recording
from .report.results import Built, TradeOff
from .spec.model import Spec
from .spec.target import Target
from .verify.compiler import find_compiler
from .verify.evidence import check_on_host
from .verify.frequency import check_frequency_condition
from .verify.host import Library
from .version import VERSION


def generate(
    spec: Spec,
    recording: Recording,
    target: Target,
    inputs_hash: str,
    *,
    verify: bool,
    warn: Callable[[str], None] = lambda _: None,
) -> Built:
    """From rows to checked files, in memory."""
    for warning in recording.warnings:
        warn(warning)
    if verify:
        find_compiler()
    progress.enter("fitting the plant")
    experiment = make_experiment(spec, recording)
    survey = Survey(experiment)
    with with_tried_advice(spec, survey):
        problem = make_problem(spec, experiment, survey)
        for warning in problem.warnings:
            warn(warning)
        _check_safe_output(spec, problem)
        attempt, (controller, program, certificate, monitor) = first_certified(
            spec, problem, target.formats, verify
        )
        problem, remarks = attempt.problem, attempt.warnings(controller)
    for remark in remarks:
        warn(remark)
    peak = check_frequency_condition(controller)
    log = spec.log.model_copy(update={"files": [f"log {k + 1}" for k in range(len(spec.log.files))]})
    record = Record(
        spec.name,
        VERSION,
        inputs_hash,
        target.name,
        spec.code.self_test,
        controller,
        certificate,
        program,
        monitor,
        log,
        spec.budget,
        {},
    )
    progress.enter("checking the C")
    record, files = emit(record, target, arduino=spec.code.arduino)
    library = Library(record, files) if verify else None
    evidence = check_on_host(library) if library else None
    warnings = (*recording.warnings, *problem.warnings, *remarks)
    return Built(record, files, experiment, problem, evidence, peak, warnings, library)


def _check_safe_output(spec: Spec, problem: Problem) -> None:
    for value, signal in zip(spec.monitor.safe_output or (), problem.signals.inputs, strict=False):
        if not signal.low <= value <= signal.high:
            raise InputError(
                f"monitor.safe_output: {value:g} is outside the limits of '{signal.name}', "
                f"[{signal.low:g}, {signal.high:g}].",
                "change it, or widen limits.inputs.",
            )


def trade_off_curve(problem: Problem, decay: float) -> tuple[TradeOff, ...]:
    """Empty for a tracking controller, which isn't designed for its region."""
    from .synthesis.designer import regions

    if problem.layout.integral:
        return ()
    rooms = np.array([float(signal.room) for signal in problem.signals.x])
    return tuple(
        TradeOff(
            rate,
            tuple(np.sqrt(np.diag(W))[: problem.layout.measured].tolist()),
            float(np.exp(np.linalg.slogdet(W / np.outer(rooms, rooms))[1] / (2 * len(W)))),
        )
        for rate, W in regions(problem, decay)
    )
