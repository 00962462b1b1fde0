"""The monitor of a tracking controller, compiled, on simulated plants."""

from dataclasses import replace

import numpy as np
import pytest

import luregen
from benchmarks import runaway
from benchmarks.runaway import PERIOD, Case, make_rig, run
from luregen.report.summary import build_text
from tests.designs import FORMATS, files_of, record_of
from tests.sharing import shared
from tests.tracking.plants import OVEN, OVEN_TABLES, cached_oven, drive, oven

ROSE, OUTSIDE, CLAMPED, INVALID, TRIPPED = 1, 2, 4, 8, 16
HEATER = make_rig("heater", 1)
HOLDING = 300 / 7
"""The oven's input at 50."""


@shared
def built_for(kind, format="f32"):
    return runaway.build(make_rig(kind, 1), 1, format, verify=False)


def design_of(built):
    return record_of(built).controller.tracking.runaway


def outputs(built, readings):
    return np.array([built.step([reading])[0][0] for reading in readings])


def resting(format):
    built = cached_oven(format)
    built.reset()
    return built, drive(built, OVEN, np.zeros(2), 300)[-1]


@pytest.mark.parametrize(
    ("kind", "format"), [("heater", "q15"), ("motor", "f32"), ("tank", "q31"), ("two zones", "f64")]
)
def test_each_fault_trips_in_time_and_nothing_else_does(kind, format):
    results = list(runaway.judge(make_rig(kind, 1), built_for(kind, format), 1))
    assert len(results) > 40 and [result for result in results if not result[2]] == []


@pytest.mark.parametrize(("seed", "format"), [(1, "f32"), (3, "q31")])
def test_an_axis_may_stick_but_its_encoder_may_not(seed, format):
    rig = make_rig("sticking axis", seed)
    built = runaway.build(rig, seed, format, verify=False)
    y, _, tripped = run(rig, built, Case(act=lambda k, u: u - k / 150), 800, 1)
    assert not tripped and (np.diff(y) == 0).mean() > 0.5
    for fault in ({"frozen": lambda _: 0.0}, {"act": lambda *_: 0.0}):
        assert run(rig, built, Case(aim=lambda _: 8.0, **fault), 300, 1)[2] & OUTSIDE
    # One that jumps as it freezes, by as much as any load up to the limit would explain, or by a few counts.
    for reading in (*np.linspace(-0.5, -0.25, 6), -0.05):
        assert run(rig, built, Case(frozen=lambda _, y=reading: y), 1500, 1)[2] & OUTSIDE


def test_a_reading_that_rests_between_counts_is_not_frozen():
    """With no noise at all, under a drift that keeps the input moving."""
    rig = replace(make_rig("quiet heater", 1), noise=[0.0], count=[0.25])
    case = Case(aim=lambda _: 75.1, act=lambda k, u: u + 15 * np.sin(k / 1500))
    y, _, tripped = run(rig, runaway.build(rig, 1, verify=False), case, 10_000, 1)
    assert not tripped and np.abs(y - 75.1).max() < 1


def test_a_noisy_reading_that_freezes_where_it_was_trips_within_a_few_tolerances():
    y, _, tripped = run(HEATER, built := built_for("heater"), Case(frozen=lambda _: 74.9), 5000, 1)
    assert tripped & OUTSIDE and y.max() < 75 + 2 * design_of(built).tolerance[0]


def test_the_stated_times_and_peaks_are_the_true_plants():
    built = built_for("heater")
    frozen, _, dead = design_of(built).outcomes
    cases = {
        frozen: Case(aim=lambda _: frozen.set_point, frozen=lambda k: frozen.reading if k >= 2000 else None),
        dead: Case(aim=lambda k: 75 if k < 2000 else dead.set_point, act=lambda k, u: u * (k < 2000)),
    }
    for stated, case in cases.items():
        y, _, tripped = run(HEATER, built, case, 4000, 1)
        assert tripped and (len(y) - 2000) * PERIOD == pytest.approx(stated.seconds, rel=0.15)
        coast = HEATER.B[1, 0] ** -1 * (y[-1] - y[-2]) * (stated is frozen)  # For the element's lag.
        assert y[-1] + coast - y[2000] == pytest.approx(stated.reached - y[2000], rel=0.2)
    header = " ".join(files_of(built)["controller.h"].decode().replace(" * ", " ").split())
    assert f"trips after {frozen.seconds:.3g} s" in header and "in time" not in str(built.warnings)


def test_the_settings_loosen_it_and_the_build_warns_when_that_passes_a_limit():
    brief = Case(act=lambda k, u: u * (k >= 150))
    slight = Case(act=lambda k, u: u - (103 - HEATER.rest(75)[1][0]))
    patient = runaway.build(HEATER, 1, verify=False, monitor={"grace_time": 30})
    tolerant = runaway.build(HEATER, 1, verify=False, monitor={"tolerance": [12]})
    for case, loosened in ((brief, patient), (slight, tolerant)):
        assert run(HEATER, built_for("heater"), case, 2000, 1)[2]
        assert not run(HEATER, loosened, case, 2000, 1)[2]
    (warning,) = set(patient.warnings) - set(built_for("heater").warnings)
    assert "can't trip in time" in warning and "PAST its limit of" in warning
    assert run(HEATER, patient, Case(aim=lambda _: 105, frozen=lambda _: 60), 2000, 1)[0].max() > 150


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"monitor": {"tolerance": [1, 2]}}, "monitor.tolerance: it has 2 entries, and needs 1"),
        ({"monitor": {"grace_time": 0}}, "monitor.grace_time"),
        ({"monitor": {"grace_time": 1e300}}, "monitor.grace_time: .* is over a million periods"),
        ({"monitor": {"grace_time": 5}, "tracking": None}, r"monitor.grace_time: .*\[tracking\]"),
    ],
)
def test_a_wrong_setting_is_named(tables, message):
    tables = {key: table for key, table in (OVEN_TABLES | tables).items() if table}
    with pytest.raises(luregen.InputError, match=message):
        luregen.from_arrays(*OVEN.log(10, 80), 1.0, history="auto", **tables)


def test_a_spec_that_carries_on_is_told_so():
    stops = oven(verify=False, monitor={"on_trip": "safe", "safe_output": [0]})
    assert "CARRIES ON" in build_text(cached_oven("f32")._built) and "CARRIES" not in build_text(stops._built)
    assert outputs(stops, [50, 50.01, *[-127] * 4])[-2:].tolist() == [0, 0]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("wild", [-127, 85, 96, 1e30])
def test_a_lone_wild_reading_leaves_no_trace(wild, format):
    runs = []
    for reading in (50, wild):
        built, x = resting(format)
        (u,), status = built.step([reading])
        runs.append(drive(built, OVEN, OVEN.advance(x, [u]), 50)[0])
    assert status == INVALID and np.abs(np.subtract(*runs)).max() < 3 * OVEN.noise


@pytest.mark.parametrize("format", FORMATS)
def test_a_wrong_first_reading_leaves_no_trace(format):
    built, warming = cached_oven(format), np.linspace(22, 24, 30)
    built.reset()
    clean = outputs(built, warming)
    for first in ([85], [-127], [np.nan, 85], [22, 85], [85, 85, 85, 22], [85, -127, 22]):
        built.reset()
        outputs(built, first)
        assert outputs(built, warming) == pytest.approx(clean, abs=1e-3), first


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_taking_over_on_a_wild_reading_starts_cold(format):
    built = cached_oven(format)
    built.reset()
    clean = outputs(built, [30, 30.1, 30.3])
    built.reset()
    built.take_over([-127], [90])
    assert outputs(built, [30, 30.1, 30.3]).tolist() == clean.tolist()


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_reading_just_past_a_limit_is_controlled_and_one_far_past_never_is(format):
    for reading, wanted in ((95.5, 0), (9.5, 100), (-127, HOLDING), (200, HOLDING)):
        built, _ = resting(format)
        assert outputs(built, [reading] * 40)[-1] == pytest.approx(wanted, abs=2)
        assert built.step([reading])[1] & (INVALID | TRIPPED) == INVALID | TRIPPED


def test_an_unstable_plant_that_really_jumps_is_caught_one_step_late():
    rig, built = make_rig("unstable", 1), built_for("unstable")
    blow = 3 * design_of(built).observer.jump[0]
    y, u, tripped = run(rig, built, Case(blow=blow), 600, 1)
    holding = rig.rest(80)[1][0]
    assert abs(u[0] - holding) < 3 and abs(u[1] - holding) > 20
    assert not tripped and abs(y[-1] - 80) < 0.1


def test_a_plant_that_starts_in_motion_is_controlled_however_fast():
    built = cached_oven("f32")
    for heat in (70.0, 200.0):
        built.reset()
        y, _, status, _ = drive(built, OVEN, np.array([heat, 0.0]), 150)
        assert not (status & TRIPPED).any() and abs(y[-1] - 50) < 0.1


def test_a_measured_term_far_beyond_its_limits_is_held():
    random, y, rows = np.random.default_rng(0), 0.0, []
    for u in random.uniform(-1, 1, 300):
        rows.append((y, u, v := np.tanh(2 * y)))
        y = 0.8 * y + 0.1 * v + 0.2 * u + random.normal(0, 1e-4)
    states, inputs, terms = np.array(rows).T[:, :, None]
    built = luregen.from_arrays(
        states,
        inputs,
        1.0,
        measured=terms,
        nonlinearity={"class": "gradient-bounded", "lower": [[0]], "upper": [[2]]},
        operating_point={"states": [0]},
        limits={"states": [[-2, 2]], "inputs": [[-1, 1]], "measured": [[-1, 1]]},
        tracking={"outputs": [1], "range": [[-0.5, 0.5]]},
    )
    runs = []
    for term in (0.2, 50):
        built.reset()
        runs.append([built.step([0.1, v]) for v in (0.2, term, 0.2)])
    assert [u.tolist() for u, _ in runs[0]] == [u.tolist() for u, _ in runs[1]] and runs[1][1][1] & INVALID


def test_a_knob_hides_no_oscillation_and_a_swinging_set_point_is_none():
    built, x = resting("f32")
    late = [np.array([HOLDING])] * int(1.5 * built.predicted["delay_margin"])
    for k in range(600):
        built.set_reference([50 + 0.05 * (k % 2)])
        *_, (status,), x = drive(built, OVEN, x, 1, fault=lambda y, u: late.append(u) or late.pop(0))
    assert status & (ROSE | TRIPPED) == ROSE | TRIPPED
    built, x = resting("f32")
    for k in range(40):
        built.set_reference([(32, 68)[k % 2]])
        *_, status, x = drive(built, OVEN, x, 25)
    assert status[0] == CLAMPED
