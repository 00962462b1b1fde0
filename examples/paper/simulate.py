"""Writes example2.csv: the experiment that the paper describes for its Example 2, but does not print."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp


def phi(z: float) -> float:
    return z**3 / 2 + 3 * z**2 / 2 + 9 * z / 8


def derivative(t: float, x: NDArray[np.float64]) -> list[float]:
    """The surge of an axial compressor, with alpha = 2, driven by u = sin(t)."""
    return [9 / 8 * x[0] - x[1] - 2 * phi(x[0]), np.sin(t)]


def log_text() -> str:
    times = np.linspace(0, 1, 10)
    states = solve_ivp(derivative, (0, 1), [2.0, -1.0], t_eval=times, rtol=1e-11, atol=1e-12).y.T
    rows = [[np.sin(t), *x, *derivative(t, x)] for t, x in zip(times, states, strict=True)]
    return "u,x1,x2,dx1,dx2\n" + "".join(",".join(f"{value:.8f}" for value in row) + "\n" for row in rows)


if __name__ == "__main__":
    Path(__file__).with_name("example2.csv").write_text(log_text(), encoding="ascii", newline="\n")
