"""The cost of NAME_step on emulated processors, beside its limits, CMSIS-DSP and plain loops.

Exits with status 1 if a limit is passed. docs/targets.md gives the method.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import luregen
from luregen.emit.header import header
from luregen.emit.record import Record
from luregen.emit.source import source
from luregen.errors import LuregenError
from luregen.program.operations import Sum
from luregen.spec.target import Target, load_target
from luregen.verify.bits import interpret_all, require_same
from luregen.verify.cost import cost_sequences
from luregen.verify.emulators.emulate import emulate
from luregen.verify.host import Steps
from luregen.verify.stored import open_one

from .cost_loops import as_loops
from .field import log_rig, write_spec
from .plants import Plant, random_plant, simulate_log, write_project
from .rigs import RIGS

Size = tuple[int, int, int]
"""States, inputs and channels of f."""

SMALL, LARGE = (4, 1, 1), (12, 4, 2)
OPTIMISATIONS = ("-O2", "-Os")
CREDIT = (
    "CMSIS-DSP: commit ec1bb75 with arm-none-eabi-gcc 12.2, for the control and V alone.\n"
    "Its figures are quoted, not measured in this run."
)


@dataclass(frozen=True)
class Row:
    target: str
    size: Size
    format: str
    released: tuple[int, int]
    """The largest and the healthy count of release 0.1.0. Neither may grow."""
    quoted: int | None = None
    """CMSIS-DSP's instructions."""
    share: float | None = None
    """The most of them that a healthy step may take."""
    cycles: int | None = None
    """The most that any step may take."""

    def __str__(self) -> str:
        return f"{self.target} {','.join(map(str, self.size))} {self.format}"


ROWS = (
    Row("cortex-m4f", SMALL, "f32", (113, 82), 183, 0.45),
    Row("cortex-m4f", SMALL, "q31", (123, 109), 261, 0.45),
    Row("cortex-m4f", SMALL, "q15", (103, 79), 242, 0.45),
    Row("cortex-m4f", LARGE, "f32", (451, 360), 735, 0.55),
    Row("cortex-m4f", LARGE, "q31", (612, 548), 1091, 0.55),
    Row("cortex-m4f", LARGE, "q15", (348, 285), 800, 0.55),
    Row("cortex-m0", SMALL, "q15", (190, 153), 732, 0.22),
    Row("cortex-m0", LARGE, "q15", (843, 771), 3835, 0.22),
    Row("cortex-m3", SMALL, "q31", (125, 108)),
    Row("cortex-m3", SMALL, "q15", (122, 99)),
    Row("rv32imc", SMALL, "q31", (207, 199)),
    Row("rv32imc", SMALL, "q15", (149, 127)),
    Row("avr", SMALL, "q15", (1827, 1809), cycles=1100),
)


@dataclass(frozen=True)
class Loop:
    """A simulated rig's tracking controller, and a quarter of its period on a chip."""

    rig: str
    target: str
    format: str
    count: int
    flash: int | None = None

    def __str__(self) -> str:
        return f"{self.rig} {self.target} {self.format}"

    def misses(self, ours: "Figures") -> list[str]:
        return _above(
            ("the largest count", ours.largest, "the goal of", self.count),
            ("flash", ours.flash, "the goal of", self.flash),
        )


LOOPS = (
    Loop("buck", "cortex-m4f", "f32", 360),
    Loop("servo", "avr", "q15", 20_000, 4096),
    Loop("maglev", "avr", "q15", 8_000, 4096),
)


def _above(*checks: tuple[str, float, str, float | None]) -> list[str]:
    return [
        f"{what} is {measured:g}, above {whose} {limit:g}"
        for what, measured, whose, limit in checks
        if limit is not None and measured > limit
    ]


@dataclass(frozen=True)
class Figures:
    optimisation: str
    compiler: str
    largest: int
    """Over all steps, faults included."""
    healthy: int
    """The largest over the steps with status 0."""
    mean: float
    """Over the same steps."""
    flash: int
    stack: int


@dataclass(frozen=True)
class Result:
    row: Row
    products: int
    """Of a constant and an input. Dense matrices have n (n + 1) / 2 + m (n + q)."""
    ours: Figures
    loops: Figures

    @property
    def misses(self) -> list[str]:
        row, ours, loops = self.row, self.ours, self.loops
        return _above(
            (
                "the healthy count",
                ours.healthy,
                "the goal of",
                row.quoted and row.share and row.quoted * row.share,
            ),
            ("the largest count", ours.largest, "the goal of", row.cycles),
            ("the largest count", ours.largest, "release 0.1.0's", row.released[0]),
            ("the healthy count", ours.healthy, "release 0.1.0's", row.released[1]),
            ("the largest count", ours.largest, "the loops'", loops.largest),
            ("the mean count", ours.mean, "the loops'", loops.mean),
        )


class _Limited(Plant):
    def tables(self, *, measured: bool = False) -> dict[str, Any]:
        """Round or shared limits would be cheap to test, and wide ones would let a compiler drop a clamp."""
        (n, m), tables = self.B.shape, super().tables(measured=measured)
        edges = {"states": np.linspace(1.55, 2.45, n), "inputs": np.linspace(0.35, 0.55, m)}
        return tables | {"limits": {key: np.outer(edge, [-1, 1]).tolist() for key, edge in edges.items()}}


@cache
def design(size: Size, format: str, seed: int = 1) -> Record:
    """For a simulated plant with dense matrices and a measured f."""
    plant = _Limited(**vars(random_plant(seed, *size)))
    extra = '[noise]\nmodel = "exact"\n[design]\ndecay = 0.9'
    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        folder = Path(temporary)
        spec = write_project(folder, plant, simulate_log(plant, seed, 120), measured=True, extra=extra)
        luregen.build(spec, folder / "out", format=format, verify=False, report=False)
        return open_one(folder / "out", None).record


def measure(row: Row, seed: int = 1) -> Result:
    record, target = design(row.size, row.format, seed), load_target(row.target, Path())
    sums = [op for op in record.program.operations if isinstance(op, Sum)]
    products = sum(name in record.program.given for op in sums for _, name in op.terms)
    ours, loops = _best(record, source(record, target), target), _best(*as_loops(record), target)
    return Result(row, products, ours, loops)


def measure_loop(loop: Loop, seed: int = 1) -> tuple[int, Figures]:
    """(the size of x, the figures at -Os), for a controller built from the rig's log with no tuning."""
    rig, target = RIGS[loop.rig](), load_target(loop.target, Path())
    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        out, spec = Path(temporary) / "out", write_spec(rig, log_rig(rig, seed), Path(temporary))
        spec.write_text(
            f"{spec.read_text()}\n[design]\ncurves = false\n"
        )  # A table's cost is measured apart.
        luregen.build(spec, out, format=loop.format, target=loop.target, verify=False, report=False)
        record = open_one(out, None).record
    return record.controller.layout.n, _best(record, source(record, target), target, ("-Os",))


def _best(record: Record, code: str, target: Target, optimisations: Sequence[str] = OPTIMISATIONS) -> Figures:
    """At the optimisation with the smaller largest count. Each build must give its Program's bits."""
    name, program, vectors, builds = record.name, record.program, cost_sequences(record), []
    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        path = Path(temporary) / f"{name}.c"
        path.write_text(code, encoding="utf-8")
        path.with_suffix(".h").write_text(header(record), encoding="utf-8")
        for optimisation in optimisations:
            run = emulate(
                *(path, name, program.format, target, vectors, len(program.outputs)),
                references=len(program.references),
                takes_applied=program.takes_applied,
                optimisation=optimisation,
                compiler="gcc",
            )
            got = Steps(run.outputs, run.status, run.levels)
            require_same(got, interpret_all(record, vectors, got), vectors, "the emulated C", "its program")
            healthy = run.counts[run.status == 0]
            counts = int(run.counts.max()), int(healthy.max()), round(float(healthy.mean()), 1)
            builds.append(Figures(optimisation, run.compiler, *counts, run.flash, run.stack))
    return min(builds, key=lambda figures: figures.largest)


_COLUMNS = (
    *(
        "target    ",
        "size  ",
        "format",
        "products",
        "flag",
        "healthy",
        "largest",
        "0.1.0     ",
        "flash",
        "stack",
    ),
    *("CMSIS-DSP", "healthy share", "largest share", "goal", "loops: largest", "loops: flash"),
)
_LOOP_COLUMNS = (
    "rig   ",
    "target    ",
    "format",
    "size of x",
    "healthy",
    "largest",
    "goal ",
    "flash",
    "flash goal",
    "stack",
)


def _print(columns: Sequence[str], cells: Iterable[object]) -> None:
    padded = (f"{cell!s:<{len(column)}}" for cell, column in zip(cells, columns, strict=True))
    print(f"| {' | '.join(padded)} |", flush=True)


def _heading(columns: Sequence[str]) -> None:
    print()
    _print(columns, columns)
    _print(columns, ["---"] * len(columns))


def _cells(result: Result) -> list[object]:
    row, ours, loops = result.row, result.ours, result.loops
    shares = [f"{count / row.quoted:.2f}" if row.quoted else "" for count in (ours.healthy, ours.largest)]
    return [
        *str(row).split(),
        *(result.products, ours.optimisation, ours.healthy, ours.largest, "{1}, {0}".format(*row.released)),
        *(ours.flash, ours.stack, row.quoted or "", *shares, row.share or row.cycles or ""),
        *(loops.largest, loops.flash),
    ]


def _run(small: bool, seed: int) -> list[str]:
    """Prints the tables, and returns the misses."""
    misses, compilers = [], {}
    _heading(_COLUMNS)
    for row in ROWS:
        if row.size == SMALL or not small:
            result = measure(row, seed)
            _print(_COLUMNS, _cells(result))
            compilers[result.ours.compiler] = None
            misses += [f"{row}: {miss}" for miss in result.misses]
    if not small:
        _heading(_LOOP_COLUMNS)
    for loop in () if small else LOOPS:
        n, ours = measure_loop(loop, seed)
        figures = n, ours.healthy, ours.largest, loop.count, ours.flash, loop.flash or "", ours.stack
        _print(_LOOP_COLUMNS, [*str(loop).split(), *figures])
        misses += [f"{loop}: {miss}" for miss in loop.misses(ours)]
    print(f"\nCompilers: {', '.join(compilers)}.\n{CREDIT}")
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--small", action="store_true", help="only the regulators with 4 states, which are quick"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the simulated plants and logs (default: 1)")
    arguments = parser.parse_args()
    print("Emulated runs. Counts are instructions, or cycles on avr. Sizes are bytes.")
    try:
        misses = _run(arguments.small, arguments.seed)
    except LuregenError as error:
        print(error, file=sys.stderr)
        return 2
    print(*[f"Missed: {miss}." for miss in misses] or ["Every goal is met."], sep="\n")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
