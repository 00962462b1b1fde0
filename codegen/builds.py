"""A build into a folder, and the check that a folder is up to date."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .certificate.claims import CLAIMS
from .emit.record import Record
from .errors import CheckError, InputError, LuregenError
from .identify.problem import Problem
from .job import Job
from .model.signals import rooms
from .output import bookkeeping, require_current, require_free, save
from .pipeline import generate
from .progress import aside, enter
from .report.results import Built, TradeOff
from .spec.base import suggestion
from .verify.stored import open_stored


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
    require_free(folder, spec.name, job.sources)
    extra = bookkeeping(job, folder, depfile, stamp, warn)
    recording = job.read_logs(progress)
    try:
        built = generate(spec, recording, job.target, job.inputs_hash, verify=verify, warn=warn)
    except LuregenError as error:
        raise (
            type(error)(f"{job.path}: {error.cause}", error.advice) if error.names_a_key else error
        ) from None
    require_claims(built.record, require)
    if trade_off:
        with aside("tracing the trade-off"):
            built = replace(built, trade_off=_trade_off_curve(built.problem, built.record.controller.decay))
    enter("writing the files")
    built = save(built, folder, report=report, extra=extra, warn=warn)
    if stamp:
        stamp.touch()
    return built


def _trade_off_curve(problem: Problem, decay: float) -> tuple[TradeOff, ...]:
    """Empty for a tracking controller, which isn't designed for its region."""
    from .synthesis.regulators import regions

    if problem.layout.integral:
        return ()
    box = rooms(problem.signals.x)
    return tuple(
        TradeOff(
            rate,
            tuple(np.sqrt(np.diag(W))[: problem.layout.measured].tolist()),
            float(np.exp(np.linalg.slogdet(W / np.outer(box, box))[1] / (2 * len(W)))),
        )
        for rate, W in regions(problem, decay)
    )


def require_claims(record: Record, claims: Sequence[str]) -> None:
    for claim in claims:
        if claim not in CLAIMS:
            raise InputError(
                f"the claim {claim!r} is unknown{suggestion(claim, CLAIMS)}", "correct --require."
            )
        if (grade := record.certificate.claims.get(claim, "none")) != "proved":
            raise CheckError(
                f"the claim '{claim}' is required to be proved, but its grade is '{grade}'.",
                _what_a_proof_needs(record, claim),
            )


def _what_a_proof_needs(record: Record, claim: str) -> str:
    if claim not in record.certificate.claims:
        return "leave it out of --require: only a controller with [tracking] makes that claim."
    if claim == "no_false_alarm" and record.controller.tracking:
        return "leave it out of --require: with [tracking], the monitor is only ever simulated."
    return (
        "proofs need [noise] model = 'bounded' or 'exact', and discrete time. Those of invariance and of the "
        "clamped loop also need noise that is small beside the region."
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
    require_current(record, folder, arduino=job.spec.code.arduino)
    require_claims(record, require)
    return record
