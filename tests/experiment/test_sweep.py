"""With [tracking], the compiled experiment carries simulated plants over their whole range."""

import numpy as np
import pytest

from benchmarks.wide_rigs import RIGS
from luregen import load
from luregen.errors import CheckError
from luregen.experiment.check import check_experiment
from luregen.experiment.command import open_plan
from luregen.experiment.files import experiment_files
from luregen.verify.experiment_host import DONE, PAUSED, STOPPED
from tests.experiment.firmware import SWEEP, TWO_INPUTS, Firmware, Lag, spec_file, table
from tests.test_cli import luregen

SPEC = """name = "plant"
[log]
files = ["log.csv"]
period = {period}
states = ["y"]
inputs = ["u"]
history = "auto"
[operating_point]
states = [{point}]
inputs = [{rest}]
[limits]
states = {states}
inputs = {inputs}
[tracking]
outputs = ["y"]
range = [{ends}]
"""


def wide_spec(rig, folder):
    low, point, high = rig.points
    limits = {"states": rig.y_limits, "inputs": rig.u_limits}
    text = SPEC.format(
        period=rig.period, point=point, rest=round(1.03 * rig.u0[0], 3), ends=[low, high], **limits
    )
    return spec_file(folder, text=text)


def run(firmware, plant, control=None, pause=0):
    """The log of an experiment that must not stop. Printing a full buffer takes `pause` samples."""
    y = last = plant.reset(0, 1)
    text, waited, status = b"", 0, firmware.c.start()
    while not status & DONE:
        u, status = firmware.step(y, control and [control(y[0], last[0])])
        assert not status & STOPPED
        last, y = y, plant.step(u)
        waited = waited + 1 if status & PAUSED else 0
        if not pause or waited == pause or status & DONE:
            text += firmware.c.lines()
        if pause and waited == pause:
            firmware.c.start()
    return text


def covers(values, low, high):
    """Every tenth of the range has its samples."""
    return np.histogram(values, 10, (low, high))[0].min() >= 10


@pytest.mark.parametrize(
    ("name", "format"),
    [("blower", "q15"), ("tank", "f32"), ("peltier", "q31"), ("thermistor", "f64"), ("duffing", "q15")],
)
def test_a_bent_plant_is_logged_over_its_range_in_open_loop(tmp_path, name, format):
    rig = RIGS[name]()
    rig.rough, spec = None, wide_spec(rig, tmp_path)
    text = run(Firmware(spec, format), rig)
    y, u = table(text)[:, -2:].T
    assert covers(y, *rig.points[::2]) and covers(u, *np.quantile(u, [0.01, 0.99]))
    if name in ("blower", "tank"):
        (tmp_path / "log.csv").write_bytes(text)
        summary = " ".join(luregen("build", spec, "-o", tmp_path / "out", "--no-report").stdout.split())
        assert "the log covers" not in summary and "two levels" not in summary
        controller, y = load(tmp_path / "out"), rig.reset(0, 2)
        for target in rig.points[::2]:
            controller.set_reference([target])
            for _ in range(3 * rig.steps):
                y = rig.step(controller.step(y)[0])
            assert abs(rig.truth()[0] - target) < 0.01 * np.ptp(rig.points)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return Firmware(spec_file(tmp_path_factory.mktemp("sweep"), SWEEP))


@pytest.fixture
def firmware(compiled):
    compiled.c.init(1)
    return compiled


@pytest.mark.parametrize(("gain", "time_constant"), [(200, 10), (-3, 3), (4, 250)])
def test_it_needs_neither_the_gain_nor_its_sign_nor_the_lag(firmware, gain, time_constant):
    assert covers(table(run(firmware, Lag(gain, time_constant)))[:, 2], -8, 8)


def test_an_end_that_is_out_of_reach_is_given_up_for_the_other(firmware):
    assert covers(table(run(firmware, Lag(1.5)))[:, 2], -5.5, 5.5)


def test_it_goes_on_across_the_pauses_of_a_small_buffer(firmware):
    firmware.c.init(128)
    assert covers(table(run(firmware, Lag(5), pause=100))[:, 2], -8, 8)


@pytest.mark.parametrize("clamp", [np.inf, 10])
def test_an_unstable_plant_under_a_pd_law_is_carried_as_far_as_that_holds_it(tmp_path, clamp):
    rig = RIGS["arm"]()

    def control(y, last):
        return np.clip(rig.rough(y, (y - last) / rig.period), -clamp, clamp)

    y = table(run(Firmware(wide_spec(rig, tmp_path)), rig, control))[:, 2]
    assert covers(y, -1.57, 1.57) if clamp == np.inf else covers(y, -0.8, 0.8)


@pytest.mark.parametrize("guided", [True, False])
def test_an_integrator_follows_the_sweeps_set_point_and_is_safe_without_it(firmware, guided):
    integral = [1.0]

    def control(y, _last):
        error = (firmware.c.reference(1)[0] if guided else 0) - y
        integral[0] = np.clip(integral[0] + 0.03 * error, -3, 5)
        return np.clip(integral[0] + 0.5 * error, -3, 5)

    y = table(run(firmware, Lag(4, 20), control))[:, 2]
    assert covers(y, -8, 8) and abs(y[-1]) < 3 if guided else np.ptp(y) > 4


class TwoZones:
    """Two tracked states, and a third that follows the first input and has little room."""

    def reset(self, _start, _seed):
        self.x = np.zeros(3)
        return self.x

    def step(self, u):
        self.x = self.x + (np.array([[4, 1], [-1, 3], [1, 0]]) @ (u - [1, 0]) - self.x) / [15, 25, 2]
        return self.x


@pytest.mark.parametrize(("room", "reach"), [(4, 8), (1, 2.5)])
def test_each_input_has_its_legs_and_an_untracked_state_keeps_its_limits(tmp_path, room, reach):
    changes = [('["y"]', '["y", "z", "i"]'), ("[[-10, 10]]", f"[[-10, 10], [-10, 10], [-{room}, {room}]]")]
    tracking = ("", '[tracking]\noutputs = ["y", "z"]\nrange = [[-8, 8], [-6, 6]]')
    rows = table(run(Firmware(spec_file(tmp_path, *TWO_INPUTS, *changes, tracking), "q31"), TwoZones()))
    assert covers(rows[:, 2], -reach, reach) and covers(rows[:, 3], -6, 6)


class Oven:
    """A lag of 500 s behind an element's of 40 s, every 10 s. Half power holds 170 degrees."""

    def reset(self, _start, seed):
        self.element, self.air, self.rng = 0.0, 0.0, np.random.default_rng(seed)
        return self.step([0])

    def step(self, u):
        self.air += (self.element - self.air) / 50
        self.element += (3 * u[0] - self.element) / 4
        return np.round([4 * (20 + self.air + self.rng.normal(0, 0.2))]) / 4


def test_45_minutes_of_a_cold_oven_build_and_hold(tmp_path):
    text = SPEC.format(period=10, point=150, rest=45, states=[[10, 260]], inputs=[[0, 100]], ends=[100, 200])
    spec = spec_file(tmp_path, ("", "[experiment]\nsafe_output = [0]\nsamples = 270"), text=text)
    summary = " ".join(luregen("experiment", spec, "-o", tmp_path / "out").stdout.split())
    assert "which take 45 min" in summary and "carries y from 100 to 200" in summary
    oven = Oven()
    (tmp_path / "log.csv").write_bytes(text := run(Firmware(spec), oven))
    u = table(text)[:, -1]
    assert (u[:16] == 0).all() and u[16] > 35 and u[16:64].std() > 1.5
    luregen("build", spec, "-o", tmp_path / "out", "--no-report")
    controller, y = load(tmp_path / "out"), oven.reset(0, 2)
    for _ in range(300):
        y = oven.step(controller.step(y)[0])
    assert abs(y[0] - 150) < 1


@pytest.mark.parametrize(
    ("y", "base", "driven", "rests"),
    [
        (-6, None, False, True),
        (-6, [1], False, True),
        (0, None, False, False),
        (-6, [2], False, False),
        (-6, None, True, False),
    ],
    ids=["cold", "cold, on the resting input", "warm", "under a controller", "already driven"],
)
def test_only_a_cold_plant_is_first_left_on_the_safe_output(firmware, y, base, driven, rests):
    if driven:
        firmware.step([y], base)
    firmware.c.start()
    assert (firmware.step([y], base)[0][0] == -1) == rests


def test_a_stop_makes_it_more_careful(firmware):
    class Late(Lag):
        def reset(self, start, seed):
            self.queue = [[1]] * 40
            return super().reset(start, seed)

        def step(self, u):
            self.queue = [*self.queue, u]
            return super().step(self.queue.pop(0))

    y = table(firmware.log(Late(10)))[:, 2]
    assert firmware.stops <= 2 and covers(y, -6, 6)


def test_an_experiment_that_an_earlier_log_sized_sweeps_too(firmware, tmp_path):
    plant = Lag(6, 40)
    (tmp_path / "log.csv").write_bytes(run(firmware, plant))
    second = Firmware(spec_file(tmp_path, ("[log]", '[log]\nfiles = ["log.csv"]'), SWEEP))
    assert second.plan.holds[-1] >= 64 and covers(table(run(second, plant))[:, 2], -8, 8)


def test_an_angle_that_turns_freely_ends_no_leg_and_is_not_swept(tmp_path):
    class Wheel(Lag):
        angle = 0

        def step(self, u):
            (speed,) = super().step(u)
            self.angle = (self.angle + 10 * speed) % 360
            return np.array([speed, self.angle])

    wheel = ('["y"]', '["y", "a"]\nwraps = { a = 360 }'), ("[[-10, 10]]", "[[-10, 10], [0, 360]]"), SWEEP
    assert covers(table(run(Firmware(spec_file(tmp_path, *wheel)), Wheel(4)))[:, 2], -8, 8)
    tracked = ('outputs = ["y"]\nrange = [[-8, 8]]', 'outputs = ["a"]\nrange = [[0, 360]]')
    assert open_plan(spec_file(tmp_path, *wheel, tracked)).sweep is None


def test_a_given_amplitude_keeps_the_inputs_near_rest_and_says_so(tmp_path):
    plan = open_plan(spec_file(tmp_path, SWEEP, ("", "amplitude = [1]")))
    assert plan.sweep is None and "may not cover tracking.range" in plan.warnings[0]


def test_the_check_finds_a_sweep_that_never_lets_go(tmp_path):
    plan = open_plan(spec_file(tmp_path, SWEEP))
    files = experiment_files(plan)
    check_experiment(plan, files)
    source = files["plant_experiment.c"].replace(
        b"(side * moved) > (width / 64)", b"(side * moved) > (2 * width)"
    )
    with pytest.raises(CheckError, match="doesn't let go"):
        check_experiment(plan, files | {"plant_experiment.c": source})
