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


def in_format_1(table):
    """The migration undone, so that nothing can have been lost in it."""
    layout = table["signals"]["layout"]
    history = len(layout["remembered"]) // (layout["measured"] + layout["m"])
    table["signals"]["history"] = table["program"]["history"] = history
    table["plants"]["spreads"] = table["plants"]["uncertainties"]
    multipliers = table["multipliers"]
    multipliers |= {"cones": multipliers["constraints"], "spreads": multipliers["uncertainties"]}
    test = table["monitor"]["test"]
    table["monitor"] |= test | {"keep": test["contraction"]}
    if nonlinearity := table["nonlinearity"]:
        nonlinearity |= {"lags": layout["term_lags"], "reach": nonlinearity.get("valid_within")}
    return table


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.name)
def test_a_released_build_opens_whole_and_verifies(folder):
    content = (folder / "plant.json").read_bytes()
    stored = json.loads(content)
    del stored["digest"], stored["format_version"]
    migrated = to_json(from_json(content, "plant.json"))
    assert holds_all_of(in_format_1(json.loads(migrated)), stored)
    assert to_json(from_json(migrated.encode(), "plant.json")) == migrated
    found = luregen.load(folder)
    assert (found.K.tolist(), found.claims) == (stored["K"], stored["claims"])
    assert load_spec(folder / "spec.toml").code.format == stored["format"]


def test_a_later_format_is_refused_by_its_version():
    table = json.loads((RELEASED[0] / "plant.json").read_bytes()) | {"format_version": 4}
    with pytest.raises(luregen.InputError, match=r"format_version 4 is unknown.*\n.*upgrade"):
        from_json(json.dumps(table).encode(), "plant.json")
