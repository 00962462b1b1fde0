"""Decide what a build writes, leaves and removes in the output folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .emit.folder import is_foreign, is_generated, write_files
from .errors import InputError, LuregenError
from .report.results import Built
from .verify.stored import open_stored


def require_free(folder: Path, name: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is not a folder.", "pass a folder to -o.")
    for suffix in (".h", ".c", ".json"):
        # A record's own mark may be lost to an edit, so its C vouches for it.
        if is_foreign(path := folder / f"{name}{suffix}") and not (
            suffix == ".json" and is_generated(folder / f"{name}.c")
        ):
            raise InputError(
                f"{path} exists, and luregen did not write it.", "move it, or choose another folder or name."
            )


def save(
    built: Built,
    folder: Path,
    *,
    report: bool,
    extra: dict[Path, bytes] | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> Built:
    """A file of the user's is never replaced. Our own, from other inputs, go when no longer made."""
    name, files = built.record.name, dict(built.files)
    require_free(folder, name)
    page = folder / f"{name}.html"
    if report:
        from .report.page import report_page

        files[page.name] = report_page(built).encode()
    wanted = {folder / file: content for file, content in files.items()}
    for path in [path for path in wanted if is_foreign(path) and path != folder / f"{name}.json"]:
        warn(f"{path} was not written by luregen, so it is left as it is.")
        del wanted[path]
    try:
        earlier = [folder / file for file in open_stored(folder, name).files]
    except LuregenError:
        earlier = []
    mark = built.record.inputs_hash[:16].encode()
    obsolete = [
        path
        for path in (*earlier, page)
        if path not in wanted and is_generated(path) and mark not in path.read_bytes()
    ]
    changed = write_files(wanted | (extra or {}), obsolete)
    return replace(built, paths=tuple(wanted), changed=tuple(path for path in changed if path in wanted))
