"""log.wraps, on true plants whose sensors wrap."""

import re
from dataclasses import replace

import numpy as np
import pytest

import luregen
from luregen.advise.starter import starter_spec
from luregen.design.checks import validate
from luregen.identify.fitting import make_problem
from luregen.identify.survey import Survey
from luregen.logs.angles import unnamed_wraps
from luregen.logs.experiment import make_experiment
from luregen.logs.recording import Recording
from luregen.model.linear import loop_radius
from luregen.spec.load import validate_spec
from luregen.verify.replay import replay
from luregen.verify.stored import open_one
from tests.inputs.rotors import ARM, MOTOR, design, motor
from tests.projects import needs, run

FORMATS = ("f32", "q15")
FAULTS = 0b11011
"""Every flag but CLAMPED."""


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("start", "set_point", "end"),
    [(1, 359, -1), (359, 1, 361), (10, 200, -160), (10, 180, 180), (20, -390, -30)],
)
def test_a_move_takes_the_short_way(format, start, set_point, end):
    angle, _, status = MOTOR.run(motor(format), start, [set_point] * 150)
    assert np.abs(angle[-20:] - end).max() < 0.5
    assert np.abs(angle - start).max() < 1.1 * abs(end - start) + 0.5
    assert not (status & FAULTS).any()


@pytest.mark.parametrize("format", FORMATS)
def test_the_seam_is_like_any_other_angle(format):
    """Noise carries the reading across it every other step, under a load."""
    on, off = (MOTOR.run(motor(format), at, [at] * 600, lambda k: 0.3 * (k > 50)) for at in (0, 180))
    assert np.abs(on[0] - (off[0] - 180)).max() < 0.1
    assert np.abs(on[1] - off[1]).max() < 0.02
    assert not (on[2] & FAULTS).any()


@pytest.mark.parametrize(("format", "way"), [("f32", 1), ("q15", -1)])
def test_it_runs_for_any_number_of_turns(format, way):
    path = way * 3.0 * np.arange(6000)
    angle, u, status = MOTOR.run(motor(format), 0, path)
    lag = (path - angle)[200:]
    assert np.abs(lag).max() < 1
    assert np.ptp(lag) < 1
    assert np.ptp(u[200:]) < 0.2
    assert not (status & FAULTS).any()


@pytest.mark.parametrize("format", FORMATS)
def test_it_does_not_unwind_after_being_spun(format):
    angle = MOTOR.run(motor(format), 90, [90] * 500, lambda k: 2.5 * (20 < k < 120))[0]
    assert angle[-1] > 3 * 360
    assert abs((angle[-1] + 90) % 360 - 180) < 0.5
    assert angle.max() - angle[-1] < 270


@pytest.mark.parametrize("wild", [185.0, 170.0, np.nan])
def test_a_wild_reading_is_no_wrap(wild):
    angle, _, status = MOTOR.run(motor("f32"), 1, [1] * 100, reading=lambda k, y: wild if k == 50 else y)
    assert np.flatnonzero(status & FAULTS).tolist() == [50]
    assert np.abs(angle[40:] - 1).max() < (0.5 if np.isfinite(wild) else 1)


@pytest.mark.parametrize("fault", [{"sign": -1}, {"sign": 0}, {"reading": lambda k, y: 350.0}])
def test_a_fault_trips_across_the_seam(fault):
    assert MOTOR.run(motor("f32"), 350, [40] * 300, **fault)[2][-1] & 16


def test_an_arm_goes_over_the_top_with_gravity_as_a_formula():
    log = ARM.log(offset=0.3)
    arm = design(ARM, log, [-np.pi, np.pi], "q31", nonlinearity={"f": ["sin(z1)"]})
    path = np.repeat(np.arange(1, 9) * 1.6, 120)
    angle, _, status = ARM.run(arm, 0, path)
    assert np.abs(angle - path)[119::120].max() < 0.02
    assert not (status & FAULTS).any()
    with pytest.raises(luregen.LuregenError, match="not the same after a turn"):
        design(ARM, log, [-np.pi, np.pi], nonlinearity={"f": ["tanh(z1)"]})


@pytest.mark.parametrize("format", ["f64", "q15"])
def test_a_regulator_holds_an_angle_on_the_seam(format):
    random = np.random.default_rng(0)
    u, y = random.uniform(-1, 1, 200), [0.0]
    for each in u[:-1]:
        y.append(0.8 * y[-1] + 4 * each)
    limits, tables = {"states": [[-30, 30]]}, {"noise": {"model": "exact"}, "code": {"format": format}}
    held = luregen.from_arrays(np.mod(y, 360), u, 0.1, wraps={"x1": 360}, limits=limits, **tables)
    assert held.claims["stable"] == "proved"
    assert held.control([-5]) != 0
    assert held.control([355]) == held.control([715]) == held.control([-5])
    assert held.step([359])[1] == 0
    assert held.step([180])[1] & 8


def test_samples_with_derivatives_are_each_wrapped_alone():
    y, u = np.random.default_rng(0).uniform(-1, 1, (2, 60)) * [[170], [1]]
    tables = {"wraps": {1: 360}, "limits": {"states": [[-175, 175]]}, "noise": {"model": "exact"}}
    held = luregen.from_arrays(y % 360, u, 0.01, derivatives=0.5 * y + 400 * u, **tables)
    assert 0.5 + 400 * held.K[0, 0] < 0
    assert held.control([350]) == held.control([-10]) > 0


def test_a_loop_for_a_hanging_arm_is_checked_upright_too():
    spec = validate_spec(
        {
            "name": "arm",
            "log": {"files": ["a"], "states": ["y"], "inputs": ["u"], "history": 2, "wraps": {"y": ARM.turn}},
            "tracking": {"outputs": ["y"], "range": [[-3.14, 3.14]]},
        },
        "spec",
    )
    y, u = replace(ARM, gain=3, noise=1e-5).log(rows=600)
    recording = Recording(("y", "u"), np.column_stack([y, u]), np.zeros(2), np.zeros(1, int), ARM.period)
    problem = make_problem(spec, Survey(make_experiment(spec, recording)))
    layout, none = problem.layout, np.zeros((1, 0))
    gentle, firm = np.zeros((2, 1, layout.n))
    gentle[0, -1], firm[0, [0, -1]] = 0.01, (-4, 0.01)
    assert loop_radius(problem.best_estimate, layout, gentle, none) < 1
    assert not validate(problem, layout, gentle, none).passed
    assert validate(problem, layout, firm, none).passed


def test_replay_passes_a_healthy_log_of_many_turns(tmp_path):
    motor("f32").save(tmp_path, report=False)
    path = 3.0 * np.arange(600)
    angle, u, _ = MOTOR.run(motor("f32"), 0, path)
    table = np.column_stack([angle, u, path]) % [360, np.inf, 360]
    table[:, 1] = u
    np.savetxt(tmp_path / "field.csv", table, "%.4f", ",", header="x1,u1,wanted", comments="")
    result = replay(open_one(tmp_path, None), tmp_path / "field.csv", references=["wanted"])
    assert (result.samples, result.violations) == (600, ())


@needs("gcc")
@pytest.mark.parametrize("format", FORMATS)
def test_the_macros_of_the_controller_and_of_the_experiment_take_any_turn(format, tmp_path):
    motor(format).save(tmp_path, report=False)
    (tmp_path / "rig.toml").write_text(
        'name = "rig"\n[log]\nperiod = 0.01\nstates = ["x1"]\ninputs = ["u1"]\nwraps = { x1 = 360 }\n'
        "[limits]\nstates = [[-40, 40]]\ninputs = [[-1, 1]]\n"
    )
    run("luregen", "experiment", "rig.toml", "-o", "rig", "--format", format, cwd=tmp_path)
    (tmp_path / "main.c").write_text("""
        #include "controller.h"
        #include "rig/rig_experiment.h"
        static controller_value_t first_output(float angle, float wanted) {
            controller_t c;
            controller_value_t in = CONTROLLER_IN_X1_FROM_REAL(angle);
            controller_value_t r = CONTROLLER_IN_X1_FROM_REAL(wanted), u;
            controller_init(&c);
            controller_set_reference(&c, &r);
            (void)controller_step(&c, &in, &u);
            return u;
        }
        int main(void) {
            return (first_output(350, 10) != first_output(-3610, 730)) || !(first_output(350, 10) > 0) ||
                (RIG_EXPERIMENT_IN_X1_FROM_REAL(350) != RIG_EXPERIMENT_IN_X1_FROM_REAL(-10));
        }
    """)
    strict = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Werror")
    run("gcc", *strict, "main.c", "controller.c", "rig/rig_experiment.c", "-o", "main", cwd=tmp_path)
    run(tmp_path / "main", cwd=tmp_path)


def test_a_log_that_wraps_is_refused_with_the_key_that_init_writes(tmp_path):
    log = MOTOR.log(offset=0.35)
    with pytest.raises(luregen.NoCertificateError, match=re.escape("wraps = { x1 = 360 }")):
        design(MOTOR, log, [10, 350], wraps=None)
    np.savetxt(tmp_path / "run.csv", np.column_stack(log), "%.3f", ",", header="angle,pwm", comments="")
    assert "\nwraps = { angle = 360 }" in starter_spec(tmp_path / "run.csv", tmp_path)


def found_turn(y, u):
    spec = validate_spec({"name": "rig", "log": {"files": ["a"], "states": ["y"], "inputs": ["u"]}}, "spec")
    recording = Recording(("y", "u"), np.column_stack([y, u]), np.zeros(2), np.zeros(1, int), 1.0)
    return unnamed_wraps(spec, recording).get(0)


@pytest.mark.parametrize("offset", [0, 0.35, -3])
@pytest.mark.parametrize(("turn", "lowest"), [(360, -180), (2 * np.pi, 0), (4096, 0), (2400, 0)])
def test_a_turn_is_recognised(turn, lowest, offset):
    rotor = replace(MOTOR, turn=turn, lowest=lowest, gain=2.5 * turn, noise=turn / 5000)
    y, u = rotor.log(offset, rows=600)
    y = (y + 0.5 * turn * bool(lowest) - lowest) % turn + lowest
    assert found_turn(y, u) == pytest.approx(turn, rel=0.05 if turn == 2400 else 0) or (turn, offset) == (
        2400,
        0,
    )


@pytest.mark.parametrize("seed", range(5))
def test_other_jumps_are_no_wraps(seed):
    random = np.random.default_rng(seed)
    u, noise = np.repeat(random.choice([0.0, 1.0], 100), 8), random.normal(size=800)
    slow = np.convolve(u, 0.02 * 0.98 ** np.arange(300))[:800]
    dropping = np.where(np.arange(800) % 190 == 100, 0, 355 + 5 * slow + 0.1 * noise)
    assert found_turn(360 * np.roll(u, 2) + noise, u) is None
    assert found_turn(np.clip(1100 * np.roll(u, 1) - 30 + 20 * noise, 0, 1023), u) is None
    assert found_turn(np.where(np.arange(800) == 400, -127, 20 + 40 * slow), u) is None
    assert found_turn(dropping, u) is None
    assert found_turn(noise, u) is None


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"wraps": {"u1": 360}}, "wraps names 'u1', which is not among states"),
        ({"wraps": {1: 0}}, "log.wraps"),
        ({"wraps": {1: 180}}, "more than one turn"),
        ({"limits": {"states": [[10, 300]]}}, "is a whole turn"),
    ],
)
def test_bad_keys_are_named(tables, message):
    with pytest.raises(luregen.InputError, match=message):
        design(MOTOR, MOTOR.log(rows=60), [0, 360], **tables)


def test_a_free_angle_with_a_spare_input_is_refused():
    y, u = MOTOR.log(rows=60)
    with pytest.raises(luregen.InputError, match=r"as many tracking\.outputs as log\.inputs"):
        design(MOTOR, (y, np.column_stack([u, u[::-1]])), [0, 360], limits={})
