"""Plants far from the origin, and plants whose state is not all logged."""

import numpy as np
import pytest

import luregen
from tests.designs import FORMATS, record_of

HEATER = {"states": [[20, 90], [20, 90]], "inputs": [[0, 100]]}


def heater(x, u):
    """A block, and a probe that follows it. At rest both are 20 + 0.6 u."""
    return np.array([x[0] + 0.05 * (20 + 0.6 * u[0] - x[0]), x[1] + 0.2 * (x[0] - x[1])])


def heater_design(point, noise=None, **tables):
    random = np.random.default_rng(0)
    inputs, states = np.repeat(random.uniform(0, 100, 100), 6)[:, None], [np.array([20.0, 20.0])]
    for u in inputs[:-1]:
        states.append(heater(states[-1], u) + random.uniform(-0.01, 0.01, 2))
    return luregen.from_arrays(
        states, inputs, 1.0, operating_point=point, noise=noise or {}, limits=HEATER, **tables
    )


@pytest.mark.parametrize("format", ["f32", "q15"])
@pytest.mark.parametrize("noise", [{}, {"model": "bounded", "process": [0.01, 0.01]}])
def test_the_holding_input_is_found_and_lopsided_limits_are_kept(noise, format):
    found = heater_design({"states": [32, 32]}, noise, code={"format": format}, design={"decay": 0.85})
    assert abs(found.control([32, 32])[0] - 20) < 0.1
    assert record_of(found).certificate.slack_parts["offset"] > 0
    start = 32 + 0.95 * np.sqrt(found.level / found.P.sum()) * np.ones(2)
    run = found.simulate(heater, start, 150)
    assert not run.status.any() and 0 <= run.inputs.min() < 15 and np.abs(run.states[-1] - 32).max() < 0.02
    assert (found.control([90, 90])[0], found.control([20, 20])[0] > 20) == (pytest.approx(0, abs=0.01), True)


@pytest.mark.parametrize(
    ("states", "phrase"), [([50, 40], "no input can hold"), ([85, 85], "no input within limits.inputs")]
)
def test_a_point_that_no_input_holds_is_refused(states, phrase):
    with pytest.raises(luregen.NoCertificateError, match=phrase):
        heater_design({"states": states})


def test_a_wrong_holding_input_is_never_certified_as_at_rest():
    found = heater_design({"states": [50, 50], "inputs": [51]})
    assert "not at rest" in found.warnings[0]
    assert found.slack >= 0.03 * np.sqrt(found.P[0, 0])
    with pytest.raises(luregen.InputError, match="a constant offset explains the log"):
        heater_design({"states": [50, 50], "inputs": [51]}, {"model": "bounded", "process": [0.01, 0.01]})


def pendulum(x, u):
    """Upright at 0."""
    rate = x[1] + 0.05 * (9 * np.sin(x[0]) - 0.3 * x[1] + 4 * u[0])
    return np.array([x[0] + 0.05 * rate, rate])


@pytest.mark.parametrize("format", FORMATS)
def test_history_stabilises_a_plant_whose_velocity_is_never_logged(format):
    random, x, rows = np.random.default_rng(0), np.zeros(2), []
    for level in np.repeat(random.uniform(-2.5, 2.5, 200), 3):
        u = np.array([level - 5 * x[0] - 0.5 * x[1] + random.uniform(-1, 1)])
        rows.append([round(x[0], 5), u[0]])
        x = pendulum(x, u)
    angles, inputs = np.array(rows).T
    found = luregen.from_arrays(
        angles,
        inputs,
        0.05,
        history=1,
        nonlinearity={"f": ["sin(z1)"]},
        limits={"states": [[-0.8, 0.8]], "inputs": [[-4, 4]]},
        design={"decay": 0.85},
        code={"format": format},
    )
    start = 0.8 * np.sqrt(found.level / found.P[:2, :2].sum())
    run = found.simulate(pendulum, [start, 0], 150, sense=lambda x: x[:1])
    assert start > 0.2 and not run.status.any() and np.abs(run.states[-1]).max() < 2e-3
    assert np.isnan(run.V[0]) and (run.V[1:] <= found.level).all()
    moving = found.simulate(pendulum, [0, 0.3], 150, sense=lambda x: x[:1])
    assert not moving.status.any() and np.abs(moving.states[-1]).max() < 2e-3
    with pytest.raises(luregen.InputError, match="no stateless law"):
        found.control([0])
