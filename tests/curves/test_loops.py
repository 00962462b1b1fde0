"""Builds with curves, as compiled C on the true simulated plant."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import luregen
from benchmarks import wide
from benchmarks.bent_plants import BentPlant, Simulation, log_of, tour, write_spec
from benchmarks.wide_rigs import WideRig
from luregen.advise import choice
from luregen.emit import wording
from luregen.inspection import inspect_log
from luregen.program.flags import Flag
from luregen.verify.cost import check_on_target
from tests.curves.plants import BRIDGE, SPRING, THERMISTOR, VALVE, build, built_valve, equal_percentage, roles
from tests.designs import record_of
from tests.emit.shapes import on_host, target, write
from tests.projects import edit, run
from tests.verify.test_cost import require

FORMATS = ("f32", "f64", "q31", "q15")


def step_response(plant, built, start, end, steps=150):
    """The true readings, with no noise."""
    simulation, readings = Simulation(replace(plant, noise=0), 0, start), []
    built.reset()
    built.take_over([plant.h(start)], [plant.holding(start)])
    for k in range(2 * steps):
        built.set_reference([plant.h(start if k < steps else end)])
        readings.append(simulation.reading())
        simulation.advance(built.step(readings[-1:])[0][0])
    return np.array(readings[steps:])


def overshoot(readings):
    return ((readings - readings[-1]) / (readings[-1] - readings[0])).max()


@pytest.mark.parametrize("format", FORMATS)
def test_a_valve_is_held_all_along_its_range(format):
    built = built_valve(format)
    result = tour(VALVE, built, 1, steps=200)
    assert roles(built) == ["input", "sensor"]
    assert not (result.cycles(VALVE) or result.tripped) and result.offset < 0.002 and result.chatter < 0.015


def test_curves_beat_one_linear_design(tmp_path):
    linear = build(VALVE, tmp_path, "[design]\ncurves = false\n", verify=False, report=False)
    target = VALVE.h(-0.57)  # Near the end where the valve and the sensor both give least.
    ours, theirs = (
        np.abs(step_response(VALVE, each, -0.6, -0.57) - target).sum()
        for each in (built_valve("f32"), linear)
    )
    assert roles(linear) == [None, None] and ours < 0.7 * theirs


@pytest.mark.parametrize("format", FORMATS)
def test_the_api_stays_in_the_units_of_the_log(format):
    built, near = built_valve(format), 2e-3 if format == "q15" else 1e-4
    for reading, applied in zip(VALVE.ends, (0.2, 0.8), strict=True):
        built.reset()
        built.set_reference([reading])  # Each end of the range is a valid set-point.
        built.take_over([reading], [applied])
        out, status = built.step([reading])
        assert status == 0 and out == pytest.approx([applied], abs=10 * near)
    built.set_reference([VALVE.ends[1] + 0.01])
    assert built.step([reading])[1] & Flag.INVALID
    for wild in (VALVE.h(1.0) + 0.01, np.nan):
        built.reset()
        for _ in range(5):
            out, status = built.step([wild])
        assert status & Flag.INVALID and status & Flag.TRIPPED
        assert out == pytest.approx([0.125], abs=2e-5 if format == "q15" else 1e-9)


def test_the_words_are_in_the_units_of_the_log(tmp_path):
    built_valve("f32").save(tmp_path)
    header = " ".join((tmp_path / "rig.h").read_text().replace("*", "").split())
    assert float(re.search(r"u: from -1 to 1, at rest (\S+)\.", header)[1]) == pytest.approx(
        VALVE.holding(0), abs=0.01
    )
    assert f"y: from {VALVE.ends[0]:.9g} to {VALVE.ends[1]:.9g}, at first 0." in header
    assert "Each of the plant's curves is exactly its table: g(u) and h(y)." in header
    ratio, steep, flat = re.search(
        r"'u' has (\S+) times the effect near (\S+) that it has near (\S+)\.", header
    ).groups()
    assert float(ratio) == pytest.approx(20 ** ((float(steep) - float(flat)) / 2), rel=0.2)
    assert "Curves in the log" in (tmp_path / "rig.html").read_text()


def test_a_saved_build_verifies_and_replays_its_own_run(tmp_path):
    built, simulation, rows = built_valve("q31"), Simulation(VALVE, 0, 0.4), []
    built.save(tmp_path / "out", report=False)
    built.reset()
    built.take_over([VALVE.h(0.4)], [VALVE.holding(0.4)])
    for k in range(400):
        built.set_reference([target := VALVE.h(0.4 if k < 100 else -0.5)])
        rows.append([k, y := simulation.reading(), built.step([y])[0][0], target])
        simulation.advance(rows[-1][2])
    np.savetxt(tmp_path / "field.csv", rows, "%.8g", ",", header="time_s,y,u,r", comments="")
    run("luregen", "verify", "out", cwd=tmp_path)
    assert "0 of 400 samples" in run(
        "luregen", "replay", "out", "field.csv", "--reference", "r", cwd=tmp_path
    )


def test_a_given_rate_holds_in_the_units_of_the_log(tmp_path):
    built = build(THERMISTOR, tmp_path, "rate = [0.002]\n", verify=False, report=False)
    speeds = np.abs(np.diff(step_response(THERMISTOR, built, -0.55, 0.3, steps=500)))
    assert roles(built) == [None, "sensor"] and 0.0015 < speeds.max() < 0.0022


@pytest.mark.parametrize("more", ["", '[nonlinearity]\nf = ["z1**3"]\n'], ids=["found", "given"])
def test_the_worst_overshoot_of_a_spring_is_foreseen(more, tmp_path):
    built = build(SPRING, tmp_path, more, format="q31")
    seen = max(overshoot(step_response(SPRING, built, x, x + 0.01)) for x in (-0.6, 0, 0.59))
    predicted = built.predicted["worst_step"] or built.predicted
    assert seen < 0.2 and predicted["overshoot"] == pytest.approx(seen, abs=0.05)
    assert not tour(SPRING, built, 1, steps=200).cycles(SPRING)


def test_a_regulator_holds_its_point_through_a_dead_zone(tmp_path):
    spec = write_spec(BRIDGE, log_of(BRIDGE, 1), tmp_path)
    spec.write_text(spec.read_text().partition("[tracking]")[0].replace("states = [0.0]", "states = [0.1]"))
    built, simulation = luregen.build(spec, tmp_path / "out", format="q15"), Simulation(BRIDGE, 0, -0.3)
    for _ in range(200):
        simulation.advance(built.step([simulation.reading()])[0][0])
    assert roles(built) == ["input", None] and simulation.x == pytest.approx(0.1, abs=0.015)


def test_two_loops_from_pooled_logs_get_a_curve_each(tmp_path):
    def advance(x, u):
        return 0.85 * x + 0.15 * np.array([[1, 0.3], [-0.2, 1]]) @ [equal_percentage(u[0]), u[1]]

    def sense(x):
        return np.array([x[0], np.exp(1.2 * x[1])]) + 5e-4 * random.standard_normal(2)

    random = np.random.default_rng(0)
    for name, ends in (("low", [(-0.5, -0.8), (0.6, 0.8)]), ("high", [(0.4, -0.8), (1, 0.8)])):
        x, rows = np.zeros(2), []
        for k, u in enumerate(np.repeat(random.uniform(*ends, (120, 2)), 10, axis=0)):
            rows.append([k, *sense(x), *u])
            x = advance(x, u)
        np.savetxt(tmp_path / f"{name}.csv", rows, "%.6f", ",", header="t,a,b,p,q", comments="")
    (tmp_path / "two.toml").write_text(
        'name = "two"\n[log]\nfiles = ["low.csv", "high.csv"]\ntime = "t"\nstates = ["a", "b"]\n'
        'inputs = ["p", "q"]\nhistory = "auto"\n[operating_point]\nstates = [0, 1]\n'
        "[limits]\nstates = [[-1.2, 1.2], [0.2, 4]]\ninputs = [[-1, 1], [-1, 1]]\n"
        '[tracking]\noutputs = ["b", "a"]\nrange = [[0.7, 1.6], [-0.5, 0.5]]\n'
    )
    built = luregen.build(tmp_path / "two.toml", tmp_path / "out")
    assert roles(built) == ["input", None, None, "sensor"]
    for b, a in ((0.7, 0.5), (1.6, -0.5)):
        built.set_reference([b, a])
        for _ in range(80):
            x = advance(x, built.step(sense(x))[0])
        assert sense(x) == pytest.approx([a, b], abs=0.005)


def test_a_log_of_four_plateaus_builds_and_names_its_curve(tmp_path):
    built = luregen.build(Path(__file__).parents[1] / "data/cases/curves/plateaus.toml", tmp_path)
    assert "The input 'pwm' has 2.8 times the effect" in wording.curves(built._record)[0]
    felt = built._record.controller.signals.inputs[0].curve.at(np.array([-100, 0, 31, 100]))
    assert 1.8 * felt == pytest.approx([-180, 0, 100, 180], abs=3)  # The speeds of the four plateaus.


def test_a_curve_that_the_log_covers_in_part_is_not_good(tmp_path):
    plant = BentPlant(noise=0.0005, g=equal_percentage)
    built = build(plant, tmp_path, share=0.45, verify=False, report=False)
    verdict = wording.verdict(built._record)
    assert roles(built) == ["input", None] and verdict.quality == "usable"
    assert "range_not_logged" in [reason.kind for reason in verdict.reasons]


def test_a_range_out_of_reach_is_refused_in_the_units_of_the_log(tmp_path):
    spec = write_spec(THERMISTOR, log_of(THERMISTOR, 1, share=0.7), tmp_path)
    edit(spec, "inputs = [[-1, 1]]", "inputs = [[-0.45, 1]]")
    with pytest.raises(luregen.NoCertificateError, match=f"can't hold y = {THERMISTOR.ends[1]:g}") as refusal:
        luregen.build(spec, tmp_path / "out", verify=False)
    held = re.search(r"set tracking.range = (\[\[.*?, (.*?)\]\]), which builds", refusal.value.advice)
    assert float(held[2]) == pytest.approx(THERMISTOR.h(-0.405), abs=0.02)
    edit(spec, f"[{THERMISTOR.ends}]", held[1])
    assert roles(luregen.build(spec, tmp_path / "out", verify=False, report=False)) == [None, "sensor"]


def test_a_curve_that_no_design_holds_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "_unless_refused", lambda *_: None)
    built = build(BRIDGE, tmp_path, verify=False, report=False)
    assert roles(built) == [None, None] and "the input 'u' does next to nothing" in built.warnings[0]


def test_inspect_takes_the_same_way(tmp_path):
    inspection = inspect_log(write_spec(SPRING, log_of(SPRING, 1), tmp_path))
    assert inspection.good_enough and "f(y)" in inspection.structure


class Boost(WideRig):
    """Its resonance and its zero both move with the voltage."""

    outputs, inputs, period, points, hold = ["volts"], ["duty"], 1e-4, (15, 24, 40), 12
    y_limits, u_limits, noise, lsb, dither = [[5, 60]], [[0, 0.85]], 0.02, 0.015, 0.02

    def rest(self, r):
        off = (12 + np.sqrt(144 - 0.03 * r * r)) / (2 * r)
        return r, r / 20 / off, 1 - off

    def slope(self, volts, amps, u):
        return ((1 - u) * amps - volts / 20) / 470e-6, (12 - 0.15 * amps - (1 - u) * volts) / 330e-6


def test_a_boost_converter_is_held_though_no_static_curve_fits(tmp_path):
    rig = Boost()
    spec = wide.write_spec(rig, wide.log_rig(rig, 2), tmp_path)
    built = luregen.build(spec, tmp_path / "out", verify=False, report=False)
    volts, _, flags = wide.run(rig, built, np.repeat([15, 40, 15], [20, 700, 700]), np.zeros(1420), 0)
    assert (
        not flags & Flag.TRIPPED and volts.max() < 46 and volts[[719, -1]] == pytest.approx([40, 15], abs=0.1)
    )
    assert roles(built) == [None, None] and "takes the plant to be linear" in " ".join(built.warnings)


def test_and_so_is_a_quiet_one_whose_spec_asks_for_no_curves(tmp_path):
    rig = Boost()
    rig.noise, rig.lsb, rig.u_limits = 0.004, 0.004, [[0, 0.9]]
    spec = wide.write_spec(rig, wide.log_rig(rig, 1), tmp_path)
    spec.write_text(spec.read_text() + "[design]\ncurves = false\n")
    built = luregen.build(spec, tmp_path / "out", verify=False, report=False)
    volts, _, flags = wide.run(rig, built, np.repeat([15, 40], [20, 1500]), np.zeros(1520), 0)
    assert not flags & Flag.TRIPPED and volts[-200:] == pytest.approx(40, abs=0.1)


@pytest.mark.parametrize(("name", "format"), [("cortex-m4f", "f32"), ("cortex-m4f", "q31"), ("avr", "q15")])
def test_an_emulated_core_gives_the_hosts_bits_through_the_tables(name, format, tmp_path):
    require(name, "gcc")
    record = record_of(built_valve(format))
    source = write(record, target(name), tmp_path)
    assert check_on_target(on_host(record, source), source, target(name)).compared > 100


def test_curves_that_the_spec_cannot_have_are_not_dropped_in_silence(tmp_path):
    more = '[design]\ncurves = true\n[nonlinearity]\nf = ["z1**3"]\n'
    spec = write_spec(SPRING, log_of(SPRING, 1)[:5], tmp_path, more)
    assert "design.curves acts only with" in run(
        "luregen", "build", spec, "-o", "out", cwd=tmp_path, status=2
    )
