"""Depfiles, as Make and Ninja read them."""

import os
from pathlib import Path

import pytest

from luregen import InputError
from luregen.emit.depfile import depfile, is_depfile, misread_by_ninja
from tests.projects import needs, run

NAMES = [
    "plain.csv",
    "two words.csv",
    "mesuré.csv",
    "run #1.csv",
    "$5.csv",
    "12:30.csv",
    "log (1).csv",
    "5%.csv",
]
TOOLS = [pytest.param(tool, marks=needs(tool)) for tool in ("make", "ninja")]


def _project(folder, log):
    for file in ("spec.toml", log):
        (folder / file).touch()
        os.utime(folder / file, (1e9, 1e9))
    (folder / "rule").write_bytes(depfile([Path("stamp")], [Path("spec.toml"), Path(log)]))
    command = "cp rule stamp.d && touch stamp && echo RAN"
    (folder / "Makefile").write_text(f"stamp:\n\t@{command}\n-include stamp.d\n")
    (folder / "build.ninja").write_text(f"rule r\n command = {command}\n depfile = stamp.d\nbuild stamp: r\n")


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("log", NAMES)
def test_the_tool_watches_the_log(tmp_path, tool, log):
    _project(tmp_path, log)
    assert [("RAN" in run(tool, cwd=tmp_path)) for _ in range(2)] == [True, False]
    os.utime(tmp_path / log, (4e9, 4e9))
    assert "RAN" in run(tool, cwd=tmp_path)
    assert misread_by_ninja((tmp_path / "rule").read_bytes()) is None


@pytest.mark.parametrize("tool", TOOLS)
def test_a_log_that_is_gone_runs_the_command(tmp_path, tool):
    _project(tmp_path, "log.csv")
    run(tool, cwd=tmp_path)
    (tmp_path / "log.csv").unlink()
    assert "RAN" in run(tool, cwd=tmp_path)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_quote_never_hides_a_change(tmp_path, tool):
    _project(tmp_path, "it's.csv")
    run(tool, cwd=tmp_path)
    os.utime(tmp_path / "it's.csv", (4e9, 4e9))
    assert "RAN" in run(tool, cwd=tmp_path)
    assert misread_by_ninja((tmp_path / "rule").read_bytes()) == "'"


@pytest.mark.parametrize("log", ["a;b", "a|b", "a=b", "a\nb"])
def test_what_cannot_be_spelt_is_refused(log):
    with pytest.raises(InputError, match="a depfile can't hold"):
        depfile([Path("stamp")], [Path("spec.toml"), Path(log)])


def test_a_drive_letter_keeps_its_colon():
    rule = depfile([Path("C:/out/stamp")], [Path("C:/my spec.toml"), Path("D:/log.csv")]).splitlines()[0]
    assert rule == rb"C:/out/stamp: C:/my\ spec.toml D:/log.csv"


def test_ours_is_told_from_others():
    assert is_depfile(depfile([Path("a.c"), Path("a.h")], [Path("spec.toml"), *map(Path, NAMES)]))
    for other in (b"", b"notes\n", b"all: spec.toml log.csv\n", b"a.o: a.c a.h b.h\na.h:\nb.h:\n"):
        assert not is_depfile(other)


def test_that_of_the_first_release_is_still_ours():
    assert is_depfile(b"stamp: spec.toml log.csv\nspec.toml:\nlog.csv:\n")
