"""A spec file with the command line's choices applied, and the hash of all that decides the output."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError
from .logs.read import read_recording
from .logs.recording import Recording
from .logs.source import OnRead, file_digest, file_size
from .spec.base import suggestion
from .spec.formats import FORMATS
from .spec.load import AnySpec, load_spec
from .spec.model import Spec
from .spec.target import Target, load_target
from .version import VERSION


@dataclass(frozen=True)
class Job:
    path: Path
    spec: Spec
    target: Target
    sources: tuple[Path, ...]
    """Every file that the build reads."""
    inputs_hash: str
    log_digests: tuple[str, ...]

    def read_logs(self, progress: OnRead | None = None) -> Recording:
        """Raises InputError unless the bytes that are read are those that `inputs_hash` stands for."""
        spec = self.spec
        recording = read_recording(spec.log, self.path.parent, spec.columns, progress)
        for file, hashed, read in zip(spec.log.files, self.log_digests, recording.digests, strict=True):
            if read != hashed:
                raise InputError(
                    f"{self.path}: log.files: {file} changed during the build.",
                    "stop the capture, or build from a copy of the log.",
                )
        return recording


def open_job(
    path: Path,
    *,
    format: str | None = None,
    target: str | None = None,
    self_test: bool = False,
    arduino: bool = False,
) -> Job:
    spec = with_options(load_spec(path), format, self_test=self_test, arduino=arduino)
    # A target's file is relative to where it was named: the command line, or the spec.
    name, folder = (target, Path()) if target else (spec.code.target, path.parent)
    try:
        loaded = choose_target(spec, name, folder)
    except InputError as error:
        raise error if target else InputError(f"{path}: code.target: {error.cause}", error.advice) from None
    logs = [path.parent / file for file in spec.log.files]
    sources = (path, *logs, *([folder / name] if name.lower().endswith(".toml") else []))
    digests = _log_digests(logs, path)
    return Job(path, spec, loaded, sources, inputs_hash(spec, loaded, digests), digests)


def with_options(spec: AnySpec, format: str | None, **switches: bool) -> AnySpec:
    """With the command line's options in [code]. A switch that is off leaves the spec's own choice."""
    if format is not None and format not in FORMATS:
        raise InputError(
            f"the format {format!r} is unknown{suggestion(format, FORMATS)}", "correct --format."
        )
    options = {key: value or getattr(spec.code, key) for key, value in {"format": format, **switches}.items()}
    return spec.model_copy(update={"code": spec.code.model_copy(update=options)})


def choose_target(spec: Spec, name: str, folder: Path) -> Target:
    target = load_target(name, folder)
    target.require(spec.code.format)
    return target


def inputs_hash(spec: Spec, target: Target, logs: Iterable[str]) -> str:
    """Of what the inputs mean: the spec's comments and the names of its files don't count."""
    table = spec.model_dump(
        mode="json", exclude={"log": {"files"}, "code": {"target"}, "experiment": True}, exclude_defaults=True
    )
    return hashlib.sha256(
        json.dumps([VERSION, table, target.model_dump(mode="json"), list(logs)], sort_keys=True).encode()
    ).hexdigest()


def _log_digests(logs: Sequence[Path], spec: Path) -> tuple[str, ...]:
    """Every size is checked first, so that an oversized log is refused at once."""
    try:
        for log in logs:
            file_size(log, str(log))
        return tuple(file_digest(log, str(log)) for log in logs)
    except InputError as error:
        raise InputError(f"{spec}: log.files: {error.cause}", error.advice) from None
