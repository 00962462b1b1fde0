"""Times the tool itself on simulated plants, and prints each figure beside its goal. POSIX only."""

import argparse
import json
import math
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .plants import random_plant, simulate_log, write_project
from .stages import STAGES

SHAPES = {4: (4, 1, 1), 12: (12, 4, 2), 24: (24, 6, 2), 47: (47, 8, 2), 48: (48, 8, 2)}
"""States, inputs, channels."""
GOALS = {4: 2, 12: 4, 24: 25}
"""Times `import cvxpy`."""
DESIGN = "[design]\ndecay = 0.95"
TRACKING = "[tracking]\noutputs = ['x1']\nrange = [[-0.1, 0.1]]"
REFUSALS = {
    "decay": ("decay = 0.95", "decay = 0.005"),
    "noise": (DESIGN, DESIGN + "\n[noise]\nmodel = 'bounded'\nprocess = {bounds}"),
    "class": ("upper = {ones}", "upper = {wide}"),
}
"""What the spec asks too much of, and the edit that makes it so."""
IMPORT = ("-c", "import cvxpy")

# An installed package has its bytecode, as cvxpy has. Without it, each run would compile luregen anew.
_ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
_ENVIRONMENT["OPENBLAS_NUM_THREADS"] = "1"
# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL); "
    "use = resource.getrusage(resource.RUSAGE_CHILDREN); print(use.ru_utime + use.ru_stime, use.ru_maxrss); "
    "sys.exit(status)"
)
Command = Sequence[str | Path]


@dataclass(frozen=True, order=True)
class Run:
    seconds: float
    """Of CPU, the compiler's included."""
    megabytes: float


def run(command: Command, refusal: str = "", address_space: int | None = None) -> Run:
    """Raises unless it succeeds, or else is refused with those words."""

    def cap() -> None:
        if address_space:
            resource.setrlimit(resource.RLIMIT_AS, (address_space, address_space))

    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, sys.executable, *command],
        env=_ENVIRONMENT,
        capture_output=True,
        text=True,
        preexec_fn=cap,
    )
    if bool(done.returncode) != bool(refusal) or refusal not in done.stderr:
        raise RuntimeError(f"{command} ended with status {done.returncode}: {done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Run(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def build(spec: Path) -> Command:
    return ["-m", "luregen", "build", spec, "-o", spec.parent / "out"]


def print_row(*cells: object, head: bool = False) -> None:
    print(
        "\n" * head + f"| {' | '.join(map(str, cells))} |" + ("\n" + "| --- " * len(cells) + "|") * head,
        flush=True,
    )


@dataclass
class Bench:
    folder: Path
    repeats: int
    misses: list[str] = field(default_factory=list)

    def project(self, states: int, rows: int = 1000, extra: str = DESIGN) -> Path:
        """A dense plant with tanh channels, and its CSV log with 17 digits."""
        plant = random_plant(1, *SHAPES[states], radius=1.02)
        log = simulate_log(plant, 1, rows, process=1e-3)
        return write_project(Path(tempfile.mkdtemp(dir=self.folder)), plant, log, extra=extra)

    def best(self, *commands: tuple[Command, str]) -> list[Run]:
        """They take turns, so that a busy spell of the machine slows them all alike."""
        rounds = [[run(*command) for command in commands] for _ in range(self.repeats)]
        return [min(runs) for runs in zip(*rounds, strict=True)]

    def report(self, title: str, figure: float, goal: float, unit: str, measured: Run | None = None) -> None:
        if figure > goal:
            self.misses.append(title)
        cost = (f"{measured.seconds:.1f}", f"{measured.megabytes:.0f}") if measured else ("", "")
        print_row(title, *cost, f"{figure:.3g} {unit}", f"{goal:g}" + ", missed" * (figure > goal))

    def against_import(self, title: str, spec: Path, goal: float) -> None:
        unit, built = self.best((IMPORT, ""), (build(spec), ""))
        self.report(title, built.seconds / unit.seconds, goal, "imports", built)

    def builds(self) -> None:
        for states, goal in GOALS.items():
            self.against_import(f"build, {states} states", self.project(states), goal)
        largest = run(build(self.project(48)))
        self.report("build, 48 states", largest.seconds, 120, "s", largest)
        self.report("its memory", largest.megabytes, 2000, "MB")

    def rigs(self) -> None:
        from .field import log_rig, write_spec
        from .rigs import RIGS

        warnings.simplefilter("ignore")  # The simulators' own.
        for name, make in RIGS.items():
            rig = make()
            spec = write_spec(rig, log_rig(rig, 1), self.folder / name)
            try:
                self.against_import(f"rig: {name}", spec, 10)
            except RuntimeError:
                unit, refused = self.best((IMPORT, ""), (build(spec), "no certificate"))
                self.report(f"rig: {name}, refused", refused.seconds / unit.seconds, 10, "imports", refused)

    def refusals(self) -> None:
        for states in GOALS:
            spec, channels, commands = self.project(states), SHAPES[states][2], []
            lists = {"bounds": [0.5] * states, "ones": [1.0] * channels, "wide": [1e4] * channels}
            for cause, edit in REFUSALS.items():
                edited = spec.with_stem(cause)
                edited.write_text(spec.read_text().replace(*(text.format(**lists) for text in edit)))
                commands.append((build(edited), "no certificate"))
            built, *refused = self.best((build(spec), ""), *commands)
            for cause, each in zip(REFUSALS, refused, strict=True):
                self.report(
                    f"refusal, {states} states: {cause}", each.seconds / built.seconds, 3, "builds", each
                )

    def limits(self) -> None:
        """Tracking loops, since their LMIs always go to Clarabel."""
        unit, spec = run(IMPORT), self.project(47, extra=TRACKING)
        refused = run(build(spec), "too large for the memory", address_space=4 * 10**9)
        self.report("too large for 4 GB", refused.seconds / unit.seconds, 10, "imports", refused)
        shown, ended = _interrupted(build(self.project(24, extra=TRACKING)))
        self.report("first progress on a terminal", shown, 2, "s")
        self.report("Ctrl-C during a solve", ended, 1, "s")

    def rows(self) -> None:
        specs = [self.project(4, rows) for rows in (1000, 1_000_000)]
        short, long = self.best(*((build(spec), "") for spec in specs))
        self.report("a million rows", long.seconds / short.seconds, 5, "builds of 1,000", long)
        self.report("their memory", long.megabytes, 600, "MB")
        shutil.rmtree(specs[1].parent)

    def stages(self) -> None:
        print_row("CPU seconds, by states", *STAGES, head=True)
        for states in GOALS:
            command = [sys.executable, "-m", "benchmarks.stages", str(self.project(states))]
            seconds = json.loads(subprocess.check_output(command, env=_ENVIRONMENT))
            print_row(states, *(f"{value:.2f}" for value in seconds.values()))


def _interrupted(command: Command) -> tuple[float, float]:
    """Seconds by the clock: from the start to the first progress, and from Ctrl-C in a solve to the end."""
    ours, theirs = os.openpty()
    start, first, shown = time.perf_counter(), math.inf, b""
    with subprocess.Popen(
        [sys.executable, *command],
        env=_ENVIRONMENT,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        while shown.count(b"LMI 1") < 15:  # Three seconds of ticks, by when Clarabel has begun.
            shown += os.read(ours, 1 << 16)
            first = min(first, time.perf_counter() - start)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
    os.close(ours)
    return first, time.perf_counter() - start


def main() -> int:
    parts = ("builds", "rigs", "refusals", "limits", "rows", "stages")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--repeats", type=int, default=3, help="a command's time is the best of these")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.repeats)
        run(build(bench.project(4)))  # Leaves the bytecode behind.
        print(f"Simulated plants. One `import cvxpy` takes {run(IMPORT).seconds:.2f} s of CPU.")
        print_row("command", "CPU seconds", "peak MB", "figure", "goal", head=True)
        for part in parts:
            if part in options.only:
                getattr(bench, part)()
    print("", *[f"Missed: {title}." for title in bench.misses] or ["Every goal is met."], sep="\n")
    return 1 if bench.misses else 0


if __name__ == "__main__":
    sys.exit(main())
