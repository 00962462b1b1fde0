"""The experiment's sketch, filled in as it asks, round a simulated heater: each way in which it can end."""

import random
import re

import numpy as np
import pytest

from examples.heater.simulate import Heater
from luregen.advise.study import study_log
from tests.examples.board import Board, fill_in
from tests.experiment.firmware import spec_file, table
from tests.experiment.test_boards import written
from tests.projects import needs

pytestmark = needs("cc", "c++")
SAMPLES = 300
SPEC = f"""name = "plant"
[log]
period = 2
states = ["temperature"]
inputs = ["power"]
[operating_point]
inputs = [40]
[limits]
states = [[10, 90]]
inputs = [[0, 100]]
[experiment]
samples = {SAMPLES}
safe_output = [0]
"""
OFF = pytest.approx(0, abs=2e-3)
"""To one element of q15."""
ROUGH = "40 + 3 * (50 - readings[0])"


@pytest.fixture(scope="module", params=[("f32", 2), ("q15", 0.001)], ids=["streamed f32", "buffered q15"])
def library(request, tmp_path_factory):
    """The heater is as fast as the period needs."""
    (format, period), folder = request.param, tmp_path_factory.mktemp("sketch")
    spec = spec_file(folder, ("period = 2", f"period = {period}"), text=SPEC)
    return written(spec, folder / "library", format=format, arduino=True), period


@pytest.fixture(scope="module")
def plain(library):
    return fill_in(library[0], "plant_experiment"), library[1]


class Rig:
    def __init__(self, program, period):
        self.board, self.heater, self.noise = Board(program, period), Heater(), random.Random(0)
        assert np.isnan(self.run(3)) and set(self.board.printed.splitlines()) == {
            f"# experiment of {SAMPLES} samples; safe output: power = 0",
            "# send a character to start",
        }
        self.board.send()

    def run(self, periods, reading=None, stalled=0):
        """Returns the last power."""
        for _ in range(periods):
            power = self.board.period(reading or self.heater.read(self.noise), stalled=stalled)
            self.heater.advance(np.nan_to_num(power))
        return power

    def finish(self, **options):
        for _ in range(4 * SAMPLES):
            power = self.run(1, **options)
            if self.board.printed.endswith("# done\r\n"):
                assert len(table(self.board.printed.encode())) == SAMPLES
                return power
        raise AssertionError("it never ends")


@pytest.mark.parametrize("stalled", [0, 3])
def test_the_heater_is_off_from_the_moment_that_it_is_done(plain, stalled):
    rig = Rig(*plain)
    assert rig.run(50, stalled=stalled) > 0 and rig.finish(stalled=stalled) == OFF
    rig.board.send()
    assert rig.run(400) == OFF and rig.heater.plate < rig.heater.room + 0.1


def test_a_stop_says_why_and_waits_for_a_person_and_the_log_is_read(plain, tmp_path):
    rig = Rig(*plain)
    rig.run(100)
    assert rig.run(1, reading=90.5) == rig.run(500) == OFF
    ending = (
        r"# stopped outside the limits: temperature = 90\.5000\n(?:# exp.*\n# send a character to go on\r\n)+"
    )
    assert re.search(ending + r"\Z", rig.board.printed)
    rig.board.send()
    assert rig.run(10, reading=90.5) == OFF and len(re.findall(ending, rig.board.printed)) == 2
    rig.board.send()
    assert rig.finish() == OFF

    (tmp_path / "log.csv").write_text(rig.board.printed, newline="")
    study = study_log(tmp_path / "log.csv")
    assert study.spec.columns == ["temperature", "power"]
    assert (len(study.recording.values), study.recording.warnings) == (SAMPLES, ())


def test_a_stop_just_after_the_last_sample_still_comes_to_an_end(plain):
    rig = Rig(*plain)
    rig.finish()
    for periods in range(rig.board.drives - 3, rig.board.drives):
        late = Rig(*plain)
        late.run(periods)
        late.run(1, reading=95)
        late.run(10)
        late.board.send()
        assert late.finish() == OFF


@pytest.mark.parametrize("goes_on", [False, True])
def test_a_rough_controller_goes_on_once_done_only_if_asked_and_within_the_limits(library, goes_on):
    changes = [("controlsWhenDone = false", "controlsWhenDone = true")] * goes_on
    rig = Rig(fill_in(library[0], "plant_experiment", rough=ROUGH, changes=changes), library[1])
    rig.finish()
    assert rig.run(5, reading=45) == (pytest.approx(55, abs=0.01) if goes_on else OFF)
    assert rig.run(1, reading=95) == rig.run(5) == OFF and "# stopped" in rig.board.printed
