"""The compiled C of tracking controllers, on the true plant."""

import pickle

import numpy as np
import pytest

import luregen
from tests.designs import FORMATS, record_of, small
from tests.tracking.plants import OVEN, TANKS, Linear, cached_oven, drive, oven, settling_steps, tanks

COLD = np.zeros(2)
RESOLUTION = {"f32": 2e-5, "f64": 1e-9, "q15": 0.02, "q31": 1e-6}
"""What a loop that hunts between neighbouring values of its format may leave."""


def at_rest(format):
    built = cached_oven(format)
    built.reset()
    return built, drive(built, OVEN, COLD, 200, noise=0)[-1]


@pytest.mark.parametrize("format", FORMATS)
def test_it_starts_cold_rejects_a_load_and_follows_a_move_with_no_offset(format):
    built, x = cached_oven(format), COLD
    built.reset()
    for set_point, load in ((50, 0), (50, -25), (68, -25), (31, 10)):
        built.set_reference([set_point])
        y, u, status, x = drive(built, OVEN, x, 450, load, noise=0)
        assert abs(y[-100:].mean() - set_point) < RESOLUTION[format]
        assert not (status & ~4).any() and 0 <= u.min() <= u.max() <= 100
    assert built.claims["zero_offset"] == built.claims["clamped_loop"] == "statistical"
    assert record_of(built).controller.tracking.clamped.is_global


def test_a_long_saturation_winds_nothing_up():
    recoveries = []
    for steps in (200, 3000):
        built, x = at_rest("f32")
        y, u, _, x = drive(built, OVEN, x, steps, load=-60, noise=0)
        assert (u[-100:] == 100).all() and y[-1] < 49
        recoveries.append(drive(built, OVEN, x, 200, load=-50, noise=0)[0])
    built, x = at_rest("f32")
    unclamped = drive(built, OVEN, x, 200, load=10, noise=0)[0]
    assert np.abs(recoveries[0] - recoveries[1]).max() < 0.01
    assert 49.9 < recoveries[1].max() < unclamped.max()


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_an_error_of_one_unit_still_moves_the_output(format):
    """In a loop so slow that each step's share is far below the integrator's own resolution."""
    plant = Linear(np.array([[0.5]]), np.array([[0.5]]), np.eye(1), noise=1e-5)
    built = luregen.from_arrays(
        *plant.log(-1, 1, 100, 1),
        1.0,
        operating_point={"states": [0.75]},
        limits={"states": [[-1, 1]], "inputs": [[-1, 1]]},
        tracking={"outputs": [1], "range": [[-0.8, 0.8]], "rate": [1]},
        design={"settling_time": 600},
        verify=False,
        code={"format": format},
    )
    built.take_over([0.75], [0.2])
    reading = 0.75 - (1 / 32000 if format == "q15" else 2**-24)
    outputs = [built.step([reading])[0][0] for _ in range(4000)]
    assert outputs[-1] - outputs[1] == pytest.approx(4000 * built.K[0, -1] * (0.75 - reading), rel=0.25)


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_set_point_outside_the_range_is_clamped_and_flagged_but_is_no_fault(format):
    built, x = at_rest(format)
    for asked, reached in ((90, 70), (np.nan, 70), (-1e30, 30)):
        built.set_reference([asked])
        y, _, status, x = drive(built, OVEN, x, 150)
        assert abs(y[-1] - reached) < 0.1 and (status & ~4 == 8).all()
    built.set_reference([70])
    assert not (drive(built, OVEN, x, 20)[2] & 8).any()
    built.reset()
    assert abs(drive(built, OVEN, x, 150)[0][-1] - 50) < 0.1


@pytest.mark.parametrize("format", FORMATS)
def test_taking_over_gives_no_bump(format):
    built, x = cached_oven(format), np.array([0.7 * 61, 0.7 * 61])
    built.reset()
    built.set_reference(OVEN.output(x))
    built.take_over(OVEN.output(x), [75])
    _, u, status, _ = drive(built, OVEN, x, 60, load=-14, noise=0)
    assert np.abs(u - 75).max() < (1.5 if format == "q15" else 1e-2) and not status.any()
    built.set_reference([30])
    built.take_over([40], [12])
    assert built.step([40])[0] == pytest.approx(12, abs=built.output_error[0] * 3 + 1e-3)


@pytest.mark.parametrize("format", ["f32", "q31"])
def test_one_reading_that_is_no_number_leaves_no_lasting_harm(format):
    built, x = at_rest(format)
    for bad in (np.nan, np.inf, -1e30):
        assert built.step([bad])[1] & 8
        y, _, status, x = drive(built, OVEN, x, 150)
        assert abs(y[-1] - 50) < 0.1 and not (status & 16).any()


def test_a_given_rate_is_kept():
    built = oven(verify=False, tracking={"outputs": ["x1"], "range": [[30, 70]], "rate": [0.1]})
    y = drive(built, OVEN, COLD, 400)[0][:, 0]
    assert y[200] - y[100] == pytest.approx(10, rel=0.02) and abs(y[-1] - 50) < 0.1


def test_the_derived_ramp_keeps_an_untracked_state_within_its_limits():
    """A motor's current, which a step of the speed would take to several times its limit."""
    motor = Linear(np.array([[0.995, 0.02], [-0.2, 0.8]]), np.array([[0.0], [2.0]]), np.eye(2), noise=1e-3)
    tables = {
        "operating_point": {"states": [5, 1.25]},
        "limits": {"states": [[-1, 10], [-3, 3]], "inputs": [[-2, 2]]},
    }
    peaks = []
    for rate in ({}, {"rate": [1e4]}):
        tracking = {"outputs": [1], "range": [[1, 7]]} | rate
        built = luregen.from_arrays(*motor.log(0.2, 1, 600), 0.01, tracking=tracking, verify=False, **tables)
        y = drive(built, motor, COLD, 1200)[0]
        assert abs(y[-1, 0] - 5) < 0.02
        peaks.append(np.abs(y[:, 1]).max())
    assert peaks[0] < 3 < peaks[1] and any("past its limits" in warning for warning in built.warnings)


@pytest.mark.parametrize(("outputs", "format"), [(["x2", "x1"], "q15"), (["x2"], "f32")])
def test_several_inputs_hold_one_output_or_several(outputs, format):
    built, wanted = tanks(outputs, format), np.array([0.25, -0.1])[: len(outputs)]
    built.set_reference(wanted)
    y, _, status, _ = drive(built, TANKS, COLD, 300, load=np.array([0.1, -0.05]))
    assert np.abs(y[-50:].mean(axis=0)[[int(name[1]) - 1 for name in outputs]] - wanted).max() < 1e-3
    assert not (status & ~4).any()


@pytest.mark.parametrize("fault", ["reversed", "dead", "stuck", "late"])
@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_real_fault_trips_the_monitor(fault, format):
    built, x = at_rest(format)
    built.set_reference([60])
    past = [np.array([43.0])] * int(1.5 * built.predicted["delay_margin"])
    faults = {
        "reversed": lambda y, u: 86 - u,
        "dead": lambda y, u: 0 * u,
        "late": lambda y, u: past.append(u) or past.pop(0),
    }
    if fault == "stuck":
        status = [built.step([50])[1] for _ in range(200)]
    else:
        status = drive(built, OVEN, x, 900, fault=faults[fault])[2]
    assert status[-1] & 16 and not status[1] & 16


def test_the_predictions_are_what_the_true_plant_shows():
    built, x = at_rest("f32")
    predicted = built.predicted
    y, u, _, _ = drive(built, OVEN, x, 3000)
    assert u.std() == pytest.approx(predicted["input_noise"][0], rel=0.2) and u.std() < 1
    assert np.hypot(y.std(), OVEN.noise) == pytest.approx(predicted["output_noise"][0], rel=0.2)
    built, x = at_rest("f32")
    built.set_reference([50.05])
    errors = (drive(built, OVEN, x, 200, noise=0)[0][:, 0] - 50.05) / 0.05
    assert settling_steps(errors) == pytest.approx(predicted["settling_time"], rel=0.3)
    assert errors.max() == pytest.approx(predicted["overshoot"], abs=0.03)
    built, x = at_rest("f32")
    errors = drive(built, OVEN, x, 300, load=1.0, noise=0)[0][:, 0] - 50
    assert settling_steps(errors / errors.max()) == pytest.approx(predicted["recovery_time"], rel=0.3)
    for share, settles in ((0.8, True), (1.25, False)):
        built, x = at_rest("f32")
        gain = share * predicted["gain_margin"]
        u = drive(
            built, OVEN, x, 600, noise=1e-4, fault=lambda y, u, gain=gain: 300 / 7 + gain * (u - 300 / 7)
        )[1]
        assert (u[-100:].std() < 1) == settles


def test_the_delay_margin_is_the_true_plants():
    margin = cached_oven("f32").predicted["delay_margin"]
    for periods, settles in ((int(0.9 * margin), True), (int(1.1 * margin) + 1, False)):
        (built, x), past = at_rest("f32"), [np.array([300 / 7])] * periods
        u = drive(
            built, OVEN, x, 1500, noise=1e-4, fault=lambda y, u, past=past: past.append(u) or past.pop(0)
        )[1]
        assert periods and (u[-100:].std() < 1) == settles


def test_a_used_tracker_pickles_and_simulates():
    built, _ = at_rest("q31")
    built.set_reference([62])
    copy = pickle.loads(pickle.dumps(built))
    assert [copy.step([55])[0] for _ in range(3)] == [built.step([55])[0] for _ in range(3)]
    run = built.simulate(OVEN.advance, COLD, 200, sense=OVEN.output, reference=[35])
    assert abs(OVEN.output(run.states[-1]) - 35) < 1e-3


def test_a_regulator_has_no_set_point():
    with pytest.raises(luregen.InputError, match=r"is a regulator(.|\n)*\[tracking\]"):
        small()[1].set_reference([0])
