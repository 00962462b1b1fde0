"""Logs with loads, friction and dead times give loops that reject a load. All are simulated."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import luregen
from benchmarks import assumptions, batch
from benchmarks.batch import Process
from luregen.design import loop
from luregen.identify.observer import with_pole
from luregen.model.linear import LinearPlant
from luregen.synthesis.response import resolvent
from tests.designs import record_of
from tests.identify.test_structure import problem_of
from tests.projects import edit
from tests.report.test_verdict import flaws
from tests.tracking.plants import OVEN, oven

CASES = Path(__file__).parents[1] / "data/cases/loads"
UNIT = {"states": [[-1, 1]], "inputs": [[-1, 1]]}


def case(name, folder, *edits):
    shutil.copytree(CASES, folder, dirs_exist_ok=True)
    for old, new in edits:
        edit(folder / f"{name}.toml", old, new)
    return luregen.build(folder / f"{name}.toml", folder / "out", verify=False, report=False)


def errors_after_a_load(built, process, steps):
    """Of a twentieth of the input's range, from rest at the operating point."""
    (state,), (drive,) = (signals := record_of(built).controller.signals).states, signals.inputs
    built.reset()
    built.take_over([state.point], [drive.point])

    def law(y):
        u, status = built.step([state.point + y])
        assert status < 16
        return u[0] - drive.point

    return process.sampled(built.period).run(law, steps, -drive.span / 20)[0]


@pytest.mark.parametrize(
    ("name", "process", "seconds"),
    [
        ("draught", Process.of(125, 5, times=(350,)), 200),
        ("drift", Process.of(15, 10, delay=18, times=(-3.2,)), 400),
        ("one-pulse", Process.of(270, 35, delay=6, times=(4.3,)), 900),
        ("slow-pole", Process.of(20, 20, delay=1), 100),
        ("oversampled", Process.of(2, delay=1), 10),
    ],
)
def test_a_load_fades_in_time_and_as_predicted(name, process, seconds, tmp_path):
    built = case(name, tmp_path)
    errors = np.abs(errors_after_a_load(built, process, round(3 * seconds / built.period)))
    assert (np.flatnonzero(errors > 0.05 * errors.max())[-1] + 1) * built.period < seconds
    assert 2 * errors.max() == pytest.approx(built.predicted["load_peak"][0], rel=0.35)
    assert not built.verdict.startswith("Poor")


def test_a_wandering_load_is_kept_out_of_the_steady_gain(tmp_path):
    plant = case("wandering-load", tmp_path)._built.problem.best_estimate
    assert np.linalg.solve(np.eye(len(plant.A)) - plant.A, plant.B)[0, 0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", [1070, 1120])
def test_a_load_that_several_sensors_see_is_no_mode_of_the_plant(seed):
    assert assumptions.judge(assumptions.Trial.loaded(seed)) == "stable"


def test_a_load_that_swings_slowly_is_no_resonance_of_the_plant():
    random, plant = np.random.default_rng(0), Process.of(20).sampled(1.0)
    u = np.repeat(random.uniform(-1, 1, 200), 10)
    loaded = iter(u + 0.04 * np.sin(np.arange(2000) / 150))
    y = plant.run(lambda _: next(loaded), 2000)[0] + random.normal(0, 0.003, 2000)
    errors = np.abs(plant.run(batch.law_of(batch.build(y, u, 1.0, verify=False)), 200, 0.1)[0])
    assert errors.max() < 0.03 and errors[60:].max() < 0.05 * errors.max()


def test_pooling_a_field_log_with_a_load_does_no_harm(tmp_path):
    pooled, alone = (case("with-field-log", tmp_path, *edits) for edits in ([], [(', "field.csv"', "")]))
    assert pooled.predicted["load_area"][0] < 1.1 * alone.predicted["load_area"][0]


@pytest.mark.parametrize(("name", "recovery"), [("column", 120), ("fractionator", 300)])
def test_two_loops_build_with_their_first_choice(name, recovery, tmp_path, monkeypatch):
    """Wood and Berry's column, and Shell's fractionator. With its own settings, Clarabel fails on these."""
    offered = loop.proposals
    monkeypatch.setattr(loop, "proposals", lambda *arguments: [next(offered(*arguments))])
    built = case(name, tmp_path)
    assert built.predicted["disk_margin"] > 0.69 and built.predicted["recovery_time"] < recovery


def test_sensors_near_their_noise_are_left_out(tmp_path):
    built = case("many-sensors", tmp_path)
    assert "'y6', 'y7' add nothing" in built.warnings[0]
    assert built.K[0, :3].all() and not built.K[0, 6:8].any()


def test_a_controller_that_saturates_is_not_taken_for_a_late_input(tmp_path):
    errors = errors_after_a_load(case("pid-row", tmp_path), Process.of(270, 35, delay=6, times=(4.3,)), 3000)
    assert abs(errors[-1]) < 0.01 * np.abs(errors).max()


def test_a_weak_log_is_not_blamed_on_the_limits(tmp_path):
    with pytest.raises(luregen.NoCertificateError, match="too weak to tell what 'power' it takes") as refusal:
        case("stopped-early", tmp_path)
    assert "widen" not in str(refusal.value)


@pytest.mark.parametrize("name", ["P1:2", "P4:5", "P6:0.3"])
def test_a_load_is_rejected_about_as_well_as_by_the_best_pid(name):
    load, set_point, peak = batch.compared(name, seed=2)
    assert load < 1.3 and set_point < 0.9 and peak < 2.1


def test_the_fit_is_the_same_plant_at_any_pole():
    problem = problem_of(*OVEN.log(10, 80))
    before, *moved = (
        resolvent(plant.A, plant.B)[:, 0]
        for each in (problem, with_pole(problem, 0.25), with_pole(problem, 244 / 256))
        for plant in [LinearPlant.of(each.layout, each.plants.centre[:1], each.slopes[0])]
    )
    assert all(np.allclose(after, before, rtol=1e-7, atol=0) for after in moved)


def axis(friction, noise):
    """(position, input) of a mass with viscous and dry friction, under a weak P law."""
    random, x, v, rows = np.random.default_rng(0), 0.0, 0.0, []
    for test in np.repeat(random.uniform(-0.5, 0.5, 150), 10):
        rows.append((y := x + random.normal(0, noise), u := test - y))
        for _ in range(4):
            free = v + 0.02 * (u - v)
            v = np.sign(free) * max(abs(free) - 0.02 * friction, 0)
            x += 0.02 * v
    return np.hsplit(np.array(rows), 2)


def test_dry_friction_is_measured_and_biases_nothing():
    sticking, free = (problem_of(*axis(friction, 1e-5)) for friction in (0.12, 0))
    (found,), angles = sticking.corrections.friction, np.array([0.05, 0.2])
    assert found.level == pytest.approx(0.12, rel=0.05) and not free.corrections.friction
    ours, truth = (
        resolvent(p.best_estimate.A, p.best_estimate.B, angles=angles)[:, 0] for p in (sticking, free)
    )
    assert np.abs(ours / truth - 1).max() < 0.1


def test_noise_on_a_slow_plant_is_not_taken_for_friction():
    *_, y, u = batch.logged("P1:50", 1, faster=10)
    assert not problem_of(y[:, None], u[:, None]).corrections.friction


def test_a_gain_that_changes_over_the_range_costs_margin_and_is_said():
    """A sensor that is eight times as steep at the top of the range as at the bottom, behind a dead time."""
    plant, random = Process.of(10, 3, delay=2).sampled(1.0), np.random.default_rng(0)
    tests = iter(np.repeat(random.uniform(-0.2, 0.2, 400), 5) + 0.7 * np.sin(np.arange(2000) / 100))
    x, u = plant.run(lambda _: next(tests), 2000)
    y = np.expm1(1.7 * x) / 3 + random.normal(0, 2e-4, 2000)
    tracking = {"outputs": ["x1"], "range": [[-0.2, 0.6]]}
    built = batch.build(y, u, 1.0, tracking=tracking, design={"curves": False}, verify=False)
    law = batch.law_of(built, 0.6)
    assert np.ptp(plant.run(lambda x: law(np.expm1(1.7 * x) / 3), 600)[1][-200:]) < 1e-3
    assert "gain_changes" in flaws(built)


def test_a_loop_that_a_pid_beats_is_not_good_and_the_advice_mends_it():
    plant, period, y, u = batch.logged("P2:20", 1)
    plain = batch.build(y, u, period, history=1, verify=False)
    assert "behind_pid" in flaws(plain) and any('log.history = "auto"' in each for each in plain.warnings)
    mended, pid = batch.build(y, u, period, verify=False), plain.predicted["pid"]
    before, after = (np.abs(plant.run(batch.law_of(each), 3000, 0.02)[0]).sum() for each in (plain, mended))
    assert "behind_pid" not in flaws(mended) and after < before / 1.5

    # The PID that it prints does on the true plant what it says.
    smoothing = np.pad(np.poly([np.exp(-period / pid["filter_time"])] * pid["filter_order"]), (0, 2))[:3]
    law = batch.Pid(pid["kp"], pid["ki"] * period, pid["kd"] / period, smoothing).law(0, 0)
    assert 10 * period * np.abs(plant.run(law, 3000, 0.02)[0]).sum() == pytest.approx(
        pid["load_area"], rel=0.25
    )


def test_rounding_does_not_refuse_a_slow_loop_in_f32():
    """A hot end, sampled 20 times a second."""
    process, random = Process.of(230, 4.5, times=(5.7,)), np.random.default_rng(0)
    tests = iter(np.repeat(random.uniform(-30, 30, 60), 200))
    y, u = process.sampled(0.05).run(lambda _: next(tests), 12_000)
    built = luregen.from_arrays(
        np.round(210 + y + random.normal(0, 0.08, len(y)), 1),
        33 + u,
        0.05,
        history="auto",
        operating_point={"states": [210]},
        limits={"states": [[5, 285]], "inputs": [[0, 100]]},
        tracking={"outputs": ["x1"], "range": [[200, 220]]},
    )
    errors = errors_after_a_load(built, process, 6000)
    assert np.abs(errors).max() < 1.5 and abs(errors[-1]) < 0.01


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"design": {"settling_time": 1e300}}, "design.settling_time"),
        ({"tracking": {"outputs": ["x1"], "range": [[30, 70]], "rate": [1e-300]}}, "tracking.rate"),
    ],
)
def test_a_mistyped_time_is_named(tables, key):
    with pytest.raises(luregen.InputError, match=re.escape(key)):
        oven(**tables)


def test_a_rate_beyond_all_need_is_no_ramp():
    built = oven(verify=False, tracking={"outputs": ["x1"], "range": [[30, 70]], "rate": [1e300]})
    assert record_of(built).controller.tracking.rate == (85,)
