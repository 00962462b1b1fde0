"""The light rigs of the field trial, held to its targets."""

import numpy as np
import pytest

from benchmarks import ordinary
from benchmarks.field import at_rest, build, faults_caught, log_rig, run, score, settling_time
from benchmarks.rigs import RIGS
from benchmarks.rivals import Lqi


@pytest.mark.parametrize(
    ("name", "format"), [("heater", "q31"), ("buck", "f32"), ("maglev", "q31"), ("servo", "f32")]
)
def test_a_rig_is_held_better_than_by_ten_minutes_work(name, format, tmp_path):
    rig = RIGS[name]()
    table = log_rig(rig, 4)
    built = build(rig, table, tmp_path, format)
    ours, theirs, rest = score(rig, built, 10), score(rig, Lqi(rig, table), 10), at_rest(rig, built, 10)
    assert ours.held and ours.peak <= 1 and not (ours.trips or rest.tripped) and rest.chatter <= 0.012
    assert np.prod([ours.errors[job] / theirs.errors[job] for job in ours.errors]) < 0.7 * 0.5 * 0.5
    assert faults_caught(rig, built, 4) == 3
    assert 0.5 <= built.predicted["move_time"] / settling_time(rig, built, 10) <= 2


@pytest.mark.parametrize(("seed", "format"), [(7, "f32"), (1, "q31")])
def test_a_robot_that_is_switched_on_while_it_leans_tips_no_further(seed, format, tmp_path):
    """These two designs have a gentle anti-windup, which can't undo a sum that starts wound up."""
    rig = RIGS["robot"]()
    started = run(rig, build(rig, log_rig(rig, seed), tmp_path, format), seed, "start")
    assert not (started.fell or started.tripped) and np.abs(started.y[:, 1]).max() < 0.12


@pytest.mark.parametrize(("seed", "format"), [(13, "q31"), (24, "f32"), (300_115, "f32")])
def test_an_ordinary_rig_is_held_at_the_first_try(seed, format):
    """The last is so slow and noisy that a wandering load could pass for all of it."""
    trial = ordinary.Trial.of(seed)
    assert ordinary.judge(trial, ordinary.build(trial, seed, format)) == "held"
