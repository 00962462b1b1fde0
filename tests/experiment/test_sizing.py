"""An earlier log sizes the next experiment. The true plant judges the choice."""

import re

import numpy as np
import pytest

from benchmarks.rigs import RIGS
from luregen.experiment.command import open_plan
from tests.experiment.firmware import TWO_INPUTS, Firmware, Lag, rig_spec, spec_file, table

WITH_LOG = ("[log]", '[log]\nfiles = ["log.csv", "next.csv"]')


def logged(folder, plant, inputs):
    y, lines = plant.reset(0, 0), ["sample,y,u"]
    for k, u in enumerate(inputs):
        lines.append(f"{k},{y[0]:.5f},{u:.5f}")
        y = plant.step([u])
    (folder / "log.csv").write_text("\n".join(lines) + "\n")
    return spec_file(folder, WITH_LOG, ("inputs = [1]", "inputs = [1]\nstates = [0]"))


def dither(size, samples=1000, hold=4):
    return 1 + size * np.repeat(np.random.default_rng(0).uniform(-1, 1, samples // hold), hold)


@pytest.mark.parametrize(
    ("gain", "time_constant", "inputs"),
    [(20, 3, dither(0.2)), (20, 60, dither(0.5)), (100, 10, [1] * 20 + [1.05] * 200)],
    ids=["quick", "slow", "one step"],
)
def test_the_band_and_the_amplitude_suit_the_plant(tmp_path, gain, time_constant, inputs):
    plant = Lag(gain, time_constant)
    plan = open_plan(logged(tmp_path, plant, inputs))
    assert time_constant <= plan.holds[-1] <= 4 * time_constant and plan.holds[0] <= time_constant / 3
    assert plan.samples >= 40 * plan.holds[-1] and "half way" in plan.reasons[1]

    fixed = ("", f"[experiment]\namplitude = [{plan.drives[0].amplitude}]")
    firmware = Firmware(spec_file(tmp_path, WITH_LOG, fixed))
    y = table(firmware.log(plant))[:, 2]
    assert firmware.stops == 0 and 0.3 < np.abs(y).max() / 10 < 0.75


def test_the_length_gives_the_precision_that_it_aims_at(tmp_path):
    assert open_plan(logged(tmp_path, Lag(3, 3), dither(3))).samples == 1000
    noisy = Lag(1.5, 3, noise=0.4)
    spec = logged(tmp_path, noisy, dither(2))
    text = Firmware(spec).log(noisy)
    (tmp_path / "log.csv").write_bytes(text)
    effect = re.search(r"is (\d+) standard errors", open_plan(spec).reasons[-1])[1]
    assert len(table(text)) > 2000 and 70 < int(effect) < 140


def test_an_input_that_the_log_never_moved_is_tried_gently(tmp_path):
    logged(tmp_path, Lag(3), dither(1))
    log = tmp_path / "log.csv"
    log.write_text(log.read_text().replace("\n", ",0\n").replace("u,0", "u,v"))
    plan = open_plan(spec_file(tmp_path, WITH_LOG, *TWO_INPUTS))
    assert plan.reasons and plan.gains.first == plan.gains.least


def test_a_timid_log_is_not_trusted_far(tmp_path):
    plan = open_plan(logged(tmp_path, Lag(2, noise=0), dither(0.01)))
    assert plan.drives[0].amplitude == pytest.approx(0.08, rel=0.02)


@pytest.mark.parametrize(
    ("plant", "inputs", "why"),
    [
        (Lag(1), dither(1, 12), "only 9 usable"),
        (Lag(0), dither(1), "no input"),
        (Lag(1), [1] * 99, "no input"),
    ],
)
def test_a_log_that_tells_nothing_is_passed_over_with_a_warning(tmp_path, plant, inputs, why):
    plan = open_plan(logged(tmp_path, plant, inputs))
    assert (plan.holds, plan.samples, plan.reasons) == ((2, 8, 32), 2000, ()) and why in plan.warnings[0]


def test_a_log_taken_under_feedback_sizes_the_next_under_it(tmp_path):
    rig = RIGS["maglev"]()
    spec = rig_spec(rig, tmp_path)
    spec.write_text(f"{spec.read_text()}[experiment]\nsamples = 800\n")
    first = Firmware(spec)
    (tmp_path / "log.csv").write_bytes(first.log(rig))
    plan = open_plan(spec)
    assert "falls" not in plan.reasons[0] and plan.drives[0].seed != first.plan.drives[0].seed

    spec.write_text(f"{spec.read_text()}amplitude = [{plan.drives[0].amplitude}]")
    second = Firmware(spec)
    gap = table(second.log(rig))[:, 2]
    assert second.stops == 0 and np.ptp(gap) > 1


def test_a_plant_that_falls_gets_runs_of_a_few_time_constants(tmp_path):
    plant, spec = Lag(5, -6), spec_file(tmp_path, WITH_LOG, ("", "[experiment]\nsamples = 500"))
    (tmp_path / "log.csv").write_bytes(Firmware(spec).log(plant))
    second = Firmware(spec)
    assert "falls, with a time constant of about 60 ms" in second.plan.reasons[0]
    assert 2 * 6 < len(table(second.log(plant))) / second.stops < 4 * 6
