"""How often the `estimated` set, at 99 % confidence, holds the true plant."""

import argparse
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from luregen.identify.fitting import make_problem
from luregen.identify.survey import Survey
from luregen.logs.experiment import make_experiment
from luregen.logs.recording import Recording
from luregen.spec.load import validate_spec

from .plants import random_plant, simulate_log


@dataclass(frozen=True)
class Case:
    """Bounds of uniform noise. The test signal's is `excitation`; every log is closed loop."""

    process: float = 0.0
    sensor: float = 0.0
    colour: float = 0.0
    excitation: float = 1.0
    samples: int = 200
    steepness: float = 1.0
    """The plant's f is tanh of this times a state."""


CASES = {
    "white process noise": Case(process=0.01),
    "white process noise, 40 samples": Case(process=0.01, samples=40),
    "sensor noise": Case(sensor=0.01),
    "heavy sensor noise": Case(sensor=0.2),
    "sensor noise, weak test signal, 2000 samples": Case(sensor=0.02, excitation=0.2, samples=2000),
    "coloured process noise (lag-1 correlation 0.9)": Case(process=0.05, colour=0.9),
    "the same, 40 samples": Case(process=0.05, colour=0.9, samples=40),
    "the same, as large as a weak test signal, 2000 samples": Case(
        process=1.0, colour=0.9, excitation=0.25, samples=2000
    ),
    "alternating process noise (-0.5) and sensor noise": Case(process=0.1, sensor=0.02, colour=-0.5),
    "sensor noise (deviation 0.15) through tanh(3z), 8000 samples": Case(
        sensor=0.26, samples=8000, steepness=3
    ),
}


def covers(seed: int, case: Case) -> tuple[bool, bool]:
    """(luregen's set, the textbook set of least squares with white residuals)."""
    plant = random_plant(seed)
    plant = replace(plant, H=case.steepness * plant.H)
    log = simulate_log(
        plant,
        seed,
        case.samples,
        process=case.process,
        sensor=case.sensor,
        colour=case.colour,
        excitation=case.excitation,
    )
    section = {"files": ["simulated"], "period": 0.01, "states": [1, 2, 3], "inputs": [4]}
    spec = validate_spec({"name": "plant", "log": section} | plant.tables(), "coverage")
    recording = Recording(
        ("x1", "x2", "x3", "u"), np.hstack([log.states, log.inputs]), np.zeros(4), np.array([0]), 0.01
    )
    experiment = make_experiment(spec, recording)
    plants, truth = make_problem(spec, Survey(experiment)).plants, np.hstack([plant.A, plant.L, plant.B])
    uncertainty = plants.uncertainties[0]
    miss = np.linalg.solve(uncertainty.E, truth - plants.centre[:, :-1]) @ np.linalg.pinv(
        uncertainty.F[:, :-1]
    )

    rows = experiment.rows()
    Psi, X1 = np.hstack([experiment.y, experiment.v, experiment.u])[rows], experiment.outcomes(rows)
    theta = np.linalg.lstsq(Psi, X1, rcond=None)[0].T
    residual = X1 - Psi @ theta.T
    D = chdtri(theta.size, 0.01) * residual.T @ residual / (len(Psi) - Psi.shape[1])
    textbook = np.linalg.eigvalsh(D - (truth - theta) @ Psi.T @ Psi @ (truth - theta).T)[0] >= 0
    return bool(np.linalg.norm(miss, 2) <= 1), bool(textbook)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=500, help="for each row")
    count = parser.parse_args().plants
    print("| log | luregen | least squares, residuals taken as white |\n| --- | --- | --- |")
    for title, case in CASES.items():
        ours, textbook = 100 * np.mean([covers(seed, case) for seed in range(count)], axis=0)
        print(f"| {title} | {ours:.1f} % | {textbook:.1f} % |", flush=True)


if __name__ == "__main__":
    main()
