"""Run the C on an emulated target, compare it with the host, and hold its cost to the budget."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..emit.record import Record
from ..errors import CheckError
from ..program.decrease_test import DecreaseTest
from ..program.elements import Elements, to_elements
from ..spec.target import Target
from .bits import require_same, run_all
from .emulators.emulate import emulate
from .host import Library, Steps
from .vectors import sequences

_SIZE = 96
_LONGEST_RAMP = 8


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


def cost_sequences(record: Record, size: int = _SIZE) -> list[Elements]:
    """The host's test inputs, then some that seek the longest path through NAME_step."""
    test = record.monitor.test
    return [*sequences(record, size), *(_pile_ups(record, test) if isinstance(test, DecreaseTest) else ())]


def _pile_ups(record: Record, test: DecreaseTest) -> list[Elements]:
    """Every fault at once: V rises outside the region until a trip, at corners that clamp an output.

    The tests of the inputs stop at the first invalid one, so only the last state and the last measured
    term are spoilt: each alone, and both.
    """
    controller, program = record.controller, record.program
    signals, n = controller.signals.sensed, len(program.states)
    low, high, point = np.array([[signal.low, signal.high, signal.point] for signal in signals]).T
    gains = np.hstack([controller.K[:, :n], controller.M[:, : len(program.measured)]])
    gains = np.pad(gains, ((0, 0), (0, len(program.disturbances))), constant_values=1)
    last = sorted({n - 1, len(signals) - 1})
    faults = [
        (spoilt, point[spoilt] + factor * (high[spoilt] - low[spoilt]))
        for spoilt in [*([index] for index in last), *([last] if len(last) > 1 else [])]
        for factor in (1000, -1000, np.nan)
    ]
    found = []
    for upward in (gains[0] > 0, gains[0] < 0, gains[-1] > 0, gains[-1] < 0)[: 2 * len(gains)]:
        corner = np.where(upward, high, low) - point
        for shares in _ramps(record, test, math.sqrt(corner[:n] @ controller.P[:n, :n] @ corner[:n])):
            values = point + np.outer([0.0] * (1 + record.monitor.warm_up) + shares, corner)
            found.append(values)
            for spoilt, value in faults:
                found.append(values.copy())
                found[-1][-len(shares) :, spoilt] = value
    return [to_elements(values, program.inputs, program.format) for values in found]


def _ramps(record: Record, test: DecreaseTest, size: float) -> list[list[float]]:
    """Shares of a state with sqrt(V) = size: far above the monitor's bound, and just above it."""
    monitor, fmt = record.monitor, record.program.format
    steps = min(monitor.persistence, _LONGEST_RAMP) + 1
    contraction = math.sqrt(test.real_contraction(fmt))
    slack = test.real_slack(record.program) / size
    narrow = [0.999]
    while len(narrow) < steps:
        narrow.append(contraction * narrow[-1] + 1.5 * slack)
    return [np.linspace(0.9, 0.999, steps).tolist(), narrow]


def check_on_target(library: Library, source: Path, target: Target) -> Cost:
    record, program = library.record, library.program
    vectors = cost_sequences(record)
    run = emulate(
        source,
        record.name,
        program.format,
        target,
        vectors,
        len(program.outputs),
        references=len(program.references),
        takes_applied=program.takes_applied,
    )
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
