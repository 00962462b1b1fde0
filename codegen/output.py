"""Decide what a build writes, leaves and removes in the output folder."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from .emit.depfile import depfile as depfile_text
from .emit.depfile import is_depfile, misread_by_ninja
from .emit.folder import build_id, is_foreign, is_generated, is_vacant, remove_if_empty, write_files
from .emit.glue import ARDUINO_MANIFEST, CMAKE_LISTS, MANIFESTS, glue_files, optional_paths
from .emit.record import Record, file_hash, to_json
from .errors import InputError
from .job import Job
from .report.results import Built

_STAMP_FILE = re.compile(rb"[0-9a-f]{64}\r?\n")
_LARGEST_DEPFILE = 1 << 20


def require_free(folder: Path, name: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder.", "pass a folder to -o.")
    for suffix in (".h", ".c", ".json"):
        # A record's own mark may be lost to an edit, so its C vouches for it.
        if is_foreign(path := folder / f"{name}{suffix}") and not (
            suffix == ".json" and path.is_file() and is_generated(folder / f"{name}.c")
        ):
            raise InputError(
                f"{path} exists, and luregen did not write it.", "move it, or choose another folder or name."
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
    others = [folder / file for file in (f"{name}.html", CMAKE_LISTS, *optional_paths(name))]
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
    """A file of the user's is never replaced. Our own, from other inputs, go when no longer made.

    `extra` comes from `bookkeeping`, and is written last.
    """
    name, files = built.record.name, dict(built.files)
    require_free(folder, name)
    if report:
        from .report.page.document import report_page

        files[f"{name}.html"] = report_page(built).encode()
    lent = _lent_manifests(folder, name)
    wanted = {folder / file: content for file, content in files.items() if file not in lent}
    for path in [path for path in wanted if is_foreign(path) and path != folder / f"{name}.json"]:
        warn(f"{path} was not written by luregen, so it is left as it is.")
        del wanted[path]
    if ARDUINO_MANIFEST in files:
        for remark in _arduino_remarks(folder):
            warn(remark)
    obsolete = _obsolete(folder, built.record, {*files, *lent})
    changed = write_files({**wanted, **(extra or {})}, [folder / file for file in obsolete])
    for subfolder in (parent for file in obsolete for parent in file.parents[:-1]):
        remove_if_empty(folder / subfolder)
    return replace(built, paths=tuple(wanted), changed=tuple(path for path in changed if path in wanted))


def stale_glue(record: Record, folder: Path, *, arduino: bool) -> list[Path]:
    """The glue that is missing or edited: what building the same inputs again would write."""
    lent = _lent_manifests(folder, record.name)
    return [
        path
        for file, text in glue_files(record, record.files, arduino=arduino).items()
        if file not in lent
        and not is_foreign(path := folder / file)
        and (is_vacant(path) or file_hash(path.read_bytes()) != file_hash(text.encode()))
    ]


def _neighbours(folder: Path, name: str) -> list[Path]:
    """The C of the folder's other controllers. A user's copy of one has no header beside it."""
    return [
        path
        for path in sorted(folder.glob("*.c"))
        if path.stem != name and is_generated(path) and is_generated(path.with_suffix(".h"))
    ]


def _lent_manifests(folder: Path, name: str) -> list[str]:
    """A library is named after its first controller, and the others leave its manifests alone."""
    others = {build_id(path) for path in _neighbours(folder, name)} - {None}
    return [file for file in MANIFESTS if build_id(folder / file) in others]


def _obsolete(folder: Path, record: Record, kept: Collection[str]) -> list[Path]:
    """Within the folder. While the record stays the same, an earlier report is still true, and stays."""
    path = folder / f"{record.name}.json"
    if path.is_file() and file_hash(path.read_bytes()) == file_hash(to_json(record).encode()):
        return []
    files = (*optional_paths(record.name), f"{record.name}.html")
    return [Path(file) for file in files if file not in kept and build_id(folder / file)]


def _arduino_remarks(folder: Path) -> Iterator[str]:
    if (folder / "src").is_dir():
        yield f"Arduino will look in {folder / 'src'} and miss the controller: give it a folder of its own."
    for path in sorted(folder.glob("*")):
        if path.suffix in (".c", ".cpp", ".S") and is_foreign(path):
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
