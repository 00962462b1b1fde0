"""The stages of a build, in order."""

from collections.abc import Callable

from . import progress
from .advise.choice import choose, with_tried_advice
from .design.findings import examine
from .emit import wording
from .emit.files import emit
from .emit.record import Record
from .identify.disturbances import unmoved_advice
from .identify.problem import Problem
from .identify.survey import Survey
from .logs.experiment import make_experiment
from .logs.recording import Recording
from .report.results import Built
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
    on_fit: Callable[[Problem], None] = lambda _: None,
) -> Built:
    """From rows to checked files, in memory."""
    warnings: list[str] = []

    def tell(*texts: str) -> None:
        warnings.extend(texts)
        for text in texts:
            warn(text)

    def fitted(problem: Problem) -> None:
        on_fit(problem)
        tell(*problem.warnings)

    tell(*recording.warnings)
    if "curves" in spec.design.model_fields_set and spec.design.curves and not spec.seeks_curves:
        tell('design.curves acts only with history = "auto", estimated noise and no [nonlinearity].')
    if verify:
        find_compiler()

    if spec.tracking and spec.tracking.feedforward is None:  # It would add a fifth to an 8-bit chip's flash.
        tracking = spec.tracking.model_copy(update={"feedforward": target.int_bits > 16})
        spec = spec.model_copy(update={"tracking": tracking})

    progress.enter("fitting the plant")
    survey = Survey(make_experiment(spec, recording))
    with with_tried_advice(spec, survey):
        design, remarks = choose(spec, survey, target.formats, simulated=verify, on_fit=fitted)
        tell(*remarks)
    if spec.tracking and (advice := unmoved_advice(spec, survey.experiment)):
        tell(f"{advice[0]} I{advice[1][1:]}")

    progress.enter("checking the C")
    problem, controller = design.proposal.problem, design.proposal.controller
    record = Record(
        name=spec.name,
        version=VERSION,
        inputs_hash=inputs_hash,
        target=target.name,
        self_test=spec.code.self_test,
        controller=controller,
        certificate=design.certificate,
        program=design.program,
        monitor=design.monitor,
        log=spec.log.model_copy(update={"files": [f"log {k + 1}" for k in range(len(spec.log.files))]}),
        budget=spec.budget,
        files={},
        findings=examine(controller, survey.experiment),
    )
    tell(*wording.warnings(record))
    check_frequency_condition(controller)
    record, files = emit(record, target, arduino=spec.code.arduino)
    library = Library(record, files) if verify else None
    evidence = check_on_host(library) if library else None
    return Built(record, files, problem.survey.experiment, problem, evidence, tuple(warnings), library)
