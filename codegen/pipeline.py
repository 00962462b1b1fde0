"""The stages in order: log, design, program, certificate, files, evidence, report."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .certificate.certify import CLAIMS
from .choice import first_certified
from .design.problem import Problem, make_problem
from .emit.files import emit
from .emit.record import Record
from .errors import CheckError, InputError, LuregenError, NoCertificateError
from .job import Job
from .logs.experiment import make_experiment
from .logs.read import read_recording
from .logs.recording import Recording
from .output import bookkeeping, require_free, save, stale_glue
from .report.results import Built, TradeOff
from .spec.base import suggestion
from .spec.model import Spec
from .spec.target import Target
from .verify.compiler import find_compiler
from .verify.evidence import check_on_host
from .verify.frequency import check_frequency_condition
from .verify.host import Library
from .verify.stored import open_stored
from .version import VERSION

_SPEC_KEY = re.compile(r"(nonlinearity|limits|noise|operating_point|monitor)[.:]")


def run_job(
    job: Job,
    folder: Path,
    *,
    verify: bool = True,
    report: bool = True,
    trade_off: bool = False,
    require: Sequence[str] = (),
    depfile: Path | None = None,
    stamp: Path | None = None,
    progress: Callable[[int, int], None] | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> Built:
    """Nothing is written until every check has passed."""
    spec = job.spec
    require_free(folder, spec.name)
    extra = bookkeeping(job, folder, depfile, stamp, warn)
    recording = read_recording(spec.log, job.path.parent, spec.columns, progress)
    try:
        built = generate(spec, recording, job.target, job.inputs_hash, verify=verify, warn=warn)
    except LuregenError as error:
        raise (
            type(error)(f"{job.path}: {error.cause}", error.advice) if _SPEC_KEY.match(error.cause) else error
        ) from None
    require_claims(built.record, require)
    if trade_off:
        built = replace(built, trade_off=_trade_off(built.problem, built.record.controller.decay))
    built = save(built, folder, report=report, extra=extra, warn=warn)
    if stamp:
        stamp.touch()
    return built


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
    experiment = make_experiment(spec, recording)
    try:
        problem = make_problem(spec, experiment)
        for warning in problem.warnings:
            warn(warning)
        _check_safe_output(spec, problem)
        (controller, program, certificate, monitor), remarks = first_certified(spec, problem, target, verify)
    except np.linalg.LinAlgError:
        raise NoCertificateError(
            "no certificate: the log is numerically singular, with too little excitation or signals of "
            "wildly different sizes.",
            "run `luregen inspect` on the spec, and check the units and limits.",
        ) from None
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
    record, files = emit(record, target, arduino=spec.code.arduino)
    evidence = check_on_host(Library(record, files)) if verify else None
    return Built(
        record, files, experiment, problem, evidence, peak, (*recording.warnings, *problem.warnings, *remarks)
    )


def _check_safe_output(spec: Spec, problem: Problem) -> None:
    for value, signal in zip(spec.monitor.safe_output or (), problem.signals.inputs, strict=False):
        if not signal.low <= value <= signal.high:
            raise InputError(
                f"monitor.safe_output: {value:g} is outside the limits of '{signal.name}', "
                f"[{signal.low:g}, {signal.high:g}].",
                "change it, or widen limits.inputs.",
            )


def _trade_off(problem: Problem, decay: float) -> tuple[TradeOff, ...]:
    from .design.designer import regions

    rooms = np.array([float(signal.room) for signal in problem.signals.x])
    return tuple(
        TradeOff(
            rate,
            tuple(np.sqrt(np.diag(W))[: problem.layout.logged].tolist()),
            float(np.exp(np.linalg.slogdet(W / np.outer(rooms, rooms))[1] / (2 * len(W)))),
        )
        for rate, W in regions(problem, decay)
    )


def require_claims(record: Record, claims: Sequence[str]) -> None:
    for claim in claims:
        if claim not in CLAIMS:
            raise InputError(
                f"the claim {claim!r} is unknown{suggestion(claim, CLAIMS)}", "correct --require."
            )
        if (grade := record.certificate.claims[claim]) != "proved":
            raise CheckError(
                f"the claim '{claim}' is required to be proved, but its grade is '{grade}'.",
                "proofs need [noise] model = 'bounded' or 'exact', and discrete time; invariance also "
                "needs noise that is small beside the region.",
            )


def check_fresh(job: Job, folder: Path, require: Sequence[str] = ()) -> Record:
    """Raises CheckError unless the folder holds this job's output, unedited. Nothing is solved."""
    advice = "run the same command without --check."
    try:
        record = open_stored(folder, job.spec.name).record
    except CheckError as error:
        raise CheckError(f"{folder} is stale: {error.cause}", advice) from None
    if record.inputs_hash != job.inputs_hash:
        raise CheckError(
            f"{folder} is stale: the spec, a log, an option or luregen's version has changed.", advice
        )
    if stale := stale_glue(record, folder, arduino=job.spec.code.arduino):
        raise CheckError(f"{folder} is stale: {stale[0]} is missing or was edited.", advice)
    require_claims(record, require)
    return record
