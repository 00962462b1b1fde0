"""The whole range: `python -m benchmarks.wide [RIG ...] [--seed N ...] [--format F ...] [--narrow]`.

wide_rivals.json holds two rivals' summed errors, on the jobs of seed 1. Each was found by differential
evolution on the true plant, for the least geometric mean of its errors, with input noise under 0.7 % of the
range, within the limits, and settling at twice the gain too (1.5 times for the arm). "pid" is one PID,
filtered, with a weighted, ramped set-point and back-calculation. "expert" adds the rig's true curves and
feedforward, and a gain schedule; where that did no better, it is the PID.
"""

import argparse
import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import luregen
from luregen.arrays import Array
from luregen.emit.wording import verdict
from luregen.program.flags import Flag

from .wide_rigs import CURVED, RIGS, WideRig

JOBS = ("step", "load", "move")
RIVALS = json.loads(Path(__file__).with_name("wide_rivals.json").read_text())


def log_rig(rig: WideRig, seed: int, rows: int = 3000, share: float = 1.0) -> Array:
    """A staircase up and down that share of the range, with a test signal on top."""
    random, (low, middle, high), table = np.random.default_rng(seed), rig.points, []
    grid = np.linspace(low, high, 200)
    along = rig.straight(grid, grid)
    levels = np.repeat([3, 4, 5, 6, 5, 4, 3, 2, 1, 0, 1, 2], rows // 12) / 6
    stairs = np.interp(levels, (along - along[0]) / (along[-1] - along[0]), grid)
    stairs = np.convolve(np.append([middle] * 39, stairs), np.ones(40) / 40, "valid")
    y = last = rig.reset(0, seed)
    for k, r in enumerate(middle + share * (stairs - middle)):
        if k % rig.hold == 0:
            test = random.uniform(-1, 1) * rig.dither
        if len(rig.outputs) > rig.seen and k % 70 == 0:  # Measured disturbances move during the log.
            rig.load, rig.shares = random.uniform(), random.uniform(size=2)
            y = rig.sense()
        error, rate = rig.straight(y[0], r) - rig.straight(r, r), rig.error(y[0], last[0]) / rig.period
        u = rig.rest(r)[-1] + test + (rig.rough(error, rate) if rig.rough else 0)
        u = np.round(np.clip([u], *rig.u_limits[0]), 5)
        table.append([k * rig.period, *y, *u])
        last, y = y, rig.step(u)
    rig.shares = (1, 1)
    return np.array(table)


def write_spec(rig: WideRig, table: Array, folder: Path) -> Path:
    """With its log. It holds only what its author would know."""
    p, (low, middle, high), names = rig.seen, rig.points, ["time_s", *rig.outputs, *rig.inputs]
    np.savetxt(folder / "run.csv", table, "%.7g", ",", header=",".join(names), comments="")
    disturbed = len(rig.outputs) > p
    (spec := folder / "run.toml").write_text(
        'name = "rig"\n[log]\nfiles = ["run.csv"]\ntime = "time_s"\nhistory = "auto"\n'
        f"states = {rig.outputs[:p]}\ninputs = {rig.inputs}\n"
        + f"disturbances = {rig.outputs[p:]}\n" * disturbed
        + f"wraps = {{ {rig.outputs[0]} = {rig.turn} }}\n" * bool(rig.turn)
        + f"[operating_point]\nstates = {[middle, *rig.y0[1:p]]}\n"
        + f"[limits]\nstates = {rig.y_limits[:p]}\ninputs = {rig.u_limits}\n"
        + f"disturbances = {rig.y_limits[p:]}\n" * disturbed
        + f"[tracking]\noutputs = {rig.outputs[:1]}\nrange = [{[0, rig.turn] if rig.turn else [low, high]}]\n"
    )
    return spec


def run(
    rig: WideRig, controller: Any, set_points: Array, loads: Array, seed: int
) -> tuple[Array, Array, int]:
    """(the true tracked output, the input, all flags raised). It starts at rest, with no bump."""
    rig.reset(0, seed)
    holding, rows, flags = rig.settle(set_points[0]), [], 0
    controller.reset()
    controller.take_over(rig.sense(), [holding])
    y = rig.sense()
    for r, load in zip(set_points, loads, strict=True):
        if load != rig.load:
            rig.load = load
            y = rig.sense() if len(y) > rig.seen else y
        controller.set_reference([r])
        u, status = controller.step(y)
        rows.append([rig.truth()[0], u[0]])
        y, flags = rig.step(u), flags | status
    return *np.array(rows).T, flags


@dataclass(frozen=True)
class WideScore:
    errors: dict[str, Any]
    """Summed: after a small step and under a load at each point, and in the large move."""
    left: float
    """The largest error at the end of a spell, in small steps."""
    chatter: float
    """The input's standard deviation at rest, at the worst point, as a share of its range."""
    peak: float
    """How far the output went. 1 is a limit."""
    trips: int

    @property
    def held(self) -> bool:
        return self.left <= 0.35 and self.chatter <= 0.02 and self.peak <= 1 and not self.trips


def score(rig: WideRig, controller: Any, seed: int) -> WideScore:
    """At each point: rest, a small step, a load, and its end. Then the large move."""
    n, (low, high) = rig.steps, rig.y_limits[0]
    stepped, loaded = np.repeat([0, 1, 1, 1], n), np.repeat([0, 0, 1, 0], n)
    jobs = [(point + nudge * stepped, loaded) for point, nudge in zip(rig.points, rig.nudges, strict=True)]
    jobs.append((np.append([rig.points[0]] * n, rig.path(n)), 0 * loaded))
    runs = [run(rig, controller, *job, seed + k) for k, job in enumerate(jobs)]
    y, u, flags = map(np.array, zip(*runs, strict=True))
    errors = np.nan_to_num(np.abs(rig.error(y, np.array([r for r, _ in jobs]))), nan=1e9).reshape(4, 4, n)
    summed = errors.sum(axis=2) * rig.period
    return WideScore(
        {"step": summed[:3, 1], "load": summed[:3, 2:].sum(axis=1), "move": summed[3, 1:].sum()},
        left=float((errors[:3, :, -n // 5 :].max(axis=(1, 2)) / np.abs(rig.nudges)).max()),
        chatter=float(
            u.reshape(4, 4, n)[:3, :2, -n // 3 :].std(axis=2).mean(axis=1).max() / np.ptp(rig.u_limits)
        ),
        peak=float(np.nan_to_num(np.abs(2 * y - low - high) / (high - low), nan=9).max()),
        trips=int(np.count_nonzero(flags & Flag.TRIPPED)),
    )


def ratio(ours: dict[str, Any], theirs: dict[str, Any]) -> float:
    """Of the summed errors: the geometric mean over small steps, loads and the large move."""
    return float(np.exp(np.mean([np.log(np.divide(ours[job], theirs[job])).mean() for job in JOBS])))


def _row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def trial(names: list[str], seed: int, format: str, share: float) -> None:
    print(f"\nseed {seed}, {format}. Errors are over the expert's.\n")
    head = [
        "rig",
        "curves",
        "verdict",
        "held",
        "error",
        "a fixed PID's",
        "step / load / move",
        "chatter",
        "CPU",
    ]
    _row(*head)
    _row(*["---"] * len(head))
    errors, held, falsely_good = [], 0, []
    for name in names:
        rig, expert = RIGS[name](), RIVALS[name]["expert"]
        with tempfile.TemporaryDirectory() as folder:
            spec, start = write_spec(rig, log_rig(rig, seed, share=share), Path(folder)), time.process_time()
            try:
                built = luregen.build(spec, Path(folder) / "out", format=format)
            except luregen.LuregenError as refusal:
                _row(name, f"refused: {refusal.cause}")
                continue
        seconds, result, record = time.process_time() - start, score(rig, built, seed + 6), built._record
        signals, quality = record.controller.signals, verdict(record).quality
        errors.append(ratio(result.errors, expert))
        held += result.held
        falsely_good += [name] * (quality == "good" and (not result.held or errors[-1] > 3))
        _row(
            name,
            ", ".join(each.curve.role for each in signals.inputs + signals.states if each.curve) or "none",
            quality,
            "yes" if result.held else "NO",
            f"{errors[-1]:.2f}",
            f"{ratio(RIVALS[name]['pid'], expert):.2f}",
            " / ".join(f"{np.exp(np.log(result.errors[job] / expert[job]).mean()):.1f}" for job in JOBS),
            f"{result.chatter:.1%}",
            f"{seconds:.1f} s",
        )
    mean, worst = (np.exp(np.log(errors).mean()), max(errors)) if errors else (np.inf, np.inf)
    print(f"\n{held} of {len(names)} held. Error: {mean:.2f} in the mean, {worst:.2f} at worst.")
    print(f"Good, though lost or over 3 times the expert's error: {', '.join(falsely_good) or 'none'}.")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__.splitlines()[0])
    parser.add_argument("rigs", nargs="*", default=list(RIGS), help="or `curved`, for the eight with curves")
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    parser.add_argument("--format", nargs="+", default=["f32"])
    parser.add_argument("--narrow", action="store_true", help="log only the middle tenth of the range")
    given = parser.parse_args()
    names = [rig.__name__.lower() for rig in CURVED] if given.rigs == ["curved"] else given.rigs
    for seed in given.seed:
        for format in given.format:
            trial(names, seed, format, 0.1 if given.narrow else 1.0)


if __name__ == "__main__":
    main()
