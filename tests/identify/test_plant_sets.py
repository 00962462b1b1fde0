"""Certificates from noisy or poor logs, judged on the true plant."""

import numpy as np
import pytest

import luregen
from benchmarks import certificates, coverage
from benchmarks.plants import Log, random_plant, simulate_log
from tests.designs import design, record_of


@pytest.mark.parametrize("model", ["bounded", "estimated"])
@pytest.mark.parametrize("kind", certificates.KINDS)
def test_no_certificate_is_false(kind, model):
    process, sensor = 1e-3 * np.array(certificates.KINDS[kind])
    verdicts = [certificates.judge(1000 + seed, model, process, sensor) for seed in range(5)]
    assert not any(verdict.false for verdict in verdicts)
    assert sum(verdict.certified for verdict in verdicts) >= 4


def test_the_judge_can_tell_a_false_certificate():
    plant = random_plant(2, radius=1.05)
    found = design(plant, simulate_log(plant, 2, 60))
    assert certificates.worst_decay(plant, found.K, found.M, found.P) <= found.decay
    assert certificates.worst_decay(plant, -found.K, found.M, found.P) > 1
    assert certificates.breaks_slack(plant, found, 1e-3, 0) and not certificates.breaks_slack(
        plant, found, 0, 0
    )


@pytest.mark.parametrize("case", coverage.CASES)
def test_the_estimated_set_holds_the_true_plant(case):
    count, spare = (12, 1) if coverage.CASES[case].samples < 2000 else (3, 0)
    assert (
        sum(coverage.covers(1000 + seed, coverage.CASES[case])[0] for seed in range(count)) >= count - spare
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_bounded_set_holds_the_true_plant_under_noise_that_conspires(seed):
    """Every error is at its bound, with the sign that biases least squares most."""
    plant, bound = random_plant(seed, radius=0.8), 2e-4
    inputs, states = np.random.default_rng(seed).uniform(-1, 1, (150, 1)), [np.zeros(3)]
    for u in inputs[:-1]:
        states.append(plant.advance(states[-1], u) + bound * np.sign(np.r_[u, states[-1][:2]]))
    states = np.array(states)
    log = Log(states - bound * np.sign(states), inputs, plant.terms(states) + bound * np.sign(inputs))
    noise = {"model": "bounded", "process": [bound] * 3, "measurement": [bound] * 3}
    measured = bool(seed % 2)
    found = design(plant, log, measured=measured, noise=noise | ({"measured": [bound]} if measured else {}))
    plants = record_of(found).controller.plants
    miss = np.hstack([plant.A, plant.L, plant.B]) - plants.centre[:, :-1]
    E, F = plants.uncertainties[0].E, plants.uncertainties[0].F[:, :-1]
    assert 0.05 < np.linalg.norm(np.linalg.solve(E, miss) @ np.linalg.inv(F), 2) <= 1


@pytest.mark.parametrize("model", ["exact", "estimated"])
def test_inputs_that_moved_together_stay_together(model):
    """U0 has rank 1. The log can't tell the two columns of B apart."""
    plant, random = random_plant(5, m=2, radius=1.02), np.random.default_rng(0)
    inputs, states = random.uniform(-1, 1, (50, 1)) * [1, -0.5], [np.zeros(3)]
    for u in inputs[:-1]:
        states.append(plant.advance(states[-1], u))
    found = design(plant, Log(np.array(states), inputs, None), noise={"model": model})
    np.testing.assert_allclose(found.K[1], -0.5 * found.K[0], rtol=1e-5)
    assert "'u2' never moved on its own" in found.warnings[0]
    assert certificates.worst_decay(plant, found.K, found.M, found.P) <= found.decay


def test_a_log_under_pure_feedback_certifies_only_that_feedback():
    plant, K = random_plant(1, n=2, q=0, radius=0.9), np.array([[0.05, -0.1]])
    states = [np.array([1.0, -1.0])]
    for _ in range(12):
        states.append(plant.advance(states[-1], K @ states[-1]))
    states = np.array(states)
    reached = np.abs(np.linalg.eigvals(plant.A + plant.B @ K)).max() ** 2
    found = design(plant, Log(states, states @ K.T, None), design={"decay": "fastest"})
    np.testing.assert_allclose(found.K, K, rtol=1e-4)
    assert reached <= found.decay <= reached + 0.01


def test_a_class_that_holds_only_locally_bounds_the_region():
    x, u = np.random.default_rng(0).uniform(-0.6, 0.6, (2, 30))
    found = luregen.from_arrays(
        np.column_stack([x, 0.5 * x + 0.3 * x**3 + u]).ravel(),
        np.repeat(u, 2),
        0.01,
        starts=range(0, 60, 2),
        nonlinearity={"f": ["z1**3"], "class": "sector", "lower": [0], "upper": [1]},
        noise={"model": "exact"},
        limits={"states": [[-3, 3]], "inputs": [[-9, 9]]},
    )
    assert 0.9 < np.sqrt(found.level / found.P[0, 0]) <= 1
    assert "leaves class 'sector'" in found.warnings[0]
