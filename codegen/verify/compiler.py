"""Find the host's C compiler, and build a shared library with it."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ..errors import CheckError, InputError

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wdouble-promotion")
_TIMEOUT_SECONDS = 600
_GET_ONE = (
    "install one (Debian, Ubuntu: `apt install gcc`; macOS: `xcode-select --install`; anywhere: "
    "`pip install ziglang`), or pass --no-verify to build without this check."
)


def find_compiler() -> list[str]:
    """CC, then cc, gcc, clang, then ziglang."""
    if chosen := os.environ.get("CC", "").strip():
        try:
            command = [chosen] if shutil.which(chosen) else shlex.split(chosen, posix=os.name != "nt")
        except ValueError:
            command = [chosen]
        if not (path := shutil.which(command[0])):
            raise InputError(
                f"CC names {chosen!r}, and there is no such C compiler.", f"unset CC, or {_GET_ONE}"
            )
        return [str(Path(path).absolute()), *command[1:]]
    for name in ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return [str(Path(path).absolute())]
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise InputError("no C compiler was found, so the generated C can't be verified.", _GET_ONE)


def shared_library(folder: Path, sources: Sequence[str], flags: Sequence[str]) -> Path:
    """File names are relative to `folder`."""
    command, output = find_compiler(), "controller.dll" if os.name == "nt" else "controller.so"
    shared = ["-shared", *([] if os.name == "nt" else ["-fPIC"])]
    failure = _run([*command, *STRICT, *shared, *flags, *sources, "-o", output], folder)
    if failure is None and (folder / output).exists():
        return folder / output
    (folder / "trial.c").write_text("int trial(void) { return 0; }\n", encoding="ascii")
    if (
        _run([*command, *shared, "trial.c", "-o", output], folder) is not None
        or not (folder / output).exists()
    ):
        raise not_for_host(failure or "it wrote nothing")
    raise CheckError(
        f"the generated C does not compile:\n{failure}",
        "build again, and leave the generated files unedited.",
    )


def not_for_host(detail: str) -> InputError:
    return InputError(
        f"the C compiler {shlex.join(find_compiler())} can't build a library for this machine: {detail}",
        f"if CC names a cross compiler, unset it for luregen. Otherwise {_GET_ONE}",
    )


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
