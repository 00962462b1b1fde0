"""Where `replay` advises to add its log to the spec, the loop is the better for it, on the true plant."""

import json
import random

import numpy as np

from examples.heater.simulate import Heater
from examples.valve.simulate import Exchanger
from luregen import load
from tests.projects import EXAMPLES, QUICK, edit
from tests.test_cli import luregen

SPELL = 150


class Rig:
    """An example's spec, with a log in which the input keeps between `levels`."""

    def __init__(self, folder, name, plant, period, drive, levels):
        self.folder, self.plant, self.period = folder, plant, period
        self.spec, self.log = folder / "rig.toml", f'"{name}.csv"'
        self.header = f"time_s,temperature,{drive}"
        self.spec.write_text((EXAMPLES / name / f"{name}.toml").read_text())
        noise, warm, rows = random.Random(1), plant(), []
        for _ in range(400):
            warm.advance(np.mean(levels))
        for k, u in enumerate(np.repeat([noise.randint(*levels) for _ in range(75)], 12)):
            rows.append([k * period, warm.read(noise), u])
            warm.advance(u)
        np.savetxt(folder / f"{name}.csv", rows, "%.4f", ",", header=self.header, comments="")

    def build_and_run(self, name, set_points):
        """Returns the verdict, the summed error after the cold start, and what `replay` advises."""
        summary = luregen("build", self.spec, "-o", self.folder / "out", *QUICK).stdout
        controller, noise, plant, rows = load(self.folder / "out"), random.Random(2), self.plant(), []
        for k, wanted in enumerate(np.repeat(set_points, SPELL)):
            controller.set_reference([wanted])
            (u,), _ = controller.step([y := plant.read(noise)])
            rows.append([k * self.period, y, u, wanted])
            plant.advance(u)
        np.savetxt(self.folder / name, rows, "%.4f", ",", header=f"{self.header},set_point", comments="")
        seen = json.loads(luregen("replay", self.folder / "out", self.folder / name, "--json").stdout)
        error = np.abs(np.array(rows)[SPELL:] @ [0, 1, 0, -1]).sum()
        return " ".join(summary.split("settling")[0].split()), error, seen["rebuild"]

    def add(self, name):
        edit(self.spec, self.log, f'{self.log}, "{name}"')


def test_a_valve_that_was_logged_at_one_opening_settles_sooner(tmp_path):
    rig = Rig(tmp_path, "valve", Exchanger, 1, "opening", (68, 80))
    set_points = [50, 53, 70, 73, 70, 40, 30, 28, 31, 28]
    _, before, advice = rig.build_and_run("field.csv", set_points)
    assert advice["helps"] == "yes" and "the settling" in advice["text"] and "add it" in advice["text"]
    rig.add("field.csv")
    verdict, after, advice = rig.build_and_run("after.csv", set_points)
    assert "Good" in verdict and after < 0.9 * before and advice["helps"] == "no"


def test_a_log_that_dwells_where_none_did_lifts_the_verdict(tmp_path):
    rig = Rig(tmp_path, "heater", Heater, 2, "power", (20, 52))
    set_points = [50, 60, 70, 55, 40, 30]
    verdict, before, advice = rig.build_and_run("field.csv", set_points)
    assert "Usable" in verdict and "covers" in verdict
    assert advice["helps"] == "yes" and "dwells" in advice["text"]
    rig.add("field.csv")
    verdict, after, advice = rig.build_and_run("after.csv", set_points)
    assert "Good" in verdict and after < 1.05 * before and advice["helps"] == "no"
