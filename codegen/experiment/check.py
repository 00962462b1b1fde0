"""Compile the experiment and run it on this machine, before anything is written."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..emit.log_lines import OTHER_FORM_KEYS, STOP_OPENING
from ..errors import CheckError, InputError
from ..logs.read import read_recording
from ..program.elements import Elements
from ..program.ports import to_element
from ..spec.formats import Format
from ..verify.compiler import temporary_folder
from ..verify.experiment_host import DONE, PAUSED, STOPPED, ExperimentLibrary
from .excitation import unit_signal
from .plan import Plan
from .sweep import Sweep

_STEPS = 400
"""Past the gain's growth from its least to its full size, which takes 128."""
_BUFFER_ROWS = 40


class Bench:
    """The compiled C, with its elements' ranges and units."""

    def __init__(self, plan: Plan, files: Mapping[str, bytes]) -> None:
        self.plan, self.count = plan, len(plan.sensed)
        self.c = ExperimentLibrary(plan.name, files, plan.format, (self.count, len(plan.drives)))
        self.low, self.high = np.array([(port.low, port.high) for port in plan.ports], plan.format.dtype).T
        self.zero, self.scale = np.array([(port.zero, port.scale) for port in plan.ports]).T
        self.middle = (self.low / 2 + self.high / 2).astype(plan.format.dtype)

    @property
    def resolution(self) -> Array:
        """The format's coarsest step within each column's limits, in the spec's units."""
        if self.plan.format.fixed:
            return np.array(self.scale)
        return np.array(np.spacing(np.maximum(-self.low, self.high)), float)

    def real(self, rows: Elements) -> Array:
        return np.array(self.zero + self.scale * rows)

    def step(self, row: Elements, *, with_base: bool = True) -> tuple[Elements, int]:
        """`row` holds `in` and `base`. The row returned holds `in` and `out`."""
        out, status = self.c.step(row[: self.count], row[self.count :] if with_base else None)
        return np.concatenate([row[: self.count], out]), status


def check_experiment(plan: Plan, files: Mapping[str, bytes]) -> None:
    bench = Bench(plan, files)
    _check_signal(bench)
    if plan.sweep:
        _check_sweep(bench, plan.sweep)
    _check_stops(bench)
    _check_log(bench)


def _require(holds: object, claim: str) -> None:
    if not holds:
        raise CheckError(
            f"the experiment's C failed a check: {claim}.",
            "try another compiler in CC. If that fails too, please report it, with the spec.",
        )


def _no_reading(fmt: Format) -> float:
    return np.iinfo(fmt.dtype).min if fmt.fixed else np.nan


def _check_signal(bench: Bench) -> None:
    """With states that stand still, the gain doubles at each review."""
    plan, gains, steps = bench.plan, bench.plan.gains, min(_STEPS, bench.plan.samples)
    if plan.sweep and gains:
        steps = min(steps, gains.review)  # The sweep sets in after these.
    bench.c.init(steps)
    bench.step(bench.middle)  # A plant that has been driven is not cold.
    bench.c.start()
    applied = bench.real(np.array([bench.step(bench.middle, with_base=False)[0] for _ in range(steps)]))
    share = (
        np.minimum(gains.first / gains.full * 2.0 ** (np.arange(steps) // gains.review), 1) if gains else 1
    )
    for column, drive in enumerate(plan.drives, bench.count):
        signal = drive.signal
        wanted = signal.point + drive.amplitude * share * unit_signal(drive.seed, plan.holds, steps)
        error = np.abs(applied[:, column] - np.clip(wanted, signal.low, signal.high)).max()
        # The sum of the levels is a whole number, which the gain rounds.
        _require(error <= drive.amplitude / 10_000 + 3 * bench.resolution[column], "its test signal is wrong")
    ending = DONE if steps == plan.samples else PAUSED
    _require(bench.step(bench.middle)[1] == ending, "it goes on with a full buffer")


def _check_sweep(bench: Bench, sweep: Sweep) -> None:
    """The push grows while the plant stands still, and is let go once a state is at its limit."""
    plan, index = bench.plan, sweep.tracked[0]
    review = plan.gains.review if plan.gains else 0
    if plan.samples < 16 * review:
        return
    row = bench.middle.copy()
    row[: bench.count] = (np.mean(sweep.ends, axis=1) - bench.zero[: bench.count]) / bench.scale[
        : bench.count
    ]
    bench.c.init(plan.samples)
    bench.step(row)
    bench.c.start()
    set_points = []
    for value, steps in ((row[index], 12 * review), (bench.high[index], 3 * review)):
        row[index] = value
        for _ in range(steps):
            reference = bench.c.reference(len(sweep.tracked))[0]
            bench.step(row)
        set_points.append(float(bench.zero[index] + bench.scale[index] * reference))
    low, high = sweep.ends[index]
    home = min(max(plan.sensed[index].point, low), high)
    pushed, released = (abs(each - home) for each in set_points)
    _require(released < pushed / 10, "its sweep doesn't push, or doesn't let go at a limit")


def _check_stops(bench: Bench) -> None:
    plan, fmt = bench.plan, bench.plan.format
    no_reading = _no_reading(fmt)
    safe = [
        to_element(port, fmt, drive.safe)
        for port, drive in zip(plan.ports[bench.count :], plan.drives, strict=True)
    ]
    for column, (low, high) in enumerate(zip(bench.low, bench.high, strict=True)):
        beyond = (
            [low - 1, high + 1] if fmt.fixed else [np.nextafter(low, -np.inf), np.nextafter(high, np.inf)]
        )
        for value in [*beyond, no_reading] if column < bench.count else [no_reading]:
            bench.c.init(2)
            bench.c.start()
            row = bench.middle.copy()
            row[column] = value
            name = plan.signals[column].name
            for applied, status in (bench.step(row), bench.step(bench.middle)):
                _require(
                    status == STOPPED and applied[bench.count :].tolist() == safe,
                    f"it doesn't stop, and stay stopped, when '{name}' is out of range",
                )
            text = bench.c.lines()
            _require(
                text.startswith(f"{STOP_OPENING}{name} = ".encode()) and text.count(b"\n") == 1,
                f"a stop doesn't name '{name}'",
            )


def _check_log(bench: Bench) -> None:
    """Rows from all over the limits, and at them, go through the buffer and then through the log reader."""
    plan, steps = bench.plan, min(_STEPS, bench.plan.samples)
    low, high = bench.low.astype(float), bench.high.astype(float)
    rows = np.clip(
        low + (high - low) * np.random.default_rng(0).uniform(-0.1, 1.1, (steps, len(low))), low, high
    )
    bench.c.init(_BUFFER_ROWS)
    applied, text = [], b""
    for index, row in enumerate(rows.astype(plan.format.dtype)):
        if index % _BUFFER_ROWS == 0:
            bench.step(np.full_like(row, _no_reading(plan.format)))  # The reader must pass over a stop too.
            text += bench.c.lines()
            bench.c.start()
        applied.append(bench.step(row)[0])
    text += bench.c.lines()
    _require(((bench.low <= applied) & (applied <= bench.high)).all(), "an output is beyond its limits")
    _require(max(map(len, text.splitlines(keepends=True))) <= plan.lines.longest, "a line is too long")

    log = plan.spec.log.model_copy(
        update={"files": ["log.csv"], "period": plan.period} | dict.fromkeys(OTHER_FORM_KEYS)
    )
    with temporary_folder() as folder:
        (folder / "log.csv").write_bytes(text)
        try:
            read = read_recording(log, folder, [signal.name for signal in plan.signals])
        except InputError as error:
            raise InputError(
                f"log: this spec could not read the experiment's log, headed {plan.lines.header.strip()!r}: "
                f"{error.cause.removeprefix('log.csv: ')}",
                "give the columns plain and distinct names, and use just those in [log].",
            ) from None
    _require(read.starts.tolist() == list(range(0, steps, _BUFFER_ROWS)), "its runs are not read as such")
    _require(len(read.values) == steps, "some of its lines are not read")
    digits = np.array([float(1 / abs(column.gain)) for column in plan.lines.columns])
    allowed = 0.51 * digits + (0 if plan.format.fixed else 3 * bench.resolution)
    _require(
        (np.abs(read.values - bench.real(np.array(applied))) <= allowed).all(),
        "its log doesn't show what was sensed and applied",
    )
