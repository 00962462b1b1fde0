"""The cost of NAME_step on emulated processors, beside CMSIS-DSP and plain loops.

Exits with status 1 if a goal is missed. docs/targets.md gives the method.
"""

import argparse
import sys
import tempfile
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
from .plants import Plant, random_plant, simulate_log, write_project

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
    quoted: int | None = None
    """CMSIS-DSP's instructions."""
    share: float | None = None
    """The most of them that the step may take."""
    cycles: int | None = None
    flash: int | None = None

    def __str__(self) -> str:
        return f"{self.target} {','.join(map(str, self.size))} {self.format}"

    @property
    def allowed(self) -> float | None:
        return self.quoted * self.share if self.quoted and self.share else self.cycles


ROWS = (
    Row("cortex-m4f", SMALL, "f32", 183, 0.50),
    Row("cortex-m4f", SMALL, "q31", 261, 0.50),
    Row("cortex-m4f", SMALL, "q15", 242, 0.50),
    Row("cortex-m4f", LARGE, "f32", 735, 0.65),
    Row("cortex-m4f", LARGE, "q31", 1091, 0.65),
    Row("cortex-m4f", LARGE, "q15", 800, 0.65),
    Row("cortex-m0", SMALL, "q15", 732, 0.33),
    Row("cortex-m0", LARGE, "q15", 3835, 0.33),
    Row("cortex-m3", SMALL, "q31"),
    Row("cortex-m3", SMALL, "q15"),
    Row("rv32imc", SMALL, "q31"),
    Row("rv32imc", SMALL, "q15"),
    Row("avr", SMALL, "q15", cycles=2000, flash=1024),
)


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
        return [
            f"{what} is {found:g}, above {whose} {limit:g}"
            for what, found, whose, limit in (
                ("the largest count", ours.largest, "the goal of", row.allowed),
                ("flash", ours.flash, "the goal of", row.flash),
                ("the largest count", ours.largest, "the loops'", loops.largest),
                ("the mean count", ours.mean, "the loops'", loops.mean),
            )
            if limit is not None and found > limit
        ]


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


def _best(record: Record, code: str, target: Target) -> Figures:
    """At the optimisation with the smaller largest count. Each build must give its Program's bits."""
    name, program, vectors, found = record.name, record.program, cost_sequences(record), []
    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        path = Path(temporary) / f"{name}.c"
        path.write_text(code, encoding="utf-8")
        path.with_suffix(".h").write_text(header(record), encoding="utf-8")
        for optimisation in OPTIMISATIONS:
            run = emulate(
                *(path, name, program.format, target, vectors, len(program.outputs)),
                optimisation=optimisation,
                compiler="gcc",
            )
            got = Steps(run.outputs, run.status, run.levels)
            require_same(got, interpret_all(record, vectors, got), vectors, "the emulated C", "its program")
            healthy = run.counts[run.status == 0]
            counts = int(run.counts.max()), int(healthy.max()), round(float(healthy.mean()), 1)
            found.append(Figures(optimisation, run.compiler, *counts, run.flash, run.stack))
    return min(found, key=lambda figures: figures.largest)


_COLUMNS = {
    "target": 10,
    "size": 6,
    "format": 6,
    "products": 8,
    "flag": 4,
    "largest": 7,
    "healthy": 7,
    "mean": 6,
    "flash": 5,
    "stack": 5,
    "CMSIS-DSP": 9,
    "share": 5,
    "goal": 4,
    "loops: largest": 14,
    "loops: mean": 11,
    "loops: flash": 12,
}


def _line(*cells: object) -> str:
    padded = (f"{cell!s:>{width}}" for cell, width in zip(cells, _COLUMNS.values(), strict=True))
    return f"| {' | '.join(padded)} |"


def _cells(result: Result) -> list[object]:
    row, ours, loops = result.row, result.ours, result.loops
    against = [row.quoted, f"{ours.largest / row.quoted:.2f}", f"{row.share:.2f}"] if row.quoted else [""] * 3
    return [
        *str(row).split(),
        *(result.products, ours.optimisation, ours.largest, ours.healthy, f"{ours.mean:.0f}"),
        *(ours.flash, ours.stack, *against, loops.largest, f"{loops.mean:.0f}", loops.flash),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="only the rows with 4 states, which are quick")
    parser.add_argument("--seed", type=int, default=1, help="of the simulated plants (default: 1)")
    arguments = parser.parse_args()
    print("Emulated runs. Counts are instructions, or cycles on avr. Sizes are bytes.\n")
    print(_line(*_COLUMNS), _line(*["---"] * len(_COLUMNS)), sep="\n")
    results = []
    for row in ROWS:
        if row.size == SMALL or not arguments.small:
            try:
                results.append(measure(row, arguments.seed))
            except LuregenError as error:
                print(f"{row}: {error}", file=sys.stderr)
                return 2
            print(_line(*_cells(results[-1])), flush=True)
    print(f"\nCompilers: {', '.join(dict.fromkeys(result.ours.compiler for result in results))}.\n{CREDIT}")
    misses = [f"Missed: {result.row}: {miss}." for result in results for miss in result.misses]
    print(*misses or ["Every goal is met."], sep="\n")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
