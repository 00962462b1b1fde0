"""`history = "auto"`, on simulated plants whose structure is known."""

import re
from dataclasses import replace

import numpy as np
import pytest

import luregen
from benchmarks.assumptions import true_radius
from benchmarks.faulty import Rig, faulty_rig, log_of
from benchmarks.plants import Log, Plant, random_plant, simulate_log
from luregen.identify.fitting import make_problem
from luregen.identify.samples import Predictor, regressors
from luregen.identify.structure import Structure
from luregen.identify.survey import Survey
from luregen.logs.experiment import make_experiment
from luregen.logs.recording import Recording
from luregen.model.layout import Layout
from luregen.spec.load import validate_spec
from tests.designs import design, record_of

MOTOR = Rig(np.array([[1, 0.1], [0, 0.9]]), np.array([[0.005], [0.1]]), np.array([0.002]))


def problem_of(states, inputs, starts=(0,), history="auto", **tables):
    p, values = states.shape[1], np.hstack([states, inputs])
    names = [f"c{k}" for k in range(values.shape[1])]
    log = {"files": ["log"], "period": 1.0, "states": names[:p], "inputs": names[p:], "history": history}
    spec = validate_spec({"name": "plant", "log": log} | tables, "spec")
    recording = Recording(tuple(names), values, np.zeros(len(names)), np.array(starts), 1.0)
    return make_problem(spec, Survey(make_experiment(spec, recording)))


def build(states, inputs, period=1.0, **keys):
    return luregen.from_arrays(states, inputs, period, history="auto", verify=False, **keys)


def radius(rig, controller):
    return true_radius(rig, record_of(controller).controller.layout, controller.K)


def late_lag(pole, periods, noise=0.002):
    A = np.eye(periods + 1, k=1)
    A[0, :2] = pole, 1 - pole
    return Rig(A, np.eye(periods + 1)[:, -1:], np.array([noise]))


def test_the_regressors_follow_the_layouts_own_rows():
    experiment = problem_of(*log_of(MOTOR, 0, 60, closed=False), history=0).survey.experiment
    layout = Structure(Layout(1, 1, 0), 0.75, (2, 3), (2,)).layout(1)
    psi = regressors(experiment, layout, np.arange(60))
    np.testing.assert_allclose(psi[1:, layout.memory], (psi[:-1] @ layout.known_rows().T)[:, 1:], atol=1e-12)


def test_a_filters_start_up_leaves_no_residual_in_short_runs():
    random, rows = np.random.default_rng(0), []
    for _ in range(30):
        x = random.standard_normal(2)
        for u in random.standard_normal((9, 1)):
            rows.append([x[0], *u])
            x = MOTOR.A @ x + MOTOR.B @ u
    states, inputs = np.hsplit(np.array(rows), 2)
    experiment = problem_of(states, inputs, range(0, 270, 9), history=1).survey.experiment
    fit = Predictor.of(experiment, Structure(Layout(1, 1, 0), 58 / 64, (1, 1), (0,)).layout())
    assert fit.rms[0] < 1e-12 and fit.freedom == 30 * 7 - 5


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("periods", [1, 3, 9])
def test_the_dead_time_is_found(periods, closed):
    problem = problem_of(*log_of(late_lag(0.8, periods), periods, 600, closed=closed))
    assert problem.structure.dead_times == (periods,) and problem.layout.n <= periods + 3
    assert f"'c1' acts {periods} period" in problem.description


def test_logging_at_the_named_period_builds_a_stable_loop():
    """One lag of 60 s, after 100 s. Stated bounds allow no all-pass filter in place of the dead time."""

    def attempt(period, **tables):
        rig = late_lag(np.exp(-period / 60), round(100 / period))
        inputs = np.repeat(
            np.random.default_rng(0).uniform(-1, 1, (1500, 1)), max(1, int(40 / period)), axis=0
        )
        state, random, states = np.zeros(len(rig.A)), np.random.default_rng(1), []
        for u in inputs[:1500]:
            states.append(rig.sense(state, random))
            state = rig.advance(state, u, random)
        return radius(rig, build(states, inputs[:1500], period, **tables))

    with pytest.raises(luregen.NoCertificateError, match=r"acts (99|100|101) periods late") as refusal:
        attempt(1.0, noise={"model": "bounded", "measurement": [0.01]})
    assert attempt(1.0) < 1
    assert attempt(float(re.search(r"period of ([\d.]+) s", refusal.value.advice)[1])) < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_with_every_state_logged_needs_no_memory(seed):
    log = simulate_log(random_plant(seed, q=0), seed, 500, process=0.002, sensor=0.002)
    assert problem_of(log.states, log.inputs).description == "the present sample is enough"


def test_the_filter_allows_the_decay_and_is_exact_in_every_format():
    log = log_of(replace(MOTOR, noise=np.array([0.02])), 0, 2000, closed=True)
    free, fast = (problem_of(*log, design={"decay": decay}).structure.pole for decay in (None, 0.5))
    assert fast <= 0.5 < free and (64 * free).is_integer()


def test_stated_bounds_get_the_smallest_history_that_they_allow():
    rig = replace(MOTOR, noise=np.zeros(1))
    controller = build(*log_of(rig, 0, 200, closed=True), noise={"model": "exact"}, design={"decay": 0.8})
    assert controller.claims["stable"] == "proved" and controller.K.shape == (1, 3)
    assert radius(rig, controller) ** 2 <= 0.8


def held_by_one_sensor(L, **tables):
    """The controller for an unstable plant, once its C has brought that plant to rest."""
    plant = Plant(
        np.array([[1, 0.2], [0.1, 0.9]]), np.array([[0.02], [0.2]]), np.array([[0], [L]]), np.eye(1, 2)
    )
    log, random = simulate_log(plant, 0, 800, sensor=0.002), np.random.default_rng(0)
    controller = build(
        log.states[:, :1], log.inputs, limits={"states": [[-2, 2]], "inputs": [[-4, 4]]}, **tables
    )
    x = np.array([0.1, 0.0])
    for _ in range(300):
        x = plant.advance(x, np.array(controller.step(x[:1] + random.uniform(-0.002, 0.002))[0]))
    assert abs(x[0]) < 0.02
    return record_of(controller).controller


@pytest.mark.parametrize("format", ["f32", "f64", "q15", "q31"])
def test_the_c_holds_an_unstable_plant_with_one_sensor(format):
    assert held_by_one_sensor(0, code={"format": format}).layout.is_filtered


@pytest.mark.parametrize("format", ["f32", "q15", "q31"])
def test_the_terms_of_f_get_chains_of_their_own(format):
    layout = held_by_one_sensor(0.125, nonlinearity={"f": ["tanh(z1)"]}, code={"format": format}).layout
    assert layout.memory_of("term") and not layout.term_lags


def test_a_copied_signal_is_left_out():
    rig = faulty_rig(0, "lag", 2, stable=True)
    states, inputs = log_of(rig, 0, 500, closed=False)
    controller = build(np.column_stack([states, 2 * states[:, 0]]), inputs)
    assert "'x3' only follows 'x1'" in controller.warnings[0]
    random, state = np.random.default_rng(0), np.full(3, 0.01)
    for _ in range(200):
        state = rig.advance(state, np.array(controller.step([*state[:2], 2 * state[0]])[0]), random)
    assert np.abs(state[:2]).max() < 0.01


def test_a_state_that_never_moves_is_left_out():
    states, inputs = log_of(late_lag(0.8, 1), 0, 300, closed=False)
    assert "'x2' never moves" in build(np.hstack([states, 0 * states]), inputs).warnings[0]


def test_lags_that_add_nothing_are_left_out():
    plant = random_plant(3, n=2, q=0, radius=1.05)
    log = simulate_log(plant, 3, 100)
    controller = design(plant, Log(log.states, log.inputs, None), history=1, noise={})
    assert radius(Rig(plant.A, plant.B, np.zeros(2)), controller) ** 2 <= 0.9


def test_a_single_step_is_enough_for_a_heater():
    rig = Rig(np.array([[14 / 15, 1 / 15], [0, 119 / 120]]), np.array([[0], [0.7 / 120]]), np.array([0.05]))
    inputs, state, random, states = (
        np.repeat([[0.0], [50.0]], [20, 580], axis=0),
        np.zeros(2),
        np.random.default_rng(0),
        [],
    )
    for u in inputs:
        states.append(21 + rig.sense(state, random))
        state = rig.advance(state, u, random)
    controller = build(states, inputs, operating_point={"states": [45]}, limits={"inputs": [[0, 100]]})
    assert radius(rig, controller) < 119 / 120
