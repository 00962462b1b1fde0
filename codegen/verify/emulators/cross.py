"""Find a cross compiler for a target, and compile and link with it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from ...errors import CheckError, InputError
from ...spec.target import Architecture, Machine
from ..compiler import STRICT

Choice = Literal["auto", "gcc", "zig"]

PIP_EXTRA = "pip install 'luregen[targets]'"
APT_AVR = "apt install gcc-avr avr-libc simavr"

_GCC_NAMES: dict[Architecture, tuple[str, ...]] = {
    "arm": ("arm-none-eabi-gcc",),
    "riscv": ("riscv64-unknown-elf-gcc", "riscv32-unknown-elf-gcc", "riscv-none-elf-gcc", "riscv64-elf-gcc"),
    "avr": ("avr-gcc",),
}
_GCC_INSTALL: dict[Architecture, str] = {
    "arm": "apt install gcc-arm-none-eabi",
    "riscv": "apt install gcc-riscv64-unknown-elf",
    "avr": APT_AVR,
}
_BARE_METAL = (
    *("-ffreestanding", "-ffunction-sections", "-fdata-sections", "-fno-common", "-fomit-frame-pointer"),
    *("-fno-stack-protector", "-fno-unwind-tables", "-fno-asynchronous-unwind-tables"),
)
# zig builds its runtime library once for each target and optimisation, so every link asks for the same.
# Without -g, it strips the symbols.
_ZIG_LINK = ("-Os", "-g")
_LINKER_SCRIPT = "flat.ld"
_MEMORY_ROUTINES = "luregen-memory.c"
_TIMEOUT_SECONDS = 600
_TRIAL = "#include <stdint.h>\nfloat trial(float a, int32_t b) { return a * (float)b; }\n"


@dataclass(frozen=True)
class Toolchain:
    """A compiler set up for one machine. File names are relative to the folder that it works in."""

    command: tuple[str, ...]
    description: str
    link_flags: tuple[str, ...]
    """They follow the objects, since they name libraries."""

    def compile(self, folder: Path, source: str, flags: Sequence[str]) -> str:
        """Returns the object's file name."""
        output = f"{Path(source).stem}.o"
        self._run(folder, [*STRICT, *_BARE_METAL, *flags, "-c", source, "-o", output], f"compile {source}")
        return output

    def link(self, folder: Path, objects: Sequence[str], output: str, flags: Sequence[str]) -> Path:
        """Unused sections are dropped."""
        copy_harness(_LINKER_SCRIPT, folder / _LINKER_SCRIPT)
        copy_harness("memory.c", folder / _MEMORY_ROUTINES)
        arguments = [*objects, "-Wl,--gc-sections", *flags, *self.link_flags, "-o", output]
        self._run(folder, arguments, "link the controller")
        return folder / output

    def _run(self, folder: Path, arguments: Sequence[str], job: str) -> None:
        done = _execute([*self.command, *arguments], folder)
        if done.returncode != 0:
            raise CheckError(
                f"{self.description} could not {job}:\n" + "\n".join(done.stdout.splitlines()[:20]),
                "build again for this target, and leave the generated files unedited.",
            )


def roots(*symbols: str) -> list[str]:
    """Linker flags that keep these functions, and all that they use."""
    return [f"-Wl,-e,{symbols[0]}", *(f"-Wl,-u,{symbol}" for symbol in symbols)]


def copy_harness(name: str, destination: Path) -> None:
    destination.write_bytes(files("luregen.templates").joinpath("harness").joinpath(name).read_bytes())


def find_toolchain(machine: Machine, choice: Choice) -> Toolchain:
    """`auto` prefers a GCC that can link for the machine, and falls back on zig."""
    finders = {"auto": (_gcc, _zig), "gcc": (_gcc,), "zig": (_zig,)}[choice]
    if choice == "auto" and machine.zig_target is None:
        finders = (_gcc,)
    failures: list[InputError] = []
    for finder in finders:
        try:
            return finder(machine)
        except InputError as error:
            failures.append(error)
    raise InputError(
        " ".join(failure.cause for failure in failures),
        "; or ".join(failure.advice for failure in reversed(failures)) + ".",
    )


def _gcc(machine: Machine) -> Toolchain:
    names = _GCC_NAMES[machine.architecture]
    install = f"run `{_GCC_INSTALL[machine.architecture]}` (Debian, Ubuntu)"
    cause = f"{names[0]} is not installed, or not on the PATH."
    for path in filter(None, map(shutil.which, names)):
        try:
            return _tried_gcc(str(Path(path).absolute()), tuple(machine.gcc_flags), machine.architecture)
        except CheckError as error:
            cause = f"{Path(path).name} can't build with {' '.join(machine.gcc_flags)}. {error.cause}\n"
            install = f"check the target's gcc_flags, and {install}"
    raise InputError(cause, install)


@cache
def _tried_gcc(path: str, flags: tuple[str, ...], architecture: Architecture) -> Toolchain:
    """Links a trial program: an installed GCC may lack the libraries for these flags."""
    command = (path, *flags)
    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        folder = Path(temporary)
        version = _execute([path, "-dumpversion"], folder).stdout.strip()
        link_flags = () if architecture == "avr" else _gcc_link_flags(command, folder)
        toolchain = Toolchain(command, f"{Path(path).stem} {version}", link_flags)
        (folder / "trial.c").write_text(_TRIAL + "int main(void) { return 0; }\n", encoding="ascii")
        toolchain.link(folder, [toolchain.compile(folder, "trial.c", ["-Os"])], "trial.elf", roots("trial"))
    return toolchain


def _gcc_link_flags(command: tuple[str, ...], folder: Path) -> tuple[str, ...]:
    """GCC may call memcpy or memset on its own, so they come from its C library, or else from us."""
    libc = Path(_execute([*command, "-print-file-name=libc.a"], folder).stdout.strip())
    own = ["-std=c99", "-Os", *_BARE_METAL, "-fno-tree-loop-distribute-patterns", _MEMORY_ROUTINES]
    return ("-nostdlib", "-T", _LINKER_SCRIPT, *(["-lc"] if libc.is_absolute() else own), "-lgcc")


def _zig(machine: Machine) -> Toolchain:
    if machine.zig_target is None:
        raise InputError("zig can't build for this target, which has no zig_target.", "use GCC")
    package = find_spec("ziglang")
    if package is None or package.origin is None:
        raise InputError("ziglang is not installed.", f"run `{PIP_EXTRA}`")
    zig = str(Path(package.origin).with_name("zig.exe" if sys.platform == "win32" else "zig"))
    flags = ("-target", machine.zig_target, f"-mcpu={machine.zig_cpu}", "-fno-sanitize=undefined")
    return Toolchain((zig, "cc", *flags), _zig_description(zig), (*_ZIG_LINK, "-T", _LINKER_SCRIPT))


@cache
def _zig_description(zig: str) -> str:
    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        version = _execute([zig, "version"], Path(temporary)).stdout.strip()
        clang = re.search(r"clang version (\S+)", _execute([zig, "cc", "--version"], Path(temporary)).stdout)
    return f"zig {version} (clang {clang[1]})" if clang else f"zig {version}"


def _execute(command: Sequence[str], folder: Path) -> subprocess.CompletedProcess[str]:
    """Standard error is merged into standard output."""
    program = Path(command[0]).name
    try:
        return subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, "ZIG_LOCAL_CACHE_DIR": str(folder / "zig-cache")},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except OSError as error:
        raise InputError(f"{command[0]} can't be run: {error.strerror}.", f"reinstall {program}") from None
    except subprocess.TimeoutExpired:
        raise CheckError(f"{program} did not finish in {_TIMEOUT_SECONDS} s.", "try again.") from None
