"""Folders that were edited, with every hash made to match."""

import json
import shutil
from pathlib import Path

import pytest

import luregen
from luregen.emit.record import _digest, file_hash
from luregen.verify.replay import replay
from luregen.verify.stored import open_one, verify_stored
from tests.projects import build, edit, write_spec
from tests.test_cli import luregen as command

RELEASED = Path(__file__).parents[1] / "data" / "format-1" / "measured-q31"


def resealed(folder, name, change=lambda table: None):
    path = folder / f"{name}.json"
    table = json.loads(path.read_text())
    change(table)
    table["files"] = {file: file_hash((folder / file).read_bytes()) for file in table["files"]}
    path.write_text(json.dumps(table | {"digest": _digest(table)}))


def relabel(table):
    table["evidence"] = table["noise"]["model"] = "exact"
    table["claims"] = {
        claim: grade.replace("statistical", "proved") for claim, grade in table["claims"].items()
    }


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    edit(spec := write_spec(folder), '"exact"', '"estimated"')
    build(spec, folder / "out", format="q15")
    return folder


EDITS = {
    "wrong for one input": (
        "motor.c",
        "    c->level = level;",
        "    if (in[0] == 12345) { out[0] = 32000; }\n    c->level = level;",
    ),
    "a flipped scale": ("motor.h", "MOTOR_OUT_VOLTS_SCALE 9", "MOTOR_OUT_VOLTS_SCALE -9"),
    "estimated called exact": None,
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_refused_before_anything_is_compiled(name, original, tmp_path, monkeypatch):
    folder = shutil.copytree(original / "out", tmp_path / "out")
    resealed(folder, "motor")
    assert luregen.load(folder).name == "motor"
    if EDITS[name]:
        edit(folder / EDITS[name][0], *EDITS[name][1:])
    resealed(folder, "motor", *([] if EDITS[name] else [relabel]))
    monkeypatch.setenv("CC", "there-is-no-such-compiler")
    stored = open_one(folder, None)
    for use in (
        lambda: luregen.load(folder),
        lambda: verify_stored(stored, None),
        lambda: replay(stored, original / "log.csv"),
    ):
        with pytest.raises(luregen.CheckError, match=r"emitted again|not of the model"):
            use()


def test_verify_says_what_it_cannot_check_of_an_earlier_releases_folder():
    assert "the folder's own plant.c is compiled and run" in command("verify", RELEASED).stderr


def test_load_and_replay_never_run_an_earlier_releases_c(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "out")
    edit(folder / "plant.c", "#include", "#error this must not be compiled\n#include")
    resealed(folder, "plant")
    assert (
        luregen.load(folder).step([0, 0, 0])[1] == 0
        and replay(open_one(folder, None), folder / "log.csv").samples
    )
    assert "does not compile" in command("verify", folder, status=1).stderr
