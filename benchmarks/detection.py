"""How many steps the compiled monitor takes to notice a fault, on simulated plants."""

import argparse
from dataclasses import replace

import numpy as np

import luregen
from luregen.arrays import Array

from .plants import Plant, random_plant, simulate_log

FAULTS = ("reversed actuator", "dead actuator", "stuck sensor", "changed plant", "no fault")
NOISE = {"low": 1e-5, "high": 1e-2}
"""The bound on process and sensor noise. The states' limits are +-2."""
HORIZON = 100


def controller_for(seed: int, noise: float, model: str) -> tuple[Plant, luregen.CompiledController]:
    """Unstable, so that the actuator matters: 3 states, in q15, at the default decay."""
    plant = random_plant(seed, radius=1.05 + 0.25 * np.random.default_rng(seed).random())
    log = simulate_log(plant, seed, process=noise, sensor=noise)
    bounds = {"process": [noise] * 3, "measurement": [noise] * 3} if model == "bounded" else {}
    tables = plant.tables() | {"noise": {"model": model} | bounds, "code": {"format": "q15"}}
    return plant, luregen.from_arrays(log.states, log.inputs, 0.01, verify=False, **tables)


def delays(plant: Plant, found: luregen.CompiledController, fault: str, noise: float, seed: int) -> Array:
    """(first flag, trip): steps after the fault's start, or infinity.

    The loop starts at 80 % of the level, and the fault strikes 1 to 10 steps later.
    """
    random = np.random.default_rng(seed)
    x = np.linalg.solve(np.linalg.cholesky(found.P).T, random.standard_normal(3))
    x *= np.sqrt(0.8 * found.level / (x @ found.P @ x))
    start, sensor = random.integers(1, 11), random.integers(3)
    broken = {
        "reversed actuator": replace(plant, B=-plant.B),
        "dead actuator": replace(plant, B=0 * plant.B),
        "changed plant": replace(plant, A=1.2 * plant.A),
    }.get(fault, plant)
    found.reset()
    seen, result = x, np.full(2, np.inf)
    for step in range(-start, HORIZON + 1):
        before, seen = seen, x + noise * random.uniform(-1, 1, 3)
        if fault == "stuck sensor" and step >= 0:
            seen[sensor] = before[sensor]
        u, status = found.step(seen)
        result = np.where([status, status & 16], np.minimum(result, step), result)
        if status & 16:
            break
        x = (broken if step >= 0 else plant).advance(x, u) + noise * random.uniform(-1, 1, 3)
    return result


def measure(
    plants: int, runs: int, noise: float, model: str, faults: tuple[str, ...] = FAULTS
) -> dict[str, Array]:
    """For each fault, one row of `delays` a run."""
    rows: dict[str, list[Array]] = {fault: [] for fault in faults}
    for seed in range(plants):
        try:
            plant, found = controller_for(seed, noise, model)
        except luregen.NoCertificateError:
            continue
        for fault in faults:
            rows[fault] += [delays(plant, found, fault, noise, seed * runs + run) for run in range(runs)]
    return {fault: np.array(values) for fault, values in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=50)
    count = parser.parse_args().plants
    print("| noise | fault | runs | flagged in 5 steps | median steps to a flag | to a trip | no flag |")
    print("| --- " * 7 + "|")
    for (label, noise), model in zip(NOISE.items(), ("bounded", "estimated"), strict=True):
        for fault, found in measure(count, 20, noise, model).items():
            medians = " | ".join(f"{value:g}".replace("inf", "none") for value in np.median(found, axis=0))
            soon, never = 100 * np.mean(found[:, 0] <= 5), 100 * np.isinf(found[:, 0]).mean()
            print(
                f"| {label}, `{model}` | {fault} | {len(found)} | {soon:.1f} % | {medians} | {never:.1f} % |"
            )


if __name__ == "__main__":
    main()
