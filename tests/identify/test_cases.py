"""Simulated logs that once got a wrong answer, each judged on its true plant."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import luregen
from benchmarks.assumptions import true_radius
from benchmarks.faulty import Rig
from tests.designs import record_of
from tests.projects import edit

CASES = Path(__file__).parents[1] / "data/cases/design"
A, B = np.array([[1, 0.1], [0.3, 1]]), np.array([[0], [0.1]])


@pytest.fixture
def case(tmp_path):
    def build(name, *changes):
        for suffix in ("csv", "toml"):
            shutil.copy(CASES / f"{name}.{suffix}", tmp_path)
        for old, new in changes:
            edit(tmp_path / f"{name}.toml", old, new)
        return luregen.build(tmp_path / f"{name}.toml", tmp_path / "out", verify=False, report=False)

    return build


AUTO = ("[log]", '[log]\nhistory = "auto"')


def radius(controller, A, B):
    layout = record_of(controller).controller.layout
    return true_radius(Rig(A, B, np.zeros(layout.measured)), layout, controller.K)


def test_a_late_input_is_named_and_the_proposed_change_builds(case, tmp_path):
    with pytest.raises(luregen.NoCertificateError, match="'u' acts 1 period late") as refusal:
        case("delay")
    assert 'log.history = "auto"' in refusal.value.advice and not (tmp_path / "out").exists()
    assert case("delay", AUTO).K.shape == (1, 4)


def test_the_override_builds_and_says_so(case):
    controller = case("delay", ("[log]", "[design]\ntrust_model = true\n[log]"))
    assert not record_of(controller).controller.validation.passed
    assert "design.trust_model" in controller.warnings[0] and "1 period late" in controller.warnings[0]


def test_an_input_that_stands_in_for_a_velocity(case):
    with pytest.raises(luregen.NoCertificateError, match="a state that isn't logged"):
        case("levitation")
    rates = np.array([[0, 0, 1, 0], [0, -700, 0, 3500], [2000, -80, 0, 0], [0, 0, 0, 0]])
    step = expm(0.003 * rates)
    assert radius(case("levitation", AUTO), step[:3, :3], step[:3, 3:]) < 1


def test_a_channel_that_is_linear_only_within_the_limits_is_not_dropped(case):
    with pytest.raises(luregen.NoCertificateError, match="deadzone"):
        case("end-stop")


def test_a_log_on_both_sides_of_an_end_stop_gives_the_plant_within_it():
    x, u = np.split(np.random.default_rng(0).uniform(-1.2, 1.2, (60, 3)), [2], axis=1)
    after = x @ A.T + u @ B.T + np.outer(x[:, 0] - x[:, 0].clip(-0.5, 0.5), [0, -4])
    after[:, 1] += 0.05 * np.sin(x[:, 0])
    controller = luregen.from_arrays(
        np.stack([x, after], axis=1).reshape(-1, 2),
        np.repeat(u, 2),
        0.1,
        starts=range(0, 120, 2),
        nonlinearity={"H": [[1, 0]], "f": ["sin(z1)", "deadzone(z1, 0.5)"]},
        limits={"states": [[-0.5, 0.5], [-3, 3]], "inputs": [[-60, 60]]},
        noise={"model": "exact"},
        verify=False,
    )
    centre = record_of(controller).controller.plants.centre
    np.testing.assert_allclose(centre[:, :4], np.hstack([A, [[0, 0], [0.05, -4]]]), atol=1e-8)


def test_a_large_channel_does_not_hide_a_small_one(case):
    with pytest.raises(luregen.InputError, match=r"outside class 'sector', in 'v2'\."):
        case("channel-units")


def test_true_bounds_are_accepted_when_an_input_is_pure_feedback(case):
    controller = case("tied-input")
    assert controller.claims["stable"] == "proved"
    assert radius(controller, np.array([[2, 0.5], [0, 0.9]]), np.eye(2)) ** 2 <= controller.decay


def test_the_adc_that_made_the_log_does_not_trip_the_monitor(case):
    controller, random = case("adc-counts"), np.random.default_rng(0)
    assert controller.claims["no_false_alarm"] == "proved"
    x = np.array([20.0, -10.0])
    for _ in range(1000):
        u, status = controller.step(np.round(x))
        assert not status
        x = A @ x + B @ u + random.uniform(-0.01, 0.01, 2)


def test_a_long_dead_time_is_named_and_the_proposed_change_builds(case):
    with pytest.raises(luregen.NoCertificateError, match=r"the input 'u' acts 7\d periods late") as refusal:
        case("dead-time")
    assert 'log.history = "auto", which builds' in refusal.value.advice
    assert len(case("dead-time", AUTO).P) < 12


def test_a_drive_without_its_sign_is_named(case):
    with pytest.raises(luregen.NoCertificateError, match="'pwm' is never negative") as refusal:
        case("unsigned-pwm")
    assert "as long" not in refusal.value.advice


def test_the_lost_row_of_a_step_is_named(case):
    with pytest.raises(luregen.NoCertificateError, match=r"one-step\.csv, line 2"):
        case("one-step")


def test_a_cart_pole_with_two_encoders_builds_in_floats(case):
    controller = case("cart")
    log = np.loadtxt(CASES / "cart.csv", delimiter=",", skiprows=1)
    rows = np.flatnonzero((np.diff(log[:-1, 0]) > 0) & (np.diff(log[1:, 0]) > 0)) + 1
    past = np.c_[log[rows, 1:3], log[rows - 1, 1:], log[rows, 3]]
    theta = np.linalg.lstsq(past, log[rows + 1, 1:3])[0].T
    plant = np.vstack([theta, np.eye(6)[[0, 1, 5]]])
    assert np.abs(np.linalg.eigvals(plant[:, :5])).max() > 1.02
    assert (
        true_radius(
            Rig(plant[:, :5], plant[:, 5:], np.zeros(2)),
            record_of(controller).controller.layout,
            controller.K,
        )
        < 1
    )


def test_a_steep_curve_builds_in_floats(case):
    controller, x = case("steep-curve"), np.array([1.0, -0.5])
    for _ in range(300):
        x = A @ x + B @ controller.step(x)[0] + [0, -0.005 * np.tanh(100 * x[1])]
    assert np.abs(x).max() < 1e-4
