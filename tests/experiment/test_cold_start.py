"""With no sweep, too, a cold start is logged from rest, and its climb doesn't hold the test signal back."""

import numpy as np
import pytest

from luregen import load
from luregen.experiment.check import check_experiment
from luregen.experiment.files import experiment_files
from tests.experiment.firmware import COLD, Firmware, Lag, spec_file, table
from tests.experiment.test_sweep import SPEC, Oven, run
from tests.test_cli import luregen


@pytest.fixture(scope="module", params=["f32", "q15"])
def firmware(request, tmp_path_factory):
    firmware = Firmware(spec_file(tmp_path_factory.mktemp("cold"), *COLD), request.param)
    check_experiment(firmware.plan, experiment_files(firmware.plan))
    return firmware


class Cold(Lag):
    def reset(self, start, seed):
        super().reset(start, seed)
        self.y = -2 * self.gain
        return self.step([-1])


@pytest.mark.parametrize("gain", [3, -3])
@pytest.mark.parametrize("lag", [3, 20, 150])
def test_the_signal_is_as_large_as_a_warm_plants_within_a_fifth_of_the_experiment(firmware, gain, lag):
    def log(plant):
        firmware.c.init(1)
        return table(run(firmware, plant))[:, -1]

    cold, warm = log(Cold(gain, lag)), log(Lag(gain, lag))
    assert cold[:16] == pytest.approx(-1, abs=1e-3) and cold[16:48].mean() == pytest.approx(1, abs=0.3)
    assert np.diff(cold[200:400]).std() > np.diff(warm[1000:]).std() / 2


@pytest.mark.parametrize(("y", "base"), [(1, None), (-6, [2])], ids=["warm", "under a controller"])
def test_no_other_plant_is_left_on_the_safe_output(firmware, y, base):
    firmware.c.init(1)
    firmware.c.start()
    assert firmware.step([y], base)[0][0] > 0.9


def test_with_no_operating_point_nothing_says_that_a_plant_is_cold(tmp_path):
    firmware = Firmware(spec_file(tmp_path, COLD[1]))
    firmware.c.start()
    assert firmware.step([-6])[0][0] > 0.9


def test_45_minutes_of_a_cold_oven_build_a_regulator(tmp_path):
    text = SPEC.format(period=10, point=150, rest=45, states=[[10, 260]], inputs=[[0, 100]], ends="")
    text = text[: text.index("[tracking]")].replace("inputs = [45]", "inputs = [43.3]")
    spec = spec_file(tmp_path, ("", "[experiment]\nsafe_output = [0]\nsamples = 270"), text=text)
    oven = Oven()
    (tmp_path / "log.csv").write_bytes(run(Firmware(spec), oven))
    luregen("build", spec, "-o", tmp_path / "out", "--no-report", "--no-verify")
    controller, y = load(tmp_path / "out"), oven.reset(0, 2)
    errors = [abs((y := oven.step(controller.step(y)[0]))[0] - 150) for _ in range(300)]
    assert errors[100] < 12 and errors[-1] < 1  # On its resting input, the oven is 18 short at the first.
