"""The curves that a log shows, against the simulated plant's true ones."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import wide, wide_rigs
from benchmarks.bent_plants import BentPlant, Simulation, bent_plant, log_of, write_spec
from luregen.identify.straightening import straightened
from luregen.identify.survey import Survey
from luregen.job import open_job
from luregen.logs.experiment import make_experiment
from tests.curves.plants import BRIDGE, SPRING, THERMISTOR, VALVE, equal_percentage
from tests.projects import edit


def curves_of(spec):
    """(the reading's, the input's), or nothing."""
    job = open_job(spec)
    found = next(straightened(job.spec, Survey(make_experiment(job.spec, job.read_logs()))), None)
    return found and found[1].curves


def found(plant, folder, table=None, more=""):
    return curves_of(write_spec(plant, log_of(plant, 1) if table is None else table, folder, more))


def miss(ours, truth):
    """Once scale and offset are fitted, as a share of the range."""
    return np.abs(np.polyval(np.polyfit(ours, truth, 1), ours) - truth).max() / np.ptp(truth)


def steps(plant, levels, length, load=lambda _: 0.0):
    run, table = Simulation(plant, 1), []
    for k, u in enumerate(np.repeat(levels, length)):
        table.append([k, run.reading(), u])
        run.advance(u, load(k))
    return np.array(table)


def test_a_valve_and_its_sensor_get_their_own_curves(tmp_path):
    sensor, valve = found(VALVE, tmp_path)
    u, x = np.linspace(0, 0.9, 50), np.linspace(-0.6, 0.6, 50)
    assert (sensor.role, valve.role) == ("sensor", "input")
    assert miss(valve.at(u), equal_percentage(u)) < 0.02
    assert miss(sensor.at(np.arcsinh(4 * x)), x) < 0.02


def test_knots_move_to_the_edges_of_a_dead_zone(tmp_path):
    sensor, bridge = found(BRIDGE, tmp_path)
    flat = np.flatnonzero(bridge.slopes < 0.5)
    assert sensor is None
    assert bridge.knots[[flat[0], flat[-1] + 1]] == pytest.approx([-0.2, 0.2], abs=0.03)
    assert bridge.slopes.min() > 1 / 15  # Its inverse is no jump.


def test_a_falling_sensor_is_found_under_feedback(tmp_path):
    sensor, valve = found(THERMISTOR, tmp_path)
    x = np.linspace(-0.55, 0.55, 50)
    assert valve is None
    assert miss(sensor.at(np.array([THERMISTOR.h(each) for each in x])), x) < 0.01


def test_a_spring_is_found_in_the_units_of_the_input(tmp_path):
    spring, valve = found(SPRING, tmp_path)
    x = np.linspace(-0.6, 0.6, 50)
    assert (spring.role, valve) == ("state", None)
    left = spring.at(x) + SPRING.f(x)  # The plant's linear part takes any line.
    assert np.abs(left - np.polyval(np.polyfit(x, left, 1), x)).max() < 0.015


def test_the_band_holds_the_true_slopes(tmp_path):
    plant = BentPlant(noise=0.003, g=equal_percentage)
    curve = found(plant, tmp_path)[1]
    inside = (curve.knots[:-1] > curve.logged[0]) & (curve.knots[1:] < curve.logged[1])
    errors = np.log(curve.slopes * np.diff(curve.knots) / np.diff(equal_percentage(curve.knots)))[inside]
    assert inside.sum() >= 5 and curve.spread[inside].max() < 0.6
    assert (np.abs(errors - np.median(errors)) <= curve.spread[inside]).all()


def test_beyond_the_log_a_flat_input_is_taken_to_recover(tmp_path):
    plant = BentPlant(noise=0.0005, g=lambda u: math.tanh(3 * u))
    curve = found(plant, tmp_path)[1]
    assert curve.logged[1] < 0.7 and curve.slopes[-1] > 1.2 * curve.slopes[-2]


def test_a_long_log_is_sampled_from_end_to_end(tmp_path):
    plant = BentPlant(noise=0.001, g=equal_percentage)
    curve = found(plant, tmp_path, log_of(plant, 1, rows=12_000))[1]
    assert curve.logged[0] < plant.holding(-0.6) and curve.logged[1] > plant.holding(0.6)


def test_a_long_log_from_the_field_does_not_drown_the_experiment(tmp_path):
    plant = BentPlant(noise=0.001, g=equal_percentage)
    field = steps(plant, plant.holding(0) + np.sin(np.arange(2000) ** 2) / 100, 15)
    np.savetxt(tmp_path / "field.csv", field, "%.7g", ",", header="time_s,y,u", comments="")
    spec = write_spec(plant, log_of(plant, 1), tmp_path)
    edit(spec, '["run.csv"]', '["field.csv", "run.csv"]')
    curve, u = curves_of(spec)[1], np.linspace(0.1, 0.9, 50)
    assert miss(curve.at(u), equal_percentage(u)) < 0.02


def test_a_few_plateaus_put_the_knots_on_their_levels(tmp_path):
    plant, levels = BentPlant(lag=5, g=equal_percentage), [0.0, 0.4, 0.9, 0.7, -0.5]
    sensor, curve = found(plant, tmp_path, steps(plant, levels, 60))
    assert sensor is None and miss(curve.at(np.array(levels)), equal_percentage(np.array(levels))) < 0.01
    assert curve.spread.min() > 0.1  # Nothing was seen between them.


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_plant_gets_none(seed, tmp_path):
    plant = replace(bent_plant(seed, "linear"), wander=0.03 * (seed % 2))
    assert found(plant, tmp_path, log_of(plant, seed)) is None


@pytest.mark.parametrize(
    "table",
    [
        lambda plant: steps(plant, [0.0, 0.4, 0.9, 0.7, -0.5], 60),
        lambda plant: steps(replace(plant, g=equal_percentage), [0.1, 0.8] * 20, 25),
        lambda plant: log_of(replace(plant, g=lambda u: u + 0.05 * u * u, noise=1e-4), 1),
        lambda plant: steps(
            plant, np.linspace(-0.6, 0.6, 300) + np.sin(np.arange(300) ** 2) / 9, 5, lambda k: 0.3 * (k > 700)
        ),
    ],
    ids=["plateaus on a line", "two levels", "a mild curve", "a load during a slow sweep"],
)
def test_these_show_no_curve(table, tmp_path):
    plant = BentPlant(lag=5, actuator=3)
    assert found(plant, tmp_path, table(plant)) is None


def test_friction_is_no_dead_zone(tmp_path):
    rig = wide_rigs.Stiction()
    assert curves_of(wide.write_spec(rig, wide.log_rig(rig, 1), tmp_path)) is None


@pytest.mark.parametrize("more", ["[design]\ncurves = false\n", '[nonlinearity]\nf = ["z1**3"]\n'])
def test_the_spec_can_turn_the_search_off(more, tmp_path):
    assert found(BRIDGE, tmp_path, more=more) is None
