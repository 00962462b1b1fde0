"""Log a rig, build for it with no tuning, and measure any controller on it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import luregen
from luregen.arrays import Array
from luregen.program.flags import Flag

from .rigs import Rig

JOBS = ("start", "load", "move")
FAULTS = ("reversed", "dead", "stuck")


def log_rig(rig: Rig, seed: int, rows: int = 2000) -> Array:
    """Rows of time, outputs and inputs. A rig that falls is stood up again, and its clock restarts."""
    random, (low, high), table = np.random.default_rng(seed), np.array(rig.y_limits).T, []
    y = last = rig.reset(0, seed * 1000)
    age, runs = 0, 1
    for _ in range(rows):
        if rig.falls and ((y < low) | (y > high)).any():
            y = last = rig.reset(0, seed * 1000 + runs)
            age, runs = 0, runs + 1
        if age % rig.hold == 0:
            test = random.uniform(-1, 1, len(rig.inputs)) * rig.dither
        u = rig.u0 + test + (rig.rough(y - rig.y0, (y - last) / rig.period) if rig.rough else 0)
        u = np.round(np.clip(u, *np.array(rig.u_limits, float).T), 5)
        table.append([age * rig.period, *y, *u])
        last, y, age = y, rig.step(u), age + 1
    return np.array(table)


def write_spec(rig: Rig, table: Array, folder: Path) -> Path:
    """With its log. It holds only what its author would know."""
    folder.mkdir(parents=True, exist_ok=True)
    names, digits = ["time_s", *rig.outputs, *rig.inputs], ["%.6f"] + ["%.5f"] * (table.shape[1] - 1)
    np.savetxt(folder / "run.csv", table, digits, ",", header=",".join(names), comments="")
    ends = np.sort([np.array(rig.y0)[rig.tracked], rig.y1], axis=0).T.tolist()
    tables: dict[str, dict[str, Any]] = {
        "log": {
            "files": ["run.csv"],
            "time": "time_s",
            "states": rig.outputs,
            "inputs": rig.inputs,
            "history": "auto",
        },
        "operating_point": {"states": rig.y0},
        "limits": {"states": rig.y_limits, "inputs": rig.u_limits},
        "tracking": {"outputs": [rig.outputs[k] for k in rig.tracked], "range": ends},
    }
    lines = ['name = "rig"']
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (folder / "run.toml").write_text("\n".join(lines) + "\n")
    return folder / "run.toml"


def build(rig: Rig, table: Array, folder: Path, format: str) -> Any:
    return luregen.build(write_spec(rig, table, folder), folder / "out", format=format, report=False)


@dataclass(frozen=True)
class Run:
    y: Array
    """The truth, from the event on."""
    sensed: Array
    u: Array
    tripped: bool
    fell: bool


def run(rig: Rig, controller: Any, seed: int, job: str, fault: str | None = None, to: Any = None) -> Run:
    """A load, a move or a fault comes after a spell at rest. The job "rest" runs three times as long."""
    y, (low, high), rows, down = rig.reset(job == "start", seed), np.array(rig.y_limits).T, [], 0
    controller.reset()
    for k in range(
        -rig.steps // 2 if job in ("load", "move") else 0, rig.steps * (3 if job == "rest" else 1)
    ):
        if k == 0:
            rig.load, frozen = int(job == "load"), y[0]
            if job == "move":
                controller.set_reference(rig.y1 if to is None else to)
        if k >= 0 and fault == "stuck":
            y[0] = frozen
        u, status = controller.step(y)
        applied = {"reversed": 2 * np.array(rig.u0) - u, "dead": 0 * u}.get(fault or "", u)
        y = rig.step(applied if k >= 0 else u)
        down += bool(down or (rig.falls and not ((low < rig.truth()) & (rig.truth() < high)).all()))
        if k >= 0 or down:
            rows.append((rig.truth(), y.copy(), u))
        if down > 5 or (fault and status & Flag.TRIPPED):
            break
    truth, sensed, inputs = map(np.array, zip(*rows or [(y, y, u)], strict=True))
    return Run(truth, sensed, inputs, bool(status & Flag.TRIPPED), bool(down))


@dataclass(frozen=True)
class Score:
    errors: dict[str, float]
    """For each job, summed, in tolerances. Infinite where the rig fell, or ended off its set-point."""
    peak: float
    """How far a logged state went. 1 is its limit."""
    trips: int

    @property
    def held(self) -> bool:
        return bool(np.isfinite(list(self.errors.values())).all())


def score(rig: Rig, controller: Any, seed: int) -> Score:
    errors, peak, trips = {}, 0.0, 0
    middle, room = np.mean(rig.y_limits, axis=1), np.ptp(rig.y_limits, axis=1) / 2
    for job in JOBS:
        done = run(rig, controller, seed, job)
        error = np.abs(done.y[:, rig.tracked] - (rig.y1 if job == "move" else np.array(rig.y0)[rig.tracked]))
        arrived = not done.fell and error[-len(error) // 10 :].max() <= rig.tol
        errors[job] = float(error.sum() / rig.tol) if arrived else np.inf
        peak, trips = max(peak, float((np.abs(done.y - middle) / room).max())), trips + done.tripped
    return Score(errors, peak, trips)


@dataclass(frozen=True)
class Rest:
    chatter: float
    """The noisiest input's standard deviation, as a share of its range."""
    input_noise: Array
    output_noise: Array
    tripped: bool


def at_rest(rig: Rig, controller: Any, seed: int) -> Rest:
    done = run(rig, controller, seed, "rest")
    u, y = (values[len(values) // 3 :].std(axis=0) for values in (done.u, done.sensed))
    return Rest(np.inf if done.fell else float((u / np.ptp(rig.u_limits, axis=1)).max()), u, y, done.tripped)


def faults_caught(rig: Rig, controller: Any, seed: int) -> int:
    return sum(run(rig, controller, seed, "move", fault).tripped for fault in FAULTS)


def settling_time(rig: Rig, controller: Any, seed: int) -> float:
    """Of the move, to within 5 % of it, or to within the rig's tolerance if that is more."""
    size = np.abs(np.array(rig.y0)[rig.tracked] - rig.y1)
    errors = np.abs(run(rig, controller, seed, "move").y[:, rig.tracked] - rig.y1)
    return float(
        (np.flatnonzero((errors > np.maximum(0.05 * size, rig.tol)).any(axis=1))[-1] + 2) * rig.period
    )
