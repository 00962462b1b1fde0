"""What a spec can ask of a design, and that each refusal's advice works."""

import json
import re

import numpy as np
import pytest

import luregen
from tests.tracking.plants import OVEN, OVEN_TABLES, Linear, drive, oven, settling_steps


def measured_settling(built, x):
    x = drive(built, OVEN, x, 1500, noise=0)[-1]
    built.set_reference([50.02])
    return settling_steps((drive(built, OVEN, x, 1500, noise=0)[0][:, 0] - 50.02) / 0.02)


def test_the_loop_settles_in_about_the_time_asked():
    asked = 40
    built = oven(verify=False, design={"settling_time": asked})
    assert built.predicted["settling_time"] <= asked
    assert 0.6 * asked <= measured_settling(built, np.array([30.0, 30.0])) <= 1.1 * asked


def test_a_time_longer_than_the_plants_own_sets_the_recovery_from_a_load():
    built = oven(verify=False, design={"settling_time": 400})
    x = drive(built, OVEN, np.array([30.0, 30.0]), 3000, noise=0)[-1]
    errors = drive(built, OVEN, x, 3000, load=1.0, noise=0)[0][:, 0] - 50
    assert 400 <= settling_steps(errors / errors.max()) <= 1000
    assert measured_settling(built, x) <= 400 and not built.predicted["recovers_slowly"]


def test_a_time_that_cannot_be_had_is_refused_with_one_that_can():
    with pytest.raises(luregen.NoCertificateError, match="settling_time = 1 s") as refusal:
        oven(verify=False, design={"settling_time": 1})
    offered = float(re.search(r"settling_time = ([\d.]+\d|\d)", refusal.value.advice)[1])
    assert (
        offered < 15
        and oven(verify=False, design={"settling_time": offered}).predicted["settling_time"] <= offered
    )


@pytest.mark.parametrize("asked", [0.3, 1.5])
def test_a_regulator_takes_a_settling_time(asked):
    plant = Linear(np.array([[1.0, 0.02], [0.0, 0.99]]), np.array([[0.0], [0.1]]), np.eye(2), noise=1e-5)
    limits = {"states": [[-1, 1], [-10, 10]], "inputs": [[-20, 20]]}
    built = luregen.from_arrays(
        *plant.log(-1, 1, 200, 2), 0.02, limits=limits, design={"settling_time": asked}
    )
    y = drive(built, plant, np.array([0.01, 0.0]), 400, noise=0)[0]
    assert 0.4 * asked <= 0.02 * settling_steps(y[:, 0] / 0.01) <= 1.05 * asked


def test_a_range_that_the_inputs_cannot_reach_is_refused_with_one_that_they_can():
    with pytest.raises(luregen.NoCertificateError, match=r"can't hold x1 = 93.*'u1' = 10\d") as refusal:
        oven(verify=False, tracking={"outputs": ["x1"], "range": [[30, 93]]})
    offered = json.loads(re.search(r"range = (\[\[.*?\]\])", refusal.value.advice)[1])
    built = oven(verify=False, tracking={"outputs": ["x1"], "range": offered})
    built.set_reference(offered[0][1:])
    assert offered[0][1] > 80 and abs(drive(built, OVEN, np.zeros(2), 400)[0][-1] - offered[0][1]) < 0.1


def test_an_output_that_no_input_can_hold_at_rest_is_refused():
    """A cart's speed, while its position is held too."""
    cart = Linear(np.array([[1.0, 0.1], [0.0, 0.9]]), np.array([[0.0], [0.1]]), np.eye(2), noise=1e-5)
    with pytest.raises(luregen.NoCertificateError, match="x2"):
        luregen.from_arrays(
            *cart.log(-1, 1, 200, 2), 0.1, tracking={"outputs": ["x2"], "range": [[-0.1, 0.1]]}
        )


def test_a_holding_input_that_is_wrong_does_no_harm():
    built = oven(verify=False, operating_point={"states": [50], "inputs": [5]})
    assert not built.warnings and abs(drive(built, OVEN, np.zeros(2), 200)[0][-1] - 50) < 0.1


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"tracking": {"outputs": ["x9"], "range": [[30, 70]]}}, "'x9' is not among log.states"),
        ({"tracking": {"outputs": ["x1", 1], "range": [[30, 70]] * 2}}, "listed twice"),
        ({"tracking": {"outputs": ["x1"], "range": [[70, 30]]}}, "tracking.range"),
        ({"tracking": {"outputs": ["x1"], "range": [[55, 70]]}}, "first set-point"),
        ({"tracking": {"outputs": ["x1"], "range": [[30, 99]]}}, "limits"),
        ({"tracking": {"outputs": ["x1"], "range": [[30, 70]], "rate": [1, 1]}}, "rate has 2 entries"),
        ({"design": {"decay": 0.9, "settling_time": 30}}, "not both"),
    ],
)
def test_a_bad_table_is_named(tables, cause):
    with pytest.raises(luregen.InputError, match=cause):
        luregen.from_arrays(*OVEN.log(10, 80), 1.0, **OVEN_TABLES | tables)
