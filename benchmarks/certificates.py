"""Judges certificates on the true plant: how many are issued, and how many are false."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

import luregen
from luregen.arrays import Array

from .plants import Plant, random_plant, simulate_log

DECAY = 0.99
KINDS = {"process": (1, 0), "sensor": (0, 1), "both": (1, 1)}
LEVELS = (1e-4, 1e-3, 1e-2)


@dataclass(frozen=True)
class Verdict:
    certified: bool
    false: bool = False


def worst_decay(plant: Plant, K: Array, M: Array, P: Array) -> float:
    """The largest V+ / V of the true loop over the sector [0, 1]. It is convex, so the corners decide."""
    root, worst = np.linalg.cholesky(P).T, 0.0
    for slopes in itertools.product((0.0, 1.0), repeat=len(plant.H)):
        loop = plant.A + plant.B @ K + (plant.L + plant.B @ M) @ (np.array(slopes)[:, None] * plant.H)
        worst = max(worst, float(np.linalg.norm(root @ loop @ np.linalg.inv(root), 2)) ** 2)
    return worst


def breaks_slack(plant: Plant, found: luregen.CompiledController, process: float, sensor: float) -> bool:
    """Whether noise at the corners of its bounds breaks the inequality, from rest or the edge."""
    random, root, n = np.random.default_rng(0), np.linalg.cholesky(found.P), len(found.P)
    x = random.standard_normal((4000, n))
    x *= (
        np.sqrt(found.level)
        * random.choice([0, 1], (4000, 1))
        / np.linalg.norm(x @ root, axis=1, keepdims=True)
    )
    seen = x + sensor * random.choice([-1, 1], x.shape)
    u = seen @ found.K.T + plant.terms(seen) @ found.M.T
    after = plant.advance(x, u) + process * random.choice([-1, 1], x.shape)
    allowed = np.sqrt(found.decay) * np.linalg.norm(x @ root, axis=1) + found.slack
    return bool((np.linalg.norm(after @ root, axis=1) > allowed).any() or np.abs(u).max() > 2)


def judge(seed: int, model: str, process: float, sensor: float) -> Verdict:
    """3 states, 1 input, 1 channel with L unknown; 200 samples, logged in closed loop."""
    plant = random_plant(seed)
    log = simulate_log(plant, seed, process=process, sensor=sensor)
    noise = {"model": model} | (
        {"process": [process] * 3, "measurement": [sensor] * 3} if model == "bounded" else {}
    )
    try:
        found = luregen.from_arrays(
            log.states, log.inputs, 0.01, noise=noise, design={"decay": DECAY}, verify=False, **plant.tables()
        )
    except luregen.NoCertificateError:
        return Verdict(certified=False)
    false = worst_decay(plant, found.K, found.M, found.P) > found.decay
    return Verdict(True, false or (model != "estimated" and breaks_slack(plant, found, process, sensor)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=60, help="for each row")
    count = parser.parse_args().plants
    rows = [("none", 0.0, 0.0, 0.0)] + [
        (kind, level, a * level, b * level) for kind, (a, b) in KINDS.items() for level in LEVELS
    ]
    print("| noise | bound | plants | `bounded`: certified / false | `estimated`: certified / false |")
    print("| --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for index, (kind, level, process, sensor) in enumerate(rows):
            cells = []
            for model in ("bounded", "estimated"):
                jobs = [pool.submit(judge, index * count + k, model, process, sensor) for k in range(count)]
                verdicts = [job.result() for job in jobs]
                cells.append(f"{sum(v.certified for v in verdicts)} / {sum(v.false for v in verdicts)}")
            print(f"| {kind} | {level:g} | {count} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
