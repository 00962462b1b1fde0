"""A user's project in a temporary folder, and the commands that a user would run in it."""

import json
import os
import random
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import pytest

from luregen.builds import run_job
from luregen.job import open_job

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
TOOLS = EXAMPLES.parent / "build/tools"
GLUE = EXAMPLES.parent / "templates/glue"
LUREGEN = (sys.executable, "-m", "luregen")
QUICK = ("--no-report", "--no-verify")
STRICT = ("-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wdouble-promotion", "-Wshadow")
GENERATED = "for generic, discrete time"
"""In the summary of each build of a `write_spec` plant."""


def needs_tool(*names: str) -> pytest.MarkDecorator:
    missing = [name for name in names if not (TOOLS / name / ".installed").exists()]
    return pytest.mark.skipif(bool(missing), reason=f"`make tools` installs {', '.join(missing)}")


def old_cmake(version: str):
    """A parameter that holds the command."""
    name = f"cmake-{version}"
    return pytest.param(TOOLS / name / "cmake/data/bin/cmake", id=name, marks=needs_tool(name))


def needs(*tools: str) -> pytest.MarkDecorator:
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def run(*command: str | Path, cwd: Path, status: int = 0, **variables: str) -> str:
    """With luregen on PATH, and outside any Make that runs the tests. Returns all that was printed."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("MAKE", "MFLAGS"))}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=cwd,
        env=inherited | {"PATH": path, "LC_ALL": "C.UTF-8", "LANGUAGE": "C"} | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def copy_sources(folder: Path) -> Path:
    """What a fresh clone needs for installing, and for running the examples."""
    for name in ("codegen", "templates", "targets", "examples"):
        shutil.copytree(EXAMPLES.parent / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "Makefile"):
        shutil.copy(EXAMPLES.parent / name, folder)
    return folder


def write_spec(
    folder: Path,
    name: str = "motor",
    *,
    log: str = "log.csv",
    columns: Sequence[str] = ("angle", "speed", "volts"),
    extra: str = "",
) -> Path:
    """A small unstable linear plant, simulated, that is quick to design for."""
    folder.mkdir(parents=True, exist_ok=True)
    noise, (a, b) = random.Random(3), (0.0, 0.0)
    lines = [",".join('"' + column.replace('"', '""') + '"' for column in columns)]
    for _ in range(60):
        u = noise.uniform(-1, 1) - a - b
        lines.append(f"{a + 2!r},{b!r},{u!r}")
        a, b = 1.02 * a + 0.2 * b, 0.9 * b + 0.5 * u
    (folder / log).write_text("\n".join(lines) + "\n", encoding="utf-8")
    spec = folder / f"{name}.toml"
    spec.write_text(
        f'name = "{name}"\n'
        f"[log]\nfiles = {json.dumps([log])}\nperiod = 0.0025\n"
        f"states = {json.dumps(columns[:2])}\ninputs = {json.dumps(columns[2:])}\n"
        "[operating_point]\nstates = [2, 0]\ninputs = [0]\n"
        "[limits]\nstates = [[1, 3], [-2, 2]]\ninputs = [[-3, 3]]\n"
        '[noise]\nmodel = "exact"\n'
        f"[design]\ndecay = 0.9\n{extra}",
        encoding="utf-8",
    )
    return spec


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def drop_last_row(log: Path) -> None:
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:-1]))


def build(
    spec: Path,
    folder: Path,
    *,
    format: str | None = None,
    arduino: bool = False,
    report: bool = False,
    depfile: Path | None = None,
    stamp: Path | None = None,
) -> list[str]:
    """`luregen build --no-verify` without the cost of a new process. Returns the warnings."""
    warnings: list[str] = []
    job = open_job(spec, format=format, arduino=arduino)
    run_job(job, folder, verify=False, report=report, depfile=depfile, stamp=stamp, warn=warnings.append)
    return warnings


def contents(folder: Path) -> dict[str, bytes]:
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def snapshot(folder: Path) -> dict[str, tuple[bytes, int]]:
    """Each file's content and time."""
    return {file: (content, (folder / file).stat().st_mtime_ns) for file, content in contents(folder).items()}
