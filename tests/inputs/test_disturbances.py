"""log.disturbances, on true plants."""

from dataclasses import replace

import numpy as np
import pytest

import luregen
from luregen.advise.starter import starter_spec
from luregen.identify.effects import Effect
from luregen.identify.survey import Survey
from luregen.logs.experiment import make_experiment
from luregen.logs.recording import Recording
from luregen.spec.load import validate_spec
from luregen.verify.replay import replay
from luregen.verify.stored import open_one
from tests.designs import record_of
from tests.experiment.firmware import Firmware, spec_file
from tests.inputs.heaters import DUCT, HOT_END, RESTING, TRACKING, design, hot_end

FORMATS = ("f32", "q15")
FAULTS, INVALID, TRIPPED = 0b11011, 8, 16
AFTER = np.arange(400) >= 200


def step(name, value):
    return {name: np.where(AFTER, value, RESTING[name])}


def peaks(heater, controller, moved, at):
    """With the disturbances as they are, and with the controller told that they stand still."""
    resting = [RESTING[name] for name in heater.measured]
    errors, _, status = heater.hold(controller, 400, moved, at)
    blind = heater.hold(controller, 400, moved, at, told=lambda _, seen: [seen[0], *resting])[0]
    assert not (status & FAULTS).any()
    return [np.abs(np.convolve(each[AFTER], np.ones(5) / 5)).max() for each in (errors, blind)]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("at", [90, 150])
@pytest.mark.parametrize(("name", "value"), [("fan", 1), ("volts", 20)])
def test_a_step_is_cancelled_over_the_whole_range(format, at, name, value):
    fed, blind = peaks(HOT_END, hot_end(format), step(name, value), at)
    assert fed < blind / 4


def test_a_late_disturbance_is_cancelled_behind_a_curve():
    duct = design(DUCT, DUCT.log(["fan", "inlet"]), "q31")
    assert record_of(duct).controller.signals.inputs[0].curve
    for moved in (step("fan", 1), step("inlet", 35)):
        fed, blind = peaks(DUCT, duct, moved, 120)
        assert fed < blind / 2


@pytest.mark.parametrize("format", FORMATS)
def test_it_starts_and_takes_over_with_no_bump(format):
    controller = hot_end(format)
    errors, u, _ = HOT_END.hold(controller, 100, {"fan": 1})
    assert abs(u[:10].mean() - 0.45) < 0.02
    assert np.abs(errors).max() < 0.4
    controller.take_over([120, 0.2, 21, 20], [0.43])
    outputs = [controller.step([120, 0.2, 21, 20]) for _ in range(3)]
    assert [(u[0], status) for u, status in outputs] == [(pytest.approx(0.43, abs=0.01), 0)] * 3


def test_one_that_never_moved_is_reported_and_ignored():
    controller = hot_end("f32")
    assert [each for each in controller.warnings if "'d3' never moved" in each]
    plain = HOT_END.hold(controller, 50, {})
    told = HOT_END.hold(controller, 50, {}, told=lambda k, seen: [*seen[:3], (np.nan, 35)[k % 2]])
    assert np.array_equal(plain, told)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("failed", [np.nan, 1e9, -50])
def test_one_that_fails_keeps_its_value_and_is_flagged_without_a_trip(format, failed):
    def told(k, seen):
        return [seen[0], failed if 200 <= k < 300 else seen[1], *seen[2:]]

    plain = HOT_END.hold(hot_end(format), 400, {"fan": 1})
    _, u, status = HOT_END.hold(hot_end(format), 400, {"fan": 1}, told=told)
    assert np.array_equal(u, plain[1])
    assert np.flatnonzero(status & FAULTS).tolist() == list(range(200, 300))
    assert (status[200:300] & FAULTS == INVALID).all()


@pytest.mark.parametrize("format", FORMATS)
def test_one_that_is_a_little_beyond_its_limit_counts_as_at_it(format):
    errors, _, status = HOT_END.hold(hot_end(format), 400, step("fan", 1.25))
    assert np.abs(errors[AFTER]).max() < 0.5
    assert (status[AFTER] & FAULTS == INVALID).all()


def test_one_that_never_reads_leaves_a_plain_loop():
    errors, _, status = HOT_END.hold(
        hot_end("f32"), 400, step("fan", 1), told=lambda _, s: [s[0], *[np.nan] * 3]
    )
    assert np.abs(errors[-50:]).max() < 0.3
    assert not (status & TRIPPED).any()


@pytest.mark.parametrize("volts", [18, 28])
def test_the_loop_holds_at_the_limits_of_its_supply(volts):
    errors, u, status = HOT_END.hold(hot_end("f32"), 400, {"volts": volts})
    assert np.abs(errors[-100:]).max() < 0.3
    assert u[-100:].std() < 0.02
    assert not (status & FAULTS).any()


@pytest.mark.parametrize("format", FORMATS)
def test_a_dead_heater_trips_whatever_the_disturbances(format):
    for moved in ({}, {"fan": 1, "volts": 21}):
        status = HOT_END.hold(hot_end(format), 300, moved, works=lambda k: k < 100)[2]
        assert 100 < np.argmax(status & TRIPPED) < 200


def test_a_measured_disturbance_is_no_load():
    """Feedforward moves the output and the reading stays the same, which would else be a frozen sensor."""
    _, u, status = HOT_END.hold(hot_end("f32"), 400, step("fan", 1), told=lambda _, seen: [120, *seen[1:]])
    assert u[-1] - u[0] == pytest.approx(0.15, abs=0.02)
    assert not (status & FAULTS).any()


def test_a_saved_build_loads_and_replays(tmp_path):
    hot_end("q15").save(tmp_path)
    assert "For d1, with e =" in (tmp_path / "controller.h").read_text()
    controller = luregen.load(tmp_path)
    controller.set_reference([120])
    y, d, u = HOT_END.run(lambda _, seen: controller.step(seen)[0][0], 400, step("fan", 1))
    d[390, 0] = 40
    np.savetxt(
        tmp_path / "a.csv", np.column_stack([d, y, u]), "%.5f", ",", header="d1,d2,d3,x1,u1", comments=""
    )
    result = replay(open_one(tmp_path, None), tmp_path / "a.csv")
    assert [(each.time, each.status) for each in result.violations] == [(390, INVALID)]


def test_one_that_the_input_moves_is_refused():
    heater = replace(HOT_END, measured=("fan",))
    _, fan, u = heater.log(["fan"], 900)
    log = heater.run(lambda k, _: u[k], 900, {"fan": fan[:, 0] + 2 * (np.roll(u, 1) - 0.4)})
    with pytest.raises(luregen.InputError, match="'d1' responds to the inputs"):
        design(heater, log, design={"curves": False})


def survey(y, d, u, starts=(0,)):
    names = [f"d{k}" for k in range(d.shape[1])]
    log = {"files": ["a"], "states": ["y"], "inputs": ["u"], "disturbances": names}
    spec = validate_spec({"name": "rig", "log": log, "tracking": {"outputs": [1], "range": [[0, 0]]}}, "spec")
    values = np.column_stack([y - y.mean(), u, d])
    return Survey(
        make_experiment(spec, Recording(("y", "u", *names), values, 0 * values[0], np.array(starts), 1.0))
    )


def test_a_log_of_short_runs_shows_the_effect():
    random = np.random.default_rng(0)
    y, u, d = random.uniform(-1, 1, (3, 400))
    y[1::2] = (0.9 * y + 0.2 * u + 0.1 * d)[::2] + 1e-3 * random.normal(size=200)
    assert survey(y, d[:, None], u, range(0, 400, 2)).corrections.effects == (Effect(0, (0,)),)


@pytest.mark.parametrize("rows", [250, 600])
def test_their_lags_do_not_make_a_slow_filter_look_better(rows):
    found = survey(*(part[:rows] for part in HOT_END.log(["fan", "volts"])))
    assert found.best.pole < 0.9
    fan, volts = found.corrections.effects
    assert (1, 0) in fan.terms and (1, 1) in volts.terms


def test_a_supply_that_only_drifted_in_the_log_does_no_harm_when_it_steps():
    heater, u = replace(HOT_END, measured=("volts",)), HOT_END.log([], 1200)[2]
    log = heater.run(lambda k, _: u[k], 1200, {"volts": np.linspace(24, 21, 1200)})
    controller = design(heater, log, "f64", design={"curves": False})
    fed, blind = peaks(heater, controller, step("volts", 20), 150)
    assert fed < 1.1 * blind


def test_init_and_a_refusal_name_the_key(tmp_path):
    y, d, u = replace(HOT_END, measured=("fan",)).log(["fan"], 900)
    np.savetxt(
        tmp_path / "a.csv", np.column_stack([y, d, u]), "%.4f", ",", header="temp,fan,pwm", comments=""
    )
    assert '# disturbances = ["fan"]' in starter_spec(tmp_path / "a.csv", tmp_path)
    tables = {"operating_point": {"states": [120, 0]}, "limits": {"states": [[0, 260], [0, 1]]}}
    with pytest.raises(luregen.LuregenError, match=r"(?s)no input moves 'x2'.*log\.disturbances"):
        luregen.from_arrays(np.column_stack([y, d]), u, 1.0, history="auto", **TRACKING | tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"tracking": None}, r"they need a \[tracking\] table"),
        ({"noise": {"model": "exact"}}, "can't go with noise.model"),
        ({"limits": {"disturbances": [[0, 1]]}}, "limits.disturbances: it has 1 entries, and needs 3"),
    ],
)
def test_what_is_not_supported_is_refused(tables, message):
    with pytest.raises(luregen.InputError, match=message):
        design(HOT_END, HOT_END.log([], 50), **tables)


def test_the_experiment_logs_a_disturbance_and_an_angle_without_backing_off(tmp_path):
    spec = spec_file(
        tmp_path,
        text='name = "rig"\n[log]\nperiod = 1.0\nstates = ["y"]\ninputs = ["u"]\ndisturbances = ["fan"]\n'
        "wraps = { y = 360 }\n[limits]\nstates = [[0, 360]]\ninputs = [[-1, 1]]\ndisturbances = [[0, 1]]\n",
    )
    still, swung = Firmware(spec, rows=300), Firmware(spec, rows=300)
    for firmware in (still, swung):
        firmware.c.start()
    for k in range(300):
        (u,), status = swung.step([359 * (k % 2), k % 2])
        assert (u, status) == (still.step([0, 0.5])[0][0], 0)
    assert b"y,fan,u" in swung.c.lines()
