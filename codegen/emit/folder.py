"""Write into a user's folder: all the files or none, and one build at a time."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError

if sys.platform != "win32":
    import fcntl

_LOCK_SECONDS = 60
"""A build holds the lock only while it writes, which takes milliseconds."""
_STAGED = ".luregen-new"
_ABANDONED_SECONDS = 600
"""A staged file that is younger may belong to a build that runs beside this one."""


@dataclass(frozen=True)
class _Earlier:
    content: bytes
    times: tuple[int, int]


def is_vacant(path: Path) -> bool:
    """Whether writing here would lose nothing."""
    return not os.path.lexists(path) or (path.is_file() and path.stat().st_size == 0)


def write_files(files: Mapping[Path, bytes], withdrawn: Collection[Path] = ()) -> list[Path]:
    """Returns those that changed. The rest keep their time stamps.

    Every file is first written in full beside its place. Then `withdrawn` are removed, and the files are
    renamed into place in their order; all is undone if a step fails. A kill can't be undone, so a file that
    must never stand beside those of another build belongs in `withdrawn`, and late in `files`.
    """
    with _uninterrupted():
        with contextlib.ExitStack() as undo:
            earlier = {path: _read(path) for path in (*files, *withdrawn)}
            changed = [path for path in files if (old := earlier[path]) is None or old.content != files[path]]
            staged = {path: _stage(path, files[path], undo) for path in changed}
            for path in withdrawn:
                if earlier[path] is not None and (path in changed or path not in files):
                    with _blamed(path):
                        (_place(path) if path in files else path).unlink()
                    undo.callback(_restore, path, earlier[path])
            for path, temporary in staged.items():
                with _blamed(path):
                    temporary.replace(_place(path))
                undo.callback(_restore, path, earlier[path])
            undo.pop_all()
        for folder in {path.parent for path in files}:
            _sweep(folder)
    return changed


@contextlib.contextmanager
def locked(folder: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Keeps other builds out of the folder, which is made if need be. A kill leaves no lock behind."""
    with contextlib.ExitStack() as release:
        start, said = time.monotonic(), False
        while not _try_lock(folder, release):
            waited = time.monotonic() - start
            if waited > _LOCK_SECONDS:
                raise InputError(
                    f"another build has held {folder} for {_LOCK_SECONDS} s.",
                    "let it finish or stop it, and build again.",
                )
            if waited > 1 and not said:
                warn(f"waiting for another build to finish writing {folder}.")
                said = True
            time.sleep(0.02)
        yield


def _try_lock(folder: Path, release: contextlib.ExitStack) -> bool:
    with _blamed(folder):
        _make_folder(folder, release)
        if sys.platform == "win32":
            # Windows can't lock a folder, but it deletes this file when the process ends in any way.
            try:
                handle = os.open(folder / ".luregen-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
            except FileExistsError:
                return False
        else:
            handle = os.open(folder, os.O_RDONLY)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(handle)
                return False
            except OSError:
                pass  # NFS can't lock a folder. Builds that take turns there must still work.
        release.callback(os.close, handle)
    return True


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


def _make_folder(folder: Path, undo: contextlib.ExitStack) -> None:
    for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        missing.mkdir(exist_ok=True)
        undo.callback(remove_if_empty, missing)


def _stage(path: Path, content: bytes, undo: contextlib.ExitStack) -> Path:
    with _blamed(path):
        place = _place(path)
        _make_folder(place.parent, undo)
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
