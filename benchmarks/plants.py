"""Seeded, simulated Lur'e plants and their logs. Tests and benchmarks judge designs on these."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from luregen.arrays import Array


@dataclass(frozen=True)
class Plant:
    """`x+ = A x + B u + L tanh(H x)`. Methods take one state a row."""

    A: Array
    B: Array
    L: Array
    H: Array

    def terms(self, x: Array) -> Array:
        return np.tanh(x @ self.H.T)

    def advance(self, x: Array, u: Array) -> Array:
        return x @ self.A.T + u @ self.B.T + self.terms(x) @ self.L.T

    def tables(self, *, measured: bool = False) -> dict[str, Any]:
        """The spec's tables for this plant. tanh lies in the sector [0, 1]."""
        (n, m), q = self.B.shape, len(self.H)
        limits = {"limits": {"states": [[-2.0, 2.0]] * n, "inputs": [[-2.0, 2.0]] * m}}
        section = {"H": self.H.tolist(), "class": "sector", "lower": [0.0] * q, "upper": [1.0] * q}
        formulas = {} if measured else {"f": [f"tanh(z{k + 1})" for k in range(q)]}
        return limits | ({"nonlinearity": section | formulas} if q else {})


@dataclass(frozen=True)
class Log:
    states: Array
    """As the sensors saw them."""
    inputs: Array
    terms: Array


def random_plant(seed: int, n: int = 3, m: int = 1, q: int = 1, *, radius: float | None = None) -> Plant:
    """Dense matrices. `radius` is A's spectral radius: by default between 0.7 and 1.1."""
    random = np.random.default_rng([seed, 0])
    A, H = random.standard_normal((n, n)), random.standard_normal((q, n))
    A *= (radius or random.uniform(0.7, 1.1)) / np.abs(np.linalg.eigvals(A)).max()
    L = 0.3 / np.sqrt(n) * random.standard_normal((n, q))
    return Plant(A, random.standard_normal((n, m)), L, H / np.linalg.norm(H, axis=1, keepdims=True))


def holding_gain(plant: Plant) -> Array:
    """A gentle LQR gain, which keeps an unstable plant bounded while it is logged."""
    from scipy.linalg import solve_discrete_are

    A, B = 1.02 * plant.A, plant.B
    X = solve_discrete_are(A, B, 1e-3 * np.eye(len(A)), np.eye(B.shape[1]))
    return np.asarray(-np.linalg.solve(np.eye(B.shape[1]) + B.T @ X @ B, B.T @ X @ plant.A))


def simulate_log(
    plant: Plant,
    seed: int,
    samples: int = 200,
    *,
    process: float = 0.0,
    sensor: float = 0.0,
    colour: float = 0.0,
    excitation: float = 1.0,
) -> Log:
    """A closed-loop experiment. Noise is uniform within its bound; `colour` low-passes the process noise."""
    random, (n, m), K = np.random.default_rng([seed, 1]), plant.B.shape, holding_gain(plant)
    test_signal = excitation * random.uniform(-1, 1, (samples + 1, m))
    shocks, errors = random.uniform(-1, 1, (2, samples + 1, n))
    x, disturbance = np.zeros(n), np.zeros(n)
    states, inputs = np.empty((samples + 1, n)), np.empty((samples + 1, m))
    for k in range(samples + 1):
        states[k], inputs[k] = x, K @ (x + sensor * errors[k]) + test_signal[k]
        disturbance = colour * disturbance + (1 - abs(colour)) * process * shocks[k]
        x = plant.advance(x, inputs[k]) + disturbance
    return Log(states + sensor * errors, inputs, plant.terms(states))


def write_project(
    folder: Path, plant: Plant, log: Log, *, measured: bool = False, extra: str = "", digits: str = "%.17g"
) -> Path:
    """Writes log.csv and spec.toml, for a controller named `plant`, and returns the spec's path."""
    groups = {"x": log.states, "u": log.inputs} | ({"v": log.terms} if measured else {})
    names = {
        letter: [f"{letter}{k + 1}" for k in range(values.shape[1])] for letter, values in groups.items()
    }
    header = ",".join(name for group in names.values() for name in group)
    np.savetxt(folder / "log.csv", np.hstack(list(groups.values())), digits, ",", header=header, comments="")
    tables = {"log": {"files": ["log.csv"], "period": 0.01, "states": names["x"], "inputs": names["u"]}}
    tables |= plant.tables(measured=measured)
    if measured:
        tables["nonlinearity"]["measured"] = names["v"]
    lines = ['name = "plant"']
    for title, table in tables.items():
        lines += [f"[{title}]", *(f"{key} = {value!r}" for key, value in table.items())]
    (folder / "spec.toml").write_text("\n".join([*lines, extra, ""]), encoding="utf-8")
    return folder / "spec.toml"
