"""Decide what a build writes, leaves and removes in the output folder."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from .emit.depfile import depfile as depfile_text
from .emit.depfile import is_depfile, misread_by_ninja
from .emit.folder import is_vacant, locked, remove_if_empty, write_files
from .emit.glue import (
    ARDUINO_MANIFEST,
    CMAKE_LISTS,
    MANIFESTS,
    SHARED,
    ZEPHYR_MODULE,
    glue_files,
    optional_paths,
)
from .emit.ownership import Owner, Ownership
from .emit.record import GENERATOR, Record, file_hash
from .emit.stamps import build_id, is_generated, sealed
from .errors import CheckError, InputError
from .job import Job
from .report.results import Built
from .spec.names import declared

_STAMP_FILE = re.compile(rb"[0-9a-f]{64}\r?\n")
_LARGEST_DEPFILE = 1 << 20
_KEEP_OR_RENEW = f"delete it to have it written again, or remove its words '{GENERATOR}' to make it yours."


@dataclass(frozen=True)
class Output:
    """What one command writes."""

    name: str
    files: Mapping[str, bytes]
    """By path within the folder: NAME.h, NAME.c, the glue, and perhaps NAME.json and NAME.html.

    C that no NAME.json vouches for needs `sealed`, or each change of it is reported as an edit.
    """
    bookkeeping: Mapping[Path, bytes] = field(default_factory=dict)
    """Files that may lie anywhere. They are written last."""


@dataclass(frozen=True)
class Written:
    paths: tuple[Path, ...]
    changed: tuple[Path, ...]


def require_free(folder: Path, name: str, inputs: Sequence[Path] = ()) -> None:
    """Refuses a folder in which NAME.h, NAME.c or NAME.json can't be written without a loss."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder.", "pass a folder to -o.")
    owners = Ownership(folder, name)
    for file in (f"{name}.h", f"{name}.c", f"{name}.json"):
        path = folder / file
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input of this build.", "choose another folder or name.")
        owner = owners.of(file)
        if owner is Owner.USER:
            raise InputError(
                f"{path} exists, and luregen did not write it.", "move it, or choose another folder or name."
            )
        if owner is Owner.EDITOR and path.suffix == ".json":
            raise InputError(
                f"{path} was edited, or comes from a later release, so it is not replaced.",
                "move or delete it, and build again.",
            )
    for other in _neighbours(folder, name):
        if other.stem.lower() == name.lower():
            raise InputError(
                f"{folder} holds the controller '{other.stem}', whose macros would clash with those of "
                f"'{name}', as would its files on Windows and macOS.",
                "remove its files, or choose another folder or name.",
            )


def bookkeeping(
    job: Job, folder: Path, depfile: Path | None, stamp: Path | None, warn: Callable[[str], None]
) -> dict[Path, bytes]:
    """The depfile and the stamp file, which may lie anywhere. The stamp comes last, as it vouches for all."""
    name = job.spec.name
    code = [folder / f"{name}{suffix}" for suffix in (".c", ".h", ".json")]
    others = [folder / file for file in (f"{name}.html", *SHARED, *optional_paths(name))]
    taken = [*job.sources, *code, *others]
    for option, path in (("--depfile", depfile), ("--stamp", stamp)):
        if path is not None:
            _require_spare(path, option, taken)
            taken.append(path)
    files = {}
    if depfile:
        files[depfile] = depfile_text([stamp] if stamp else code, job.sources)
        if character := misread_by_ninja(files[depfile]):
            warn(f"{depfile}: Ninja may misread the {character} in a path, and then builds every time.")
    if stamp:
        files[stamp] = f"{job.inputs_hash}\n".encode()
    return files


def save(
    built: Built,
    folder: Path,
    *,
    report: bool,
    extra: Mapping[Path, bytes] | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> Built:
    """Writes a controller. `extra` comes from `bookkeeping`."""
    name, files = built.record.name, dict(built.files)
    if report:
        from .report.page.document import report_page

        files[f"{name}.html"] = sealed(report_page(built)).encode()
    written = write_output(Output(name, files, extra or {}), folder, warn)
    return replace(built, paths=written.paths, changed=written.changed)


def write_output(output: Output, folder: Path, warn: Callable[[str], None]) -> Written:
    """Replaces or removes only what luregen wrote and no one changed, and an edited NAME.c or NAME.h."""
    name = output.name
    with locked(folder, warn):
        require_free(folder, name)
        _require_distinct_symbols(output, folder)
        owners = Ownership(folder, name)
        spared = _left_alone(folder, name)
        files = {file: content for file, content in output.files.items() if file not in spared}
        outdated = [file for file in _outdated(output, folder) if file not in spared]
        for file in [*files, *outdated]:
            if remark := _remark(folder / file, owners.of(file), files.get(file)):
                warn(remark)
        if ARDUINO_MANIFEST in output.files:
            for remark in _arduino_remarks(folder):
                warn(remark)

        code, report = (f"{name}.h", f"{name}.c"), f"{name}.html"
        wanted = [file for file in files if file in code or owners.of(file) in (Owner.NOBODY, Owner.LUREGEN)]
        obsolete = [file for file in outdated if owners.of(file) is Owner.LUREGEN]
        # The old report goes first and the new one comes last, so a kill leaves none beside other C.
        withdrawn = [*obsolete, *([report] if report in wanted else [])]
        contents = {folder / file: files[file] for file in sorted(wanted, key=lambda file: file == report)}
        changed = write_files({**contents, **output.bookkeeping}, [folder / file for file in withdrawn])
        for subfolder in (parent for file in obsolete for parent in Path(file).parents[:-1]):
            remove_if_empty(folder / subfolder)
    return Written(tuple(contents), tuple(path for path in changed if path in contents))


def require_current(record: Record, folder: Path, *, arduino: bool) -> None:
    """Raises CheckError if the glue is missing or edited, or the report describes another build."""
    owners, spared = Ownership(folder, record.name), _left_alone(folder, record.name)
    for file, text in glue_files(record, record.files, arduino=arduino).items():
        path, owner = folder / file, owners.of(file)
        if file in spared or owner is Owner.USER:
            continue
        if owner is Owner.EDITOR:
            raise CheckError(f"{folder} is stale: {path} was edited.", _KEEP_OR_RENEW)
        if not _holds(path, text.encode()):
            raise CheckError(
                f"{folder} is stale: {path} is missing or from another build.",
                "run the same command without --check.",
            )
    report = folder / f"{record.name}.html"
    if not record.inputs_hash.startswith(build_id(report) or ""):
        raise CheckError(f"{folder} is stale: {report} describes another build.", "move or delete it.")


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and file_hash(path.read_bytes()) == file_hash(content)


def _remark(path: Path, owner: Owner, wanted: bytes | None) -> str | None:
    if owner is Owner.USER and wanted is not None:
        return f"{path} was not written by luregen, so it is left as it is."
    if owner is not Owner.EDITOR or (wanted is not None and _holds(path, wanted)):
        return None
    if path.suffix in (".c", ".h"):
        return f"{path} was edited, or its record is lost. It is generated afresh, without any edits."
    if path.suffix == ".html":
        return f"{path} was edited, so it is left as it is. It may describe another build: move or delete it."
    return f"{path} was edited, so it is left as it is: {_KEEP_OR_RENEW}"


def _require_distinct_symbols(output: Output, folder: Path) -> None:
    own = declared(output.name, output.files[f"{output.name}.h"].decode())
    for other in _neighbours(folder, output.name):
        header = other.with_suffix(".h").read_text(encoding="utf-8", errors="replace")
        if shared := sorted(own & declared(other.stem, header)):
            raise InputError(
                f"{folder} holds the controller '{other.stem}', and both it and '{output.name}' would "
                f"define {', '.join(shared)}.",
                f"give one of them another name, such as '{min(other.stem, output.name, key=len)}_ctrl'.",
            )


def _neighbours(folder: Path, name: str) -> list[Path]:
    """The C of the folder's other controllers. A user's copy of one has no header beside it."""
    return [
        path
        for path in sorted(folder.glob("*.c"))
        if path.stem != name and is_generated(path) and is_generated(path.with_suffix(".h"))
    ]


def _left_alone(folder: Path, name: str) -> list[str]:
    """Glue that is not for this build to write.

    A library is named after its first controller, so the others leave its manifests alone. And beside a
    CMakeLists.txt of the user's, module.yml would make a Zephyr module of the user's project.
    """
    others = {build_id(path) for path in _neighbours(folder, name)} - {None}
    manifests = [file for file in MANIFESTS if build_id(folder / file) in others]
    return [*manifests, *([ZEPHYR_MODULE] if Ownership(folder, name).of(CMAKE_LISTS) is Owner.USER else [])]


def _outdated(output: Output, folder: Path) -> list[str]:
    """What only an earlier build made. While nothing else changes, its report is still true, and stays."""
    record = f"{output.name}.json"
    witness = record if record in output.files else f"{output.name}.c"
    unchanged = _holds(folder / witness, output.files[witness])
    stamp = build_id(folder / f"{output.name}.c")
    return [
        file
        for file in (*optional_paths(output.name), f"{output.name}.html")
        if file not in output.files and not (unchanged and build_id(folder / file) == stamp)
    ]


def _arduino_remarks(folder: Path) -> Iterator[str]:
    if (folder / "src").is_dir():
        yield f"Arduino will look in {folder / 'src'} and miss the controller: give it a folder of its own."
    for path in sorted(folder.glob("*")):
        if path.suffix in (".c", ".cpp", ".S") and not is_vacant(path) and not is_generated(path):
            yield f"Arduino will compile {path} as part of the library."


def _require_spare(path: Path, option: str, taken: Iterable[Path]) -> None:
    if any(file.resolve().is_relative_to(path.resolve()) for file in taken):
        raise InputError(
            f"{path} is one of the build's own files or folders.", f"give {option} another name."
        )
    if not is_vacant(path) and not _is_bookkeeping(path):
        raise InputError(
            f"{path} exists, and is no depfile or stamp of luregen's.",
            f"remove it, or give {option} another name.",
        )


def _is_bookkeeping(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _LARGEST_DEPFILE:
        return False
    content = path.read_bytes()
    return is_depfile(content) or _STAMP_FILE.fullmatch(content) is not None
