"""Find the host's C compiler, and build and load a shared library with it."""

import contextlib
import errno
import mmap
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path, PureWindowsPath
from typing import Any

from cffi import FFI

from ..errors import CheckError, InputError

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wdouble-promotion")
_TIMEOUT_SECONDS = 600
_SHARED = ("-shared",) if os.name == "nt" else ("-shared", "-fPIC")
_LIBRARY_SUFFIX = ".dll" if os.name == "nt" else ".so"
_TRIAL = "#include <stdint.h>\nint32_t trial(void) { return 0; }\n"
_ROOM_BYTES = 1 << 20
"""More than a compiler's files take for a small controller, and quick to write."""
_GET_ONE = (
    "install one (Debian, Ubuntu: `apt install gcc`; macOS: `xcode-select --install`; anywhere: "
    "`pip install ziglang`), or pass --no-verify to build without this check."
)
_BESIDE_MSVC = (
    "run `pip install ziglang` in luregen's environment and leave CC unset, or pass --no-verify to build "
    "without this check. Your own project can still use MSVC."
)


def find_compiler() -> list[str]:
    """CC alone if it is set. Otherwise the first of cc, gcc, clang and ziglang whose library loads."""
    if chosen := os.environ.get("CC", "").strip():
        return _named_compiler(chosen)
    paths = filter(None, map(shutil.which, ("cc", "gcc", "clang")))
    commands: list[tuple[str, ...]] = [(str(Path(path).absolute()),) for path in paths]
    if find_spec("ziglang"):
        commands.append((sys.executable, "-m", "ziglang", "cc"))
    if commands:
        return list(_first_working(tuple(commands)))
    if shutil.which("cl"):
        raise InputError("the only C compiler is MSVC, with which luregen can't verify the C.", _BESIDE_MSVC)
    raise InputError("no C compiler was found, so the generated C can't be verified.", _GET_ONE)


def load_library(ffi: FFI, files: Mapping[str, bytes], flags: Sequence[str]) -> Any:
    """Compiles those of the files that end in .c into one library, and opens it. The caller closes it."""
    command, output = find_compiler(), f"controller{_LIBRARY_SUFFIX}"
    sources = [file for file in files if file.endswith(".c")]
    with temporary_folder() as folder:
        for file, content in files.items():
            (folder / file).write_bytes(content)
        failure = _run([*command, *STRICT, *_SHARED, *flags, *sources, "-o", output], folder)
        if failure is None and (folder / output).exists():
            try:
                return ffi.dlopen(str(folder / output))
            except OSError:
                raise _not_for_host("what it built can't be loaded.") from None
        check_temporary_folder(folder)
        if _trial_failure(command, folder):
            raise _not_for_host(failure or "it wrote nothing")
    raise CheckError(
        f"the generated C does not compile:\n{failure}",
        "build again, and leave the generated files unedited.",
    )


def _not_for_host(detail: str) -> InputError:
    return InputError(
        f"the C compiler {shlex.join(find_compiler())} can't build a library for this machine: {detail}",
        f"if CC names a cross compiler, unset it for luregen. Otherwise {_GET_ONE}",
    )


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """A folder to compile and load in. If it is to blame for a failure within, the error says so instead."""
    try:
        holder = tempfile.TemporaryDirectory(prefix="luregen-", ignore_cleanup_errors=True)
    except OSError as error:
        raise _unusable(f"no temporary folder can be made: {error.strerror}") from None
    with holder as name:
        try:
            yield Path(name)
        except (OSError, InputError):
            check_temporary_folder(Path(name))
            raise


def check_temporary_folder(folder: Path) -> None:
    """Raises InputError if this folder, made within the system's, is full or forbids execution."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(_ROOM_BYTES))
            file.flush()
            if sys.platform == "linux":
                # The loader maps a library in this way, and a mount with noexec refuses it.
                try:
                    mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ | mmap.PROT_EXEC).close()
                except PermissionError:
                    raise _unusable(f"the temporary folder {folder.parent} forbids execution") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise _unusable(f"the temporary folder {folder.parent} is full") from None


def _unusable(cause: str) -> InputError:
    return InputError(
        f"{cause}, so the generated C can't be run.",
        "set TMPDIR to a folder that has room and allows execution, or pass --no-verify to build without "
        "this check.",
    )


def split_command(text: str, *, windows: bool) -> list[str]:
    """Its words, without their quotes. On Windows, backslashes and apostrophes are parts of paths."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.escape, words.quotes = "", '"'
    return list(words)


def _named_compiler(chosen: str) -> list[str]:
    try:
        command = [chosen] if shutil.which(chosen) else split_command(chosen, windows=os.name == "nt")
    except ValueError:
        command = [chosen]
    if PureWindowsPath(command[0]).stem.lower() in ("cl", "clang-cl"):
        raise InputError(f"CC names {chosen!r}, and luregen can't use the options of MSVC.", _BESIDE_MSVC)
    if not (path := shutil.which(command[0])):
        raise InputError(f"CC names {chosen!r}, and there is no such C compiler.", f"unset CC, or {_GET_ONE}")
    return [str(Path(path).absolute()), *command[1:]]


@cache
def _first_working(commands: tuple[tuple[str, ...], ...]) -> tuple[str, ...]:
    failures = []
    for command in commands:
        with temporary_folder() as folder:
            if (failure := _trial_failure(command, folder)) is None:
                return command
            check_temporary_folder(folder)
        failures.append(f"{shlex.join(command)}: {failure}")
    raise InputError("no C compiler can build a library for this machine:\n" + "\n".join(failures), _GET_ONE)


def _trial_failure(command: Sequence[str], folder: Path) -> str | None:
    """Why this compiler can't make even a tiny library that loads, or None."""
    output, ffi = f"trial{_LIBRARY_SUFFIX}", FFI()
    (folder / "trial.c").write_text(_TRIAL, encoding="ascii")
    if failure := _run([*command, *_SHARED, "trial.c", "-o", output], folder):
        return failure
    try:
        ffi.dlclose(ffi.dlopen(str(folder / output)))
    except OSError:
        return "it built nothing that can be loaded."
    return None


def _run(command: Sequence[str], folder: Path) -> str | None:
    """What went wrong, or None."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return (
        ("\n".join(done.stdout.splitlines()[:20]) or f"exit status {done.returncode}")
        if done.returncode
        else None
    )
