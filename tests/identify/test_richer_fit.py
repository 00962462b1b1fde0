"""The check on a richer fit: it stops what is unstable on the true plant, and lets sound specs through."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import luregen
from benchmarks import assumptions
from benchmarks.faulty import Rig, log_of
from luregen.design.checks import validate
from luregen.model.layout import Layout
from tests.designs import record_of
from tests.identify.test_structure import problem_of, radius

LATE = Rig(np.array([[0.95, 0.5], [0, 0]]), np.array([[0.0], [1.0]]), np.array([0.002]))
"""One lag, whose input acts a period late."""
LATER = Rig(np.array([[0.95, 0.1, 0.4], [0, 0, 0], [0, 1, 0]]), np.eye(3)[:, 1:2], np.array([0.002]))
"""Most of its input acts two periods late."""


def held_log(rig):
    """A slow test signal, under which a model with no delay fits well."""
    random, state, states = np.random.default_rng(0), np.zeros(len(rig.A)), []
    inputs = np.repeat(random.uniform(-1, 1, (60, 1)), 10, axis=0)
    for u in inputs:
        states.append(rig.sense(state, random))
        state = rig.advance(state, u, random)
    return np.array(states), inputs


def test_no_build_is_unstable_on_plants_that_break_the_assumptions():
    trials = [assumptions.Trial.of(seed) for seed in range(5184, 5184 + 13 * 11, 13)]
    outcomes = [(trial.history, assumptions.judge(trial)) for trial in trials]
    assert "unstable" not in {outcome for _, outcome in outcomes}
    assert outcomes.count(("auto", "stable")) >= 0.85 * sum(trial.history == "auto" for trial in trials) > 3


def test_an_unstable_mode_that_alternates_is_not_taken_for_an_artefact():
    trial = assumptions.Trial.of(100557)
    assert trial.rig.A[0, 0] < -1 and assumptions.judge(trial) != "unstable"
    assert assumptions.judge(replace(trial, history="auto")) == "stable"


def test_sound_specs_are_not_refused():
    outcomes = [assumptions.wrongly_refused(seed) for seed in range(5075, 5082)]
    assert True not in outcomes and outcomes.count(False) >= 5


def test_the_fastest_decay_retreats_and_the_judge_can_tell():
    log = held_log(LATER)

    def build(**design):
        return luregen.from_arrays(*log, 1.0, design={"decay": "fastest"} | design, verify=False)

    trusted, checked = build(trust_model=True), build()
    assert radius(LATER, checked) < 1 < radius(LATER, trusted)
    assert "richer fit" in checked.warnings[0] and checked.claims["invariant"] == "none"
    assert assumptions.runs_away(
        assumptions.Trial(LATER, "delay", *(part / 20 for part in log), 0, None), trusted
    )


def test_stated_bounds_only_warn():
    """A hidden, unstable mode that the log hardly stirred passes for process noise."""
    rig = Rig(np.array([[0.5, 1], [0, 1.02]]), np.array([[1], [1e-7]]), np.zeros(1))
    states, inputs = log_of(rig, 0, 400, closed=False)
    noise = {"model": "bounded", "process": [0.02]}
    controller = luregen.from_arrays(states, inputs, 1.0, noise=noise, verify=False)
    assert radius(rig, controller) > 1 and not record_of(controller).controller.validation.passed
    assert "the noise model vouches" in controller.warnings[0]


@pytest.mark.parametrize("gain", [0.01, 0.2, 0.4])
def test_a_law_with_an_integrator_is_judged_as_the_true_plant_would(gain):
    layout, K = Layout(1, 1, 0, integral=(0,)), np.array([[-0.5, gain]])
    problem = problem_of(*log_of(LATE, 0, 500, closed=False), history=0)
    passed = validate(problem, layout, K, np.zeros((1, 0))).passed
    assert passed == (assumptions.true_radius(LATE, layout, K) < 1) == (gain < 0.3)


def test_a_short_log_has_no_richer_fit():
    assert problem_of(*log_of(LATE, 0, 12, closed=False), history=0).richer is None


def swing(state, torque):
    angle, rate = state
    return state + 0.02 * np.array([rate, 2 * torque - 10 * np.sin(angle) - 0.8 * rate])


def upright_from_hanging(amplitude, inputs, **tables):
    random, state, states = np.random.default_rng(0), np.zeros(2), []
    torques = np.repeat(random.uniform(-amplitude, amplitude, 100), 10)
    for torque in torques:
        states.append(state + random.normal(size=2) * [1e-3, 3e-3])
        state = swing(state, torque)
    point, limits = (
        {"states": [np.pi, 0], "inputs": inputs},
        {"states": [[2.4, 3.9], [-5, 5]], "inputs": [[-25, 25]]},
    )
    return luregen.from_arrays(
        states, torques, 0.02, operating_point=point, limits=limits, verify=False, **tables
    )


@pytest.mark.parametrize("inputs", [None, [0]])
def test_a_missing_sine_is_named_and_the_proposed_f_balances(inputs):
    with pytest.raises(luregen.NoCertificateError, match="a nonlinearity in 'x1'") as refusal:
        upright_from_hanging(3, inputs)
    keys = re.findall(r"nonlinearity\.(\w) = (\[.*?\]+)", refusal.value.advice)
    controller = upright_from_hanging(3, inputs, nonlinearity={key: json.loads(value) for key, value in keys})
    state = np.array([np.pi + 0.1, 0])
    for _ in range(500):
        state = swing(state, controller.step(state)[0][0])
    assert abs(state[0] - np.pi) < 0.02


def test_a_swing_too_small_to_show_its_sine_is_not_extrapolated():
    with pytest.raises(luregen.NoCertificateError, match="far from its operating point"):
        upright_from_hanging(0.5, None)
