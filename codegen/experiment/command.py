"""`luregen experiment`, from the spec's file to the folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..emit.folder import is_vacant
from ..errors import InputError
from ..job import choose_target, with_options
from ..logs.angles import unwrapped
from ..logs.read import read_recording
from ..logs.recording import Recording
from ..logs.source import OnRead
from ..output import Output, require_free, write_output
from ..spec.load import ExperimentSpec, load_experiment_spec
from .check import check_experiment
from .files import experiment_files
from .plan import Plan, check_columns, make_plan


@dataclass(frozen=True)
class Result:
    paths: tuple[Path, ...]
    verified: bool


def open_plan(
    path: Path,
    *,
    format: str | None = None,
    target: str | None = None,
    arduino: bool = False,
    progress: OnRead | None = None,
) -> Plan:
    spec = with_options(load_experiment_spec(path), format, arduino=arduino)
    chosen = choose_target(spec, target, Path()) if target else None
    try:
        chosen = chosen or choose_target(spec, spec.code.target, path.parent)
        check_columns(spec)
        return make_plan(spec, chosen.name, _earlier_log(spec, path.parent, progress))
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.advice) from None


def _earlier_log(spec: ExperimentSpec, folder: Path, progress: OnRead | None) -> Recording | None:
    """Of those files that exist. The others are for the logs to come."""
    files = [file for file in spec.log.files if not is_vacant(folder / file)]
    if not files:
        return None
    log = spec.log.model_copy(update={"files": files})
    try:
        return unwrapped(spec, read_recording(log, folder, [*log.states, *log.inputs], progress))
    except InputError as error:
        advice = f"{error.advice} Or take it out of log.files, to plan without it."
        raise InputError(f"log.files: {error.cause}", advice) from None


def write_experiment(plan: Plan, folder: Path, *, verify: bool, warn: Callable[[str], None]) -> Result:
    require_free(folder, plan.name)
    if not is_vacant(folder / f"{plan.name}.json"):
        raise InputError(
            f"{folder} holds a controller named '{plan.name}', whose C the experiment would replace.",
            "choose another folder or name.",
        )
    files = experiment_files(plan)
    if verify:
        check_experiment(plan, files)
    return Result(write_output(Output(plan.name, files), folder, warn).paths, verify)
