"""The compiled C in closed loop with the true plant, under the worst noise that its spec allows."""

import itertools

import numpy as np
import pytest

from benchmarks.plants import random_plant, simulate_log
from tests.designs import Fleet, design, shell, size

RUNS, STEPS = 10_000, 25


@pytest.mark.parametrize(
    ("format", "measured", "process", "sensor"),
    [("q15", False, 1e-3, 5e-4), ("q31", True, 2e-3, 5e-4), ("f32", False, 0, 1e-3), ("f64", True, 3e-3, 0)],
)
def test_a_million_steps_raise_no_flag_and_obey_the_inequality(format, measured, process, sensor):
    """Of each case, a quarter. Half of the runs meet the corner of the noise that raises V most."""
    plant, random = random_plant(0), np.random.default_rng(0)
    noise = {"model": "bounded", "process": [process] * 3, "measurement": [sensor] * 3}
    found = design(
        plant,
        simulate_log(plant, 0, process=process, sensor=sensor),
        measured=measured,
        noise=noise | ({"measured": [sensor]} if measured else {}),
        code={"format": format},
    )
    assert found.claims["invariant"] == found.claims["no_false_alarm"] == "proved"
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    fleet, x = Fleet(found, RUNS), shell(found, np.resize([1, 1, 0.5, 0.01, 0], RUNS), RUNS)
    closest = 0.0
    for step in range(STEPS):
        # The sensor errs inward and outward in turn, which is what looks most like a rise.
        error = np.sign(x @ found.P) * (-1) ** (step + 1)
        error[::3] = random.choice([-1, 1], error[::3].shape)
        terms = [plant.terms(x) + sensor * random.choice([-1, 1], (RUNS, 1))] * measured
        u, status = fleet.step(np.hstack([x + sensor * error, *terms]))
        options = plant.advance(x, u)[:, None] + process * corners
        choice = np.where(
            np.arange(RUNS) % 2, size(found, options).argmax(axis=1), random.integers(8, size=RUNS)
        )
        after = options[np.arange(RUNS), choice]
        added = size(found, after) - np.sqrt(found.decay) * size(found, x)
        assert not status.any() and (added <= found.slack).all()
        assert (size(found, after) ** 2 <= found.level).all()
        x, closest = after, max(closest, added.max())
    assert closest > 0.1 * found.slack


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_with_history_and_sensor_noise_the_start_raises_no_false_alarm(format):
    plant, sensor, random = random_plant(3, n=2, q=0, radius=1.02), 1e-4, np.random.default_rng(0)
    log = simulate_log(plant, 3, sensor=sensor)
    found = design(
        plant,
        type(log)(log.states[:, :1], log.inputs, None),
        history=1,
        noise={"model": "bounded", "measurement": [sensor]},
        limits={"states": [[-2, 2]], "inputs": [[-2, 2]]},
        code={"format": format},
    )
    assert found.claims["no_false_alarm"] == "proved"
    fleet, x = Fleet(found, 2000), random.uniform(-0.5, 0.5, (2000, 2))
    trace = []
    for _ in range(120):
        u, status = fleet.step(x[:, :1] + sensor * random.choice([-1, 1], (2000, 1)))
        trace.append((x[:, 0], u[:, 0], status))
        x = plant.advance(x, u)
    y, u, status = map(np.array, zip(*trace, strict=True))
    V = size(found, np.stack([y[1:], y[:-1], u[:-1]], axis=-1))
    inside = V[0] ** 2 <= found.level
    assert inside.sum() > 200 and not (status[1:, inside] & 15).any()
    assert (V[1:, inside] <= np.sqrt(found.decay) * V[:-1, inside] + found.slack).all()
    assert np.abs(x[inside]).max() < 0.02


def test_noise_too_large_for_invariance_builds_and_says_so():
    plant = random_plant(0, radius=0.8)
    found = design(
        plant,
        simulate_log(plant, 0, process=0.01),
        noise={"model": "bounded", "process": [0.01] * 3},
        limits={"states": [[-0.1, 0.1]] * 3, "inputs": [[-2, 2]]},
    )
    assert found.slack > (1 - np.sqrt(found.decay)) * np.sqrt(found.level)
    assert (found.claims["stable"], found.claims["invariant"]) == ("proved", "none")
