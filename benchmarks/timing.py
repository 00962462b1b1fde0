"""Times the tool itself: whole commands, each stage, and growth with states and with rows. POSIX only."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from .plants import random_plant, simulate_log, write_project
from .stages import STAGES

SHAPES = ((2, 1, 1), (4, 1, 1), (8, 2, 2), (12, 4, 2), (16, 4, 2), (24, 6, 2))
"""States, inputs, channels."""
ROWS = (1000, 10_000, 100_000, 1_000_000)

# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def output_of(*arguments: str | Path) -> str:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def seconds_of(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def project(folder: Path, shape: Sequence[int], rows: int) -> Path:
    """A dense simulated plant with tanh channels, and a CSV log with six decimals."""
    folder = folder / "-".join(map(str, (*shape, rows)))
    if not folder.exists():
        folder.mkdir()
        plant = random_plant(1, *shape, radius=1.02)
        log = simulate_log(plant, 1, rows, process=1e-3)
        write_project(folder, plant, log, extra="[design]\ndecay = 0.95", digits="%.6f")
    return folder / "spec.toml"


def build(spec: Path, *options: str) -> list[str | Path]:
    return ["-m", "luregen", "build", spec, "-o", spec.parent / "out", *options]


def print_row(*cells: object, head: bool = False) -> None:
    print(
        "\n" * head + f"| {' | '.join(map(str, cells))} |" + ("\n" + "| --- " * len(cells) + "|") * head,
        flush=True,
    )


def commands(folder: Path, repeats: int) -> None:
    four, twelve = (project(folder, shape, 1000) for shape in (SHAPES[1], SHAPES[3]))
    runs: dict[str, Sequence[str | Path]] = {
        "`import cvxpy`": ["-c", "import cvxpy"],
        "`--help`": ["-m", "luregen", "--help"],
        "build, 4 states": build(four, "--no-report"),
        "build, 4 states, with the report": build(four),
        "build, 12 states": build(twelve, "--no-report"),
    }
    rounds = [[seconds_of(*arguments) for arguments in runs.values()] for _ in range(repeats)]
    best = list(map(min, zip(*rounds, strict=True)))
    print_row("command", "seconds", "times `import cvxpy`", head=True)
    for title, seconds in zip(runs, best, strict=True):
        print_row(title, f"{seconds:.2f}", f"{seconds / best[0]:.2f}")


def stages_of(spec: Path) -> dict[str, float]:
    return dict(json.loads(output_of("-m", "benchmarks.stages", spec)))


def states(folder: Path, _repeats: int) -> None:
    print_row("states, inputs, channels", *STAGES, head=True)
    for shape in SHAPES:
        seconds = stages_of(project(folder, shape, 1000)).values()
        print_row(", ".join(map(str, shape)), *(f"{value:.2f}" for value in seconds))


def rows(folder: Path, repeats: int) -> None:
    print_row("rows", "build, seconds", "times the first", "peak MB", "log", "plant set", "LMIs", head=True)
    first = None
    for count in ROWS:
        spec = project(folder, SHAPES[1], count)
        seconds, stages = min(seconds_of(*build(spec)) for _ in range(repeats)), stages_of(spec)
        peak = int(output_of("-c", _MEASURE, sys.executable, *build(spec))) * (
            1 if sys.platform == "darwin" else 1024
        )
        first = first or seconds
        parts = (f"{stages[stage]:.2f}" for stage in ("log", "plant set", "LMIs"))
        print_row(count, f"{seconds:.2f}", f"{seconds / first:.2f}", round(peak / 1e6), *parts)


def main() -> None:
    tables = {table.__name__: table for table in (commands, states, rows)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--repeats", type=int, default=3, help="a whole command's time is the best of these")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in [options.only] if options.only else tables:
            tables[name](Path(folder), options.repeats)


if __name__ == "__main__":
    main()
