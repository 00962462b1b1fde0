"""Write into a user's folder: all the files or none, and never over a file that isn't ours."""

import contextlib
import os
import signal
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ..errors import InputError
from .record import GENERATOR

_HEAD = 1024


def is_generated(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return GENERATOR.encode() in file.read(_HEAD)
    except OSError:
        return False


def is_foreign(path: Path) -> bool:
    """Whether something of the user's is in the way."""
    return path.exists() and not is_generated(path) and not (path.is_file() and path.stat().st_size == 0)


def write_files(files: Mapping[Path, bytes], obsolete: Iterable[Path] = ()) -> list[Path]:
    """Returns those that changed. The rest keep their time stamps.

    Every file is first written in full beside its place. Only renames follow, and they are undone if
    one fails. NAME.c refuses to compile against another build's header, should power fail among them.
    """
    made: list[Path] = []
    staged: dict[Path, Path] = {}
    before: dict[Path, bytes | None] = {}
    path = Path()
    try:
        for path, content in files.items():
            before[path] = path.read_bytes() if path.exists() else None
            if before[path] != content:
                for folder in reversed([folder for folder in path.parents if not folder.exists()]):
                    folder.mkdir(exist_ok=True)
                    made.append(folder)
                staged[path] = path.with_name(f".{path.name}.{os.getpid()}.luregen-new")
                _write(staged[path], content)
        with _uninterrupted():
            _swap(staged, before)
            made.clear()
            for path in obsolete:
                with contextlib.suppress(OSError):
                    path.unlink()
    except OSError as error:
        raise InputError(
            f"{path} can't be written: {error.strerror}.",
            "check the path, its permissions and the free space.",
        ) from None
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
        for folder in reversed(made):
            with contextlib.suppress(OSError):
                folder.rmdir()
    return list(staged)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _swap(staged: Mapping[Path, Path], before: Mapping[Path, bytes | None]) -> None:
    done: list[Path] = []
    try:
        for path, temporary in staged.items():
            temporary.replace(path)
            done.append(path)
    except OSError:
        for path in done:
            if (content := before[path]) is None:
                path.unlink()
            else:
                path.write_bytes(content)
        raise


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and SIGTERM back until the end. Only the main thread can, and needs to."""
    caught: list[int] = []
    handlers = {}
    with contextlib.suppress(ValueError):
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda received, _frame: caught.append(received))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in caught:
            signal.raise_signal(received)
