"""Specs and records of format 1 open whole, and still verify. Never regenerate tests/data/format-1."""

import json
from pathlib import Path

import pytest

import luregen
from luregen.emit.record import from_json, to_json
from luregen.spec.load import load_spec

RELEASED = sorted((Path(__file__).parents[1] / "data" / "format-1").iterdir())
assert RELEASED


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.name)
def test_a_released_build_opens_whole_and_verifies(folder):
    content = (folder / "plant.json").read_bytes()
    stored = json.loads(content)
    del stored["digest"], stored["format_version"]
    assert holds_all_of(json.loads(to_json(from_json(content, "plant.json"))), stored)
    found = luregen.load(folder)
    assert (found.K.tolist(), found.claims) == (stored["K"], stored["claims"])
    assert load_spec(folder / "spec.toml").code.format == stored["format"]


def test_a_later_format_is_refused_by_its_version():
    table = json.loads((RELEASED[0] / "plant.json").read_bytes()) | {"format_version": 2}
    with pytest.raises(luregen.InputError, match=r"format_version 2 is unknown.*\n.*upgrade"):
        from_json(json.dumps(table).encode(), "plant.json")
