"""From the walk-through's spec to a checked loop, by luregen's commands and unedited sketches alone."""

import json
import re
import shutil
import time

import numpy as np
import pytest
from click.testing import CliRunner

from examples.heater.simulate import Heater
from luregen.capture import command
from luregen.capture.enough import TrialDesign, try_design
from luregen.cli import main
from tests.projects import EXAMPLES, needs

pytest.importorskip("termios")
from tests.capture.bench import Bench
from tests.capture.player import flash
from tests.capture.test_capture import SPEC, WALKTHROUGH, interrupt

pytestmark = needs("cc", "c++")
RIG = re.search(r"(?s)heater_rig.h <<'END'\n(.*?)END", WALKTHROUGH)[1]
PINS = """enum { A0, A1, OUTPUT };
static void pinMode(int, int) { setUps++; }
static void analogWrite(int, float duty) { drives++; driven[0] = duty / 2.55F; }
static float analogRead(int p) { return p == A0 ? readings[0] / 0.107F : (setPoints[0] - 30) * 1023 / 40; }
"""
MOVES = {1: 50, 200: 55, 400: 42, 800: 60}
DRAUGHT, END = 600, 1000


def luregen(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


class Awaited(TrialDesign):
    def outcome(self):
        while not (outcome := super().outcome()):
            time.sleep(0.05)
        return outcome


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    (spec := folder / "heater.toml").write_text(SPEC)
    luregen("experiment", spec, "-o", folder / "out", "--arduino")
    (folder / "out/heater_rig.h").write_text(RIG)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(command, "TrialDesign", Awaited)
        patch.setattr(command, "_FIRST_TRIAL", 1700)
        result = Bench(flash(folder / "out", "heater_experiment", PINS), patch, {1800: interrupt}).capture(
            spec
        )
    luregen("build", spec, "-o", folder / "out", "--arduino", "--format", "q15", "--no-report")
    flash(folder / "out", "heater", PINS)
    return folder, result


def field_run(folder, name, heater=None):
    """Also returns the true temperatures."""
    plate = []

    def each_period(bench):
        plate.append(bench.heater.plate)
        bench.board.set_points[0] = MOVES.get(bench.periods, bench.board.set_points[0])
        bench.heater.room -= 10 * (bench.periods == DRAUGHT)
        if bench.periods == END:
            interrupt(bench)

    with pytest.MonkeyPatch.context() as patch:
        bench = Bench(folder / "heater.so", patch, dict.fromkeys(range(1, END + 1), each_period))
        bench.heater, bench.board.set_points[0] = heater or Heater(), MOVES[1]
        result = bench.capture(folder / "heater.toml", "-o", folder / name)
    assert result.exit_code == 0 and "nothing here has stopped it" in result.stdout
    return json.loads(luregen("replay", folder / "out", folder / name, "--json")), np.array(plate)


@pytest.fixture(scope="module")
def field(rig):
    return field_run(rig[0], "field.csv")


def test_capture_says_when_the_log_is_enough_and_the_rigs_code_is_left_alone(rig):
    folder, result = rig
    assert result.exit_code == 0 and "The log is enough: its first 170" in result.stderr
    assert (folder / "out/heater_rig.h").read_text() == RIG


def test_a_log_that_misses_part_of_the_range_is_not_enough_though_it_builds():
    log = EXAMPLES / "heater/heater.csv"
    found = try_design(EXAMPLES / "heater/heater.toml", log, log)
    assert found.builds and not found.enough and "only from" in found.text


def test_replay_measures_what_the_true_plant_did(field):
    seen, plate = field
    assert (seen["references"], seen["tripped"], seen["warnings"]) == (["temperature_set_point"], False, [])
    for step, start in zip(seen["steps"], (200, 400, 800), strict=True):
        outside = np.abs(plate[start : start + 190] - MOVES[start]) > step["band"]
        true = 2 * (np.flatnonzero(outside)[-1] + 2)
        assert step["seen"] == pytest.approx(true, abs=6) and step["predicted"] == pytest.approx(
            true, rel=0.3
        )
    (load,), error = seen["loads"], np.abs(plate[DRAUGHT:790] - MOVES[400])
    assert -load["size"] == pytest.approx(error.max(), abs=0.2)
    assert load["time"] + load["seen"] == pytest.approx(
        2 * (DRAUGHT + np.flatnonzero(error > load["band"])[-1]), abs=12
    )
    assert load["predicted"] == pytest.approx(load["seen"], rel=0.4)
    assert [each["seen"] / each["predicted"] for each in seen["noise"]] == pytest.approx([1, 1], abs=0.4)
    assert seen["rebuild"]["helps"] == "no"


class Heavier(Heater):
    def advance(self, power):
        before = self.plate
        super().advance(power)
        self.plate = before + (self.plate - before) / 4


def test_where_the_rig_has_changed_building_from_the_sketchs_log_helps_as_said(rig, tmp_path):
    folder = shutil.copytree(rig[0], tmp_path / "rig")
    before = field_run(folder, "changed.csv", Heavier(element=66, plate=50))[0]
    assert before["rebuild"]["helps"] == "yes"
    (folder / "heater.toml").write_text(SPEC.replace("heater.csv", "changed.csv"))
    luregen("build", folder / "heater.toml", "-o", folder / "out", "--arduino", "--no-report", "--no-verify")
    flash(folder / "out", "heater", PINS)
    after = field_run(folder, "after.csv", Heavier(element=66, plate=50))[0]
    assert after["rebuild"]["helps"] == "no"
    assert after["steps"][0]["seen"] < 0.8 * before["steps"][0]["seen"]


def test_the_plot_replaces_only_an_earlier_one(rig, field):
    folder = rig[0]
    arguments = ("replay", folder / "out", folder / "field.csv", "--plot")
    for _ in range(2):
        assert "predicted" in luregen(*arguments, folder / "run.html")
    assert (folder / "run.html").read_text().count('role="img"') == 3
    luregen(*arguments, folder / "heater.toml", status=2)
    assert (folder / "heater.toml").read_text() == SPEC
