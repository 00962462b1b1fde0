"""Write into a user's folder: all the files or none, and never over a file that isn't ours."""

import contextlib
import os
import re
import signal
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .record import GENERATOR

_HEAD = 1024
_STAGED = ".luregen-new"
_ABANDONED_SECONDS = 600
"""A staged file that is younger may belong to a build that runs beside this one."""


@dataclass(frozen=True)
class _Earlier:
    content: bytes
    times: tuple[int, int]


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():  # opening a pipe would wait for a writer
            return b""
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError:
        return b""


def is_generated(path: Path) -> bool:
    return GENERATOR.encode() in _head(path)


def build_id(path: Path) -> str | None:
    """The start of the inputs' hash, from the stamp of a generated file."""
    found = re.search(rf"{GENERATOR} \S+ from inputs ([0-9a-f]+)".encode(), _head(path))
    return found[1].decode() if found else None


def is_vacant(path: Path) -> bool:
    """Whether writing here would lose nothing."""
    return not os.path.lexists(path) or (path.is_file() and path.stat().st_size == 0)


def is_foreign(path: Path) -> bool:
    """Whether something of the user's is in the way."""
    return not is_vacant(path) and not is_generated(path)


def write_files(files: Mapping[Path, bytes], obsolete: Iterable[Path] = ()) -> list[Path]:
    """Returns those that changed. The rest keep their time stamps.

    Every file is first written in full beside its place. Only renames follow, and they are undone if
    one fails. NAME.c refuses to compile against another build's header, should power fail among them.
    """
    with _uninterrupted():
        with contextlib.ExitStack() as undo:
            earlier = {path: _read(path) for path in files}
            changed = [path for path, old in earlier.items() if old is None or old.content != files[path]]
            staged = {path: _stage(path, files[path], undo) for path in changed}
            for path, temporary in staged.items():
                with _blamed(path):
                    temporary.replace(_place(path))
                undo.callback(_restore, path, earlier[path])
            undo.pop_all()
        for path in obsolete:
            _remove(path)
        for folder in {path.parent for path in files}:
            _sweep(folder)
    return changed


@contextlib.contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} can't be written: {error.strerror}.",
            "check the path, its permissions and the free space.",
        ) from None


def _place(path: Path) -> Path:
    """A link stays a link, and the file behind it is replaced."""
    return path.resolve() if path.is_symlink() else path


def _read(path: Path) -> _Earlier | None:
    with _blamed(path):
        if not path.exists():
            return None
        status = path.stat()
        return _Earlier(path.read_bytes(), (status.st_atime_ns, status.st_mtime_ns))


def _stage(path: Path, content: bytes, undo: contextlib.ExitStack) -> Path:
    with _blamed(path):
        place = _place(path)
        for folder in reversed([folder for folder in place.parents if not folder.exists()]):
            folder.mkdir(exist_ok=True)
            undo.callback(remove_if_empty, folder)
        temporary = place.with_name(f".{place.name}.{os.getpid()}{_STAGED}")
        undo.callback(_remove, temporary)
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    return temporary


def _restore(path: Path, earlier: _Earlier | None) -> None:
    if earlier is None:
        _remove(path)
        return
    with contextlib.ExitStack() as undo, _blamed(path):
        temporary = _stage(path, earlier.content, undo)
        os.utime(temporary, ns=earlier.times)
        temporary.replace(_place(path))


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _sweep(folder: Path) -> None:
    """Removes what a killed build had staged."""
    for path in folder.glob(f".*{_STAGED}"):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and SIGTERM back until the end. Only the main thread can, and needs to."""
    caught: list[int] = []
    handlers = {}
    with contextlib.suppress(ValueError):
        for number in (signal.SIGINT, signal.SIGTERM):
            # A handler that Python did not install could not be put back.
            if signal.getsignal(number) is not None:
                handlers[number] = signal.signal(number, lambda received, _frame: caught.append(received))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in caught:
            signal.raise_signal(received)
