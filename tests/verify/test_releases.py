"""Folders that earlier releases built still open, verify, load and replay. Never regenerate them.

All their plants are simulated. In format 2, field.csv is a closed loop round that release's own C.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import luregen
from luregen.emit.record import from_json, to_json
from luregen.spec.load import load_spec
from luregen.verify.replay import replay
from luregen.verify.stored import open_one
from tests.emit.test_record import holds_all_of
from tests.test_cli import luregen as command

DATA = Path(__file__).parents[1] / "data"
FIRST, SECOND = (sorted((DATA / name).iterdir()) for name in ("format-1", "format-2"))
assert FIRST and SECOND


def each(folders):
    return pytest.mark.parametrize("folder", folders, ids=lambda path: f"{path.parent.name}/{path.name}")


def stored(folder):
    return json.loads((folder / "plant.json").read_bytes())


@each(FIRST + SECOND)
def test_the_folder_verifies_and_replays_its_log(folder):
    assert "bit for bit" in command("verify", folder).stdout
    rows = len((folder / "log.csv").read_text().splitlines()) - 1
    assert replay(open_one(folder, None), folder / "log.csv").samples == rows


@each(SECOND)
def test_the_record_and_the_spec_open_whole(folder):
    table, spec = stored(folder), load_spec(folder / "spec.toml")
    del table["digest"], table["format_version"], table["claims"]
    written = to_json(from_json((folder / "plant.json").read_bytes(), "plant.json"))
    opened = json.loads(written)
    if tracking := opened["tracking"]:  # The migration undone.
        tracking["patience"] = tracking["settling"] | opened["monitor"]["test"]["design"]
    assert opened["format_version"] == 3 and holds_all_of(opened, table)
    assert to_json(from_json(written.encode(), "plant.json")) == written
    assert (spec.code.format, spec.noise.model) == (table["format"], table["evidence"])
    assert (spec.tracking is None) == (table["tracking"] is None)


@each(SECOND)
def test_the_loaded_controller_gives_that_releases_outputs_and_its_monitor_accepts_them(folder):
    found, table = luregen.load(folder), stored(folder)
    states, inputs, set_points = np.split(
        np.loadtxt(folder / "field.csv", delimiter=",", skiprows=1),
        np.cumsum([len(table["in"]), len(table["out"])]),
        axis=1,
    )
    if table["tracking"]:
        found.set_reference(set_points[0])
    assert [found.step(row)[0].tolist() for row in states] == inputs.tolist()
    options = [f"--reference=set{k + 1}" for k in range(set_points.shape[1])]
    assert "0 of 60 samples raised a flag" in command("replay", folder, folder / "field.csv", *options).stdout


WITHDRAWN = {
    "bounded-history-f32": {"stable", "invariant", "no_false_alarm", "sampled_loop"},
    "bounded-tracker-q15": {"stable", "invariant", "sampled_loop", "clamped_loop"},
    "spare-input-f32": {"zero_offset"},
}


@each(SECOND)
def test_claims_are_repeated_unless_that_release_overstated_them(folder):
    found, withdrawn = luregen.load(folder), WITHDRAWN.get(folder.name, set())
    assert all(stored(folder)["claims"][claim] == "proved" for claim in withdrawn)
    assert found.claims == stored(folder)["claims"] | dict.fromkeys(withdrawn, "none")
    assert found.verdict is None and len(found.warnings) == bool(withdrawn)
    if withdrawn:
        words = " ".join(command("verify", folder).stdout.split())
        assert found.warnings[0] in words and all(f"{claim}: none" in words for claim in withdrawn)
