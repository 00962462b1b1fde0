"""The report's fit and responses, against the true plants of simulated logs."""

import re
from dataclasses import replace

import numpy as np
import pytest

from examples.pendulum import simulate as pendulum
from luregen.identify.corrections import Corrections
from luregen.report.free_run import free_run
from tests.projects import EXAMPLES
from tests.report.test_page import make

NOISE = 0.003
LAGS = np.array([[0.9, 0.1], [0, 0.8]]), np.array([0, 0.2])
INTEGRATOR = np.array([[1, 0.1], [0, 0.8]]), np.array([0, 0.2])
UNSTABLE = np.array([[1.04]]), np.array([0.1])
CASES = {
    "many runs": (LAGS, 20, 70, 0.0),
    "an integrator": (INTEGRATOR, 2, 700, 0.5),
    "unstable": (UNSTABLE, 10, 120, 1.5),
    "a measured disturbance": (LAGS, 4, 300, 0.0),
}


def simulate(folder, kind):
    """Each run starts from its own state, after a gap. Returns the spec, and the true y at each row."""
    (A, B), runs, length, feedback = CASES[kind]
    random, rows, truth, disturbed = np.random.default_rng(1), [], [], "disturbance" in kind
    for run in range(runs):
        x = random.uniform(-0.5, 0.5, len(A))
        signals = random.uniform(-0.6, 0.6, (length, 2)).repeat(6, axis=0)[:length] * [1, disturbed]
        for step, (test, d) in enumerate(signals):
            y = x[0] + NOISE * random.standard_normal()
            u = test - feedback * y
            rows.append([0.5 * (run * (length + 40) + step), y, u, d])
            truth.append(x[0])
            x = A @ x + B * (u + d)
    np.savetxt(folder / "log.csv", rows, "%.6f", ",", header="t,y,u,d", comments="")
    (folder / "rig.toml").write_text(
        'name = "rig"\n[log]\nfiles = ["log.csv"]\ntime = "t"\nstates = ["y"]\ninputs = ["u"]\n'
        + 'disturbances = ["d"]\n' * disturbed
        + 'history = "auto"\n[operating_point]\nstates = [0]\n[limits]\nstates = [[-2, 2]]\n'
        + "disturbances = [[-1, 1]]\n" * disturbed
        + 'inputs = [[-3, 3]]\n[tracking]\noutputs = ["y"]\nrange = [[-0.3, 0.3]]\n'
        + "[design]\nsettling_time = 12\n" * (kind != "many runs")  # Quicker to build, with no PID.
    )
    return folder / "rig.toml", np.array(truth)


@pytest.fixture(scope="module")
def rigs(tmp_path_factory):
    found = {}
    for kind in CASES:
        folder = tmp_path_factory.mktemp("fit")
        spec, truth = simulate(folder, kind)
        found[kind] = make(spec, folder / "out", verify=False), truth
    return found


@pytest.mark.parametrize("kind", CASES)
def test_a_sound_fit_follows_the_true_plant_and_misses_by_the_noise(rigs, kind):
    report, truth = rigs[kind]
    run = free_run(report.built.problem, report.built.record.controller)
    truth = truth[report.built.experiment.recording.lines - 2]
    assert len(run.rows) > 0.9 * len(truth)
    assert np.sqrt(np.mean((run.fitted[:, 0] - truth[run.rows]) ** 2)) < NOISE
    miss, share = map(float, re.search(r"misses by (\S+), or (\S+) %", report.text("fit")).groups())
    assert 0.9 * NOISE < miss < 1.5 * NOISE
    assert share == pytest.approx(100 * miss / truth.std(), rel=0.1)
    assert ("starts afresh" in report.text("fit")) == (kind in ("an integrator", "unstable"))


@pytest.mark.parametrize("kind", CASES)
def test_the_choice_of_starts_does_not_hide_a_wrong_gain(rigs, kind):
    built = rigs[kind][0].built
    controller = built.record.controller
    layout, centre = controller.layout, controller.plants.centre.copy()
    centre[0, layout.u + layout.memory_of("input")] *= 1.5
    wrong = replace(controller, plants=replace(controller.plants, centre=centre))
    assert free_run(built.problem, wrong).misses[0] > 10 * NOISE


@pytest.mark.parametrize(("chart", "set_point", "load"), [(0, 100, 0), (1, 0, 0.6)])
def test_the_pids_responses_are_those_of_its_gains_on_the_true_plant(rigs, chart, set_point, load):
    report, (A, B) = rigs["many runs"][0], LAGS
    pid = report.built.record.controller.predicted.pid
    pole, x, lags, total, ys = np.exp(-0.5 / pid.filter_time), np.zeros(2), np.zeros(pid.filter_order), 0, []
    for _ in range(400):
        ys.append(x[0])
        before, fed = lags.copy(), np.append(x[0], lags[:-1])
        lags = pole * lags + (1 - pole) * fed
        total += pid.ki * 0.5 * (set_point - x[0])
        x = A @ x + B * (total - pid.kp * lags[-1] - pid.kd * (lags[-1] - before[-1]) / 0.5 + load)
    ((time, drawn),) = (path.T for path in report.drawn("performance", "pid", chart))
    assert drawn == pytest.approx(np.interp(time, 0.5 * np.arange(400), ys), abs=0.05 * max(ys))
    assert len(report.drawn("performance", "own", chart)) == 1


def test_a_plant_with_dry_friction_is_followed_only_with_that_friction(tmp_path):
    random, (angle, speed), rows, truth = np.random.default_rng(1), (0.0, 0.0), [], []
    for step, test in enumerate(random.uniform(-1, 1, 250).repeat(6)):
        y = angle + NOISE * random.standard_normal()
        rows.append([0.5 * step, y, u := test - 0.5 * y])
        truth.append(angle)
        for _ in range(10):
            speed += 0.02 * (u - speed)
            speed -= np.clip(speed, -0.02 * 0.15, 0.02 * 0.15)
            angle += 0.01 * speed
    spec = simulate(tmp_path, "an integrator")[0]
    np.savetxt(tmp_path / "log.csv", rows, "%.6f", ",", header="t,y,u", comments="")
    report = make(spec, tmp_path / "out", verify=False)
    problem, controller = report.built.problem, report.built.record.controller
    run = free_run(problem, controller)
    miss = np.sqrt(np.mean((run.fitted[:, 0] - np.array(truth)[run.rows]) ** 2))
    blind = free_run(replace(problem, corrections=Corrections()), controller)
    assert miss < 0.1 * np.std(truth) and blind.misses[0] > 5 * run.misses[0]
    assert "Dry friction" in report.text("fit")


def test_a_regulators_offsets_are_those_of_the_true_pendulum(tmp_path):
    """Its richer fit has lags of both states, which an impossible past would send off with a jump."""
    report = make(EXAMPLES / "pendulum/pendulum.toml", tmp_path, verify=False)
    controller, upright, settling = report.built.record.controller, np.array([np.pi, 0]), []
    for state, offset in enumerate(0.01 * np.eye(2)):
        x, path = upright + offset, []
        for _ in range(500):
            path.append(100 * (x - upright)[state] / 0.01)
            torque = controller.K @ (x - upright) + controller.M @ np.sin(x[:1] - np.pi)
            x = np.array(pendulum.advance(*x, torque[0]))
        ((time, drawn),) = (each.T for each in report.drawn("performance", "own", 2 * state))
        assert drawn == pytest.approx(np.interp(time, pendulum.PERIOD * np.arange(500), path), abs=4)
        settling.append(pendulum.PERIOD * np.flatnonzero(np.abs(path) > 5)[-1])
    assert controller.predicted.settling_time == pytest.approx(max(settling), rel=0.05)
