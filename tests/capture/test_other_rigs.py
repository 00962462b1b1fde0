"""Both unedited sketches, and `replay` on the second's log, for rigs with more than a heater's signals."""

import json

import numpy as np
import pytest

from tests.inputs.rotors import MOTOR
from tests.projects import QUICK, needs
from tests.test_cli import luregen

pytest.importorskip("termios")
from tests.capture.player import Player, flash

pytestmark = needs("cc", "c++")
SPEC = """name = "rig"
[log]
files = ["log.csv"]
period = {period}
states = ["y"]
inputs = ["u"]
history = "auto"
{log}
[operating_point]
states = [{point}]
inputs = [{rest}]
[limits]
{limits}
[tracking]
outputs = ["y"]
range = [{ends}]
[monitor]
on_trip = "safe"
safe_output = [0]
"""
RIG = """#define RIG_PRINTS_LOG 1
#define RIG_BAUD 500000
inline void set_up_rig() { setUps++; }
inline float read_y() { return readings[0]; }
inline float read_fan() { return readings[1]; }
inline void write_u(float value) { driven[0] = value; }
inline float wanted_y() { return setPoints[0]; }
"""


class Turntable:
    """Its sensor reads from -180 to 180, where the spec says 0 to 360."""

    period = MOTOR.period
    spec = SPEC.format(
        period=period,
        log="wraps = { y = 360 }",
        point=10,
        rest=0,
        limits="states = [[0, 360]]\ninputs = [[-1, 1]]",
        ends=[0, 360],
    )

    def __init__(self):
        self.x, self.late, self.random, self.truth = (10.0, 0.0), 0.0, np.random.default_rng(1), []

    def read(self):
        self.truth.append(self.x[0])
        return [(MOTOR.sense(self.x[0], self.random) + 180) % 360 - 180]

    def advance(self, inputs):
        self.x, self.late = MOTOR.advance(self.x, self.late), inputs[0]


class HotEnd:
    """Its fan is switched every 170 periods."""

    period = 1
    spec = SPEC.format(
        period=period,
        log='disturbances = ["fan"]',
        point=120,
        rest=0.35,
        limits="states = [[0, 260]]\ninputs = [[0, 1]]\ndisturbances = [[0, 1]]",
        ends=[90, 150],
    )

    def __init__(self):
        self.body, self.probe, self.random, self.truth = 20.0, 20.0, np.random.default_rng(1), []

    def read(self):
        self.fan = len(self.truth) // 170 % 2
        self.truth.append(self.probe)
        return [self.probe + 0.05 * self.random.normal(), self.fan]

    def advance(self, inputs):
        loss = (0.012 + 0.006 * self.fan) * (self.body - 20)
        self.body, self.probe = self.body + 4 * inputs[0] - loss, self.probe + (self.body - self.probe) / 4


def run_loop(folder, rig, set_points):
    """Returns what `replay` finds, and the true output."""
    player = Player(flash(folder / "out", "rig", ""), rig(), rig.period)
    for value in set_points:
        player.board.set_points[0] = value
        player.step()
    player.unplug()
    (folder / "field.csv").write_text(player.board.printed, newline="")
    seen = json.loads(luregen("replay", folder / "out", folder / "field.csv", "--json").stdout)
    assert (seen["samples"], seen["references"]) == (len(set_points), ["y_set_point"])
    assert not (seen["violations"] or seen["warnings"])
    return seen, np.array(player.plant.truth)


def build_from_the_experiment(folder, rig, format):
    (spec := folder / "rig.toml").write_text(rig.spec)
    options = ("-o", folder / "out", "--arduino", "--format", format)
    luregen("experiment", spec, *options, "--no-verify")
    (folder / "out/rig_rig.h").write_text(RIG)
    player = Player(flash(folder / "out", "rig_experiment", ""), rig(), rig.period)
    player.step()
    player.board.send()
    assert any("# done" in player.step() for _ in range(3000)) and player.rows == 2000
    player.unplug()
    (folder / "log.csv").write_text(player.board.printed, newline="")
    luregen("build", spec, *options, *QUICK)


def assert_timed(step, errors, period):
    """An overshoot may graze the band, so each time is set between those of a wider and a narrower one."""

    def within(band):
        return period * (np.flatnonzero(np.abs(errors) > band)[-1] + 1)

    band, noise = step["band"], 3 * 0.05
    assert within(band + noise) - period / 2 < step["seen"] < within(band - noise) + period / 2
    assert 0.7 * within(1.5 * band) < step["predicted"] < 1.3 * within(band / 1.5)


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_an_angle_is_followed_across_both_seams(tmp_path, format):
    build_from_the_experiment(tmp_path, Turntable, format)
    seen, angle = run_loop(tmp_path, Turntable, np.repeat([10, 340, 200, 160, 0], 200))
    assert [step["size"] for step in seen["steps"]] == pytest.approx([-30, -140, -40, -160], abs=0.05)
    for step, end in zip(seen["steps"], (-20, -160, -200, -360), strict=True):
        assert_timed(step, angle[step["row"] :][:200] - end, Turntable.period)
    assert (seen["loads"], seen["rebuild"]["helps"]) == ([], "no")


def test_a_measured_disturbance_is_logged_and_cancelled(tmp_path):
    build_from_the_experiment(tmp_path, HotEnd, "q15")
    seen, heat = run_loop(tmp_path, HotEnd, np.repeat([120, 135, 110], [420, 340, 340]))
    fan = np.loadtxt(tmp_path / "field.csv", delimiter=",", skiprows=1)[:, 3]
    assert fan == pytest.approx(np.arange(1100) // 170 % 2, abs=1e-3)
    assert np.abs(heat[300:420] - 120).max() < 1  # In open loop, the fan moves it by 50.
    for step, end in zip(seen["steps"], (135, 110), strict=True):
        assert_timed(step, heat[step["row"] :][:85] - end, HotEnd.period)
    assert seen["rebuild"]["helps"] == "no"
