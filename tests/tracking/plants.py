"""Simulated plants for tracking controllers, and a plain loop round the compiled C."""

from dataclasses import dataclass

import numpy as np

import luregen
from tests.sharing import shared


@dataclass(frozen=True)
class Linear:
    """`x+ = A x + B u`, and `y = C x + bias`."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    bias: float = 0.0
    noise: float = 0.0

    def advance(self, x, u):
        return self.A @ x + self.B @ u

    def output(self, x):
        return self.C @ x + self.bias

    def log(self, low, high, rows=600, hold=6, seed=0):
        random, x, ys, us = np.random.default_rng(seed), np.zeros(len(self.A)), [], []
        for k in range(rows):
            u = random.uniform(low, high, self.B.shape[1]) if k % hold == 0 else us[-1]
            ys.append(self.output(x) + random.normal(0, self.noise, len(self.C)))
            us.append(u)
            x = self.advance(x, u)
        return np.array(ys), np.array(us)


OVEN = Linear(
    np.array([[0.8, 0.0], [0.06, 0.94]]), np.array([[0.14], [0.0]]), np.array([[0.0, 1.0]]), 20.0, 0.02
)
"""Two lags, of which one is logged. It rests at 20 + 0.7 u."""
OVEN_TABLES = {
    "operating_point": {"states": [50]},
    "limits": {"states": [[10, 95]], "inputs": [[0, 100]]},
    "tracking": {"outputs": ["x1"], "range": [[30, 70]]},
}
TANKS = Linear(
    np.array([[0.9, 0.04], [0.03, 0.92]]), np.array([[0.1, 0.01], [0.02, 0.08]]), np.eye(2), noise=1e-4
)
"""Both states are logged, and each input reaches both."""


def oven(format="f32", history="auto", **tables):
    tables = OVEN_TABLES | {"code": {"format": format, "self_test": True}} | tables
    return luregen.from_arrays(*OVEN.log(10, 80), 1.0, history=history, **tables)


cached_oven = shared(oven)


def tanks(outputs, format="f32", **tables):
    return luregen.from_arrays(
        *TANKS.log(-1, 1, 300, 3),
        0.5,
        operating_point={"states": [0, 0]},
        limits={"states": [[-2, 2]] * 2, "inputs": [[-1, 1]] * 2},
        tracking={"outputs": outputs, "range": [[-0.3, 0.3]] * len(outputs)},
        code={"format": format},
        **tables,
    )


def drive(built, plant, x, steps, load=0.0, noise=None, fault=lambda y, u: u):
    """(true outputs, inputs, statuses, the last state). The controller carries on from where it was."""
    random, rows = np.random.default_rng(steps), []
    for _ in range(steps):
        y = plant.output(x)
        u, status = built.step(y + random.normal(0, plant.noise if noise is None else noise, len(y)))
        rows.append((y, u, status))
        x = plant.advance(x, fault(y, u) + load)
    return *map(np.array, zip(*rows, strict=True)), x


def settling_steps(errors):
    """For errors as shares of a step."""
    return int(np.flatnonzero(np.abs(errors) > 0.05)[-1]) + 1
