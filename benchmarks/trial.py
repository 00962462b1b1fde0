"""The field trial: `python -m benchmarks.trial [RIG ...] [--seed N ...] [--format F ...] [--pid]`."""

import argparse
import math
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import luregen
from luregen.arrays import Array
from luregen.identify.fitting import make_problem
from luregen.identify.survey import Survey
from luregen.job import open_job
from luregen.logs.experiment import make_experiment
from luregen.model.linear import GOOD_MARGIN

from .field import JOBS, Score, at_rest, build, faults_caught, log_rig, score, settling_time
from .rigs import RIGS, Rig
from .rivals import Lqi, Pid

_RAMPS = (0, 5, 15, 40, 100)
"""Periods that the PID's set-point may take for the move."""


def tuned_pid(rig: Rig, spec: Path, margin: float, seed: int) -> tuple[Score, float]:
    """(its score, its disk margin). Its ramp is the best on the rig itself, within the limits if one is."""
    job = open_job(spec)
    pid = Pid(rig, make_problem(job.spec, Survey(make_experiment(job.spec, job.read_logs(None)))), margin)
    scores = []
    for periods in _RAMPS:
        pid.rate = abs(rig.y1[0] - rig.y0[rig.tracked[0]]) / periods if periods else math.inf
        scores.append(score(rig, pid, seed))
    best = min(
        scores,
        key=lambda each: (
            np.isinf(list(each.errors.values())).sum(),
            each.peak > 1,
            _mean(each.errors.values()),
        ),
    )
    return best, pid.response.disk_margin


@cache
def _logged(name: str, seed: int) -> tuple[Array, dict[str, float]]:
    """(the log, the LQI's errors)."""
    rig = RIGS[name]()
    table = log_rig(rig, seed)
    return table, score(rig, Lqi(rig, table), seed + 6).errors


def _mean(values: Any) -> float:
    """Geometric, of the finite ones."""
    finite = [value for value in values if 0 < value < math.inf]
    return float(np.exp(np.mean(np.log(finite)))) if finite else math.inf


def _row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _three(ratios: Any) -> str:
    return " / ".join(
        f"{ratio:.2f}" if 0 < ratio < math.inf else "fails" if ratio else "0" for ratio in ratios
    )


def trial(names: list[str], seed: int, format: str, with_pid: bool) -> None:
    print(f"\nseed {seed}, {format}. Errors are start / load / move, over the LQI's.\n")
    head = [
        "rig",
        "errors",
        "chatter",
        "peak",
        "trips",
        "caught",
        "time of the move, input noise, output noise: predicted over seen",
    ]
    _row(*head, *["PID's errors", "PID's peak", "disk margins: ours, PID's"] * with_pid)
    _row(*["---"] * (len(head) + 3 * with_pid))
    ours, pids, held = [], [], 0
    for name in names:
        rig = RIGS[name]()
        table, baseline = _logged(name, seed)
        with tempfile.TemporaryDirectory() as folder:
            try:
                built = build(rig, table, Path(folder), format)
            except luregen.NoCertificateError as refusal:
                _row(name, f"refused: {refusal.advice}")
                continue
            result, rest, predicted = (
                score(rig, built, seed + 6),
                at_rest(rig, built, seed + 6),
                built.predicted,
            )
            ours.append([result.errors[job] / baseline[job] for job in JOBS])
            held += result.held
            k = rig.tracked[0]
            with np.errstate(divide="ignore"):
                foreseen = (
                    predicted["move_time"] / settling_time(rig, built, seed + 6),
                    predicted["input_noise"][0] / rest.input_noise[0],
                    predicted["output_noise"][k] / rest.output_noise[k],
                )
            cells = [
                name,
                _three(ours[-1]),
                f"{rest.chatter:.2%}",
                f"{result.peak:.2f}",
                result.trips + rest.tripped,
            ]
            cells += [faults_caught(rig, built, seed), ", ".join(f"{ratio:.2g}" for ratio in foreseen)]
            if with_pid:
                wanted = min(predicted["disk_margin"], GOOD_MARGIN)
                pid, margin = tuned_pid(rig, Path(folder) / "run.toml", wanted, seed + 6)
                pids.append([pid.errors[job] / baseline[job] for job in JOBS])
                cells += [
                    _three(pids[-1]),
                    f"{pid.peak:.2f}",
                    f"{predicted['disk_margin']:.2f}, {margin:.2f}",
                ]
        _row(*cells)
    totals = [_three(map(_mean, zip(*rows, strict=True))) for rows in (ours, pids)]
    _row(f"{held} held; geometric mean", totals[0], *[""] * 5, *[totals[1], "", ""] * with_pid)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("rigs", nargs="*", default=list(RIGS))
    parser.add_argument("--seed", type=int, nargs="+", default=[1])
    parser.add_argument("--format", nargs="+", default=["f32"])
    parser.add_argument("--pid", action="store_true", help="tune a PID too, which takes a few minutes")
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # The simulators' own.
    for seed in given.seed:
        for format in given.format:
            trial(given.rigs, seed, format, given.pid)


if __name__ == "__main__":
    main()
