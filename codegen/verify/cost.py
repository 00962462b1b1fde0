"""Run the C on an emulated target, compare it with the host, and hold its cost to the budget."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import CheckError
from ..spec.target import Target
from .bits import require_same, run_all
from .emulate import emulate
from .host import Library, Steps
from .vectors import sequences

_SIZE = 96


@dataclass(frozen=True)
class Cost:
    """Of NAME_step, at -Os. Sizes are in bytes."""

    target: str
    compiler: str
    compared: int
    flash: int
    ram: int
    stack: int
    unit: str
    mean: float
    """Over the steps with status 0."""
    largest_healthy: int
    largest: int
    """Over all steps, faults included."""
    helpers: tuple[str, ...]


def check_on_target(library: Library, source: Path, target: Target) -> Cost:
    record, program = library.record, library.program
    vectors = sequences(record, _SIZE)
    run = emulate(source, record.name, program.format, target, vectors, len(program.outputs))
    require_same(
        Steps(run.outputs, run.status, run.levels),
        run_all(library, vectors),
        vectors,
        f"the C on the emulated {target.name}",
        "the host",
    )
    healthy = run.counts[run.status == 0]
    cost = Cost(
        target.name,
        run.compiler,
        len(run.counts),
        run.flash,
        run.ram,
        run.stack,
        run.unit,
        round(float(healthy.mean()), 1),
        int(healthy.max()),
        int(run.counts.max()),
        run.helpers,
    )
    for key, allowed, used, unit in (
        ("flash", record.budget.flash, cost.flash, "bytes of flash"),
        ("instructions", record.budget.instructions, cost.largest, f"{cost.unit} in its longest step"),
    ):
        if allowed is not None and used > allowed:
            raise CheckError(
                f"over budget: on {target.name}, {record.name} takes {used} {unit}, and budget.{key} is "
                f"{allowed}.",
                "raise the budget, build for this target, or try a cheaper format (q15, or f32 with an FPU).",
            )
    return cost
