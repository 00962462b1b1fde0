"""Installed outside the checkout, luregen does the same job. Its dependencies come from this environment."""

import os
import re
import shlex
import shutil
import sys
import zipfile

import numpy as np
import pytest

from tests.examples import test_arduino
from tests.projects import EXAMPLES, contents, copy_sources, needs, run
from tests.warm import warm_luregen

SPEC = ("build", "pendulum.toml", "-o", "out", "--format", "q15", "--target", "cortex-m0", "--arduino")
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")
PINS = """enum { A0, A1, OUTPUT };
static void pinMode(int, int) { setUps++; }
static void analogWrite(int, int duty) { drives++; driven[0] = duty / 2.55F; }
static int analogRead(int p) { return lroundf(p == A0 ? readings[0] / 0.107F : (setPoints[0] - 30) * 25.6F); }
"""
"""As an Uno's: 10 bits in, and 8 out."""


def build_example(folder, *command, **variables):
    shutil.copytree(EXAMPLES / "pendulum", folder)
    run(*command, *SPEC, cwd=folder, **variables)
    return contents(folder / "out")


def installed(source, folder):
    site = folder / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source, cwd=folder)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"bin", "luregen"}
    where = run(site / "bin" / "luregen", "glue", "cmake", cwd=folder, PYTHONPATH=os.fspath(site))
    assert where.startswith(site.as_posix())
    return site


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    """The sources, their wheel, and where that is installed."""
    folder = tmp_path_factory.mktemp("wheel")
    sources = copy_sources(folder / "sources")
    run(*PIP, "wheel", *OFFLINE, "-w", folder, sources, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return sources, wheel, installed(wheel, folder)


def test_from_a_wheel(packaged, tmp_path):
    expected = build_example(tmp_path / "checkout", warm_luregen())
    sources, wheel, site = packaged
    packed = set(zipfile.ZipFile(wheel).namelist())
    for folder, package in (("codegen", ""), ("templates", "templates/"), ("targets", "targets/")):
        assert {f"luregen/{package}{file}" for file in contents(sources / folder)} <= packed
    assert build_example(tmp_path / "job", site / "bin" / "luregen", PYTHONPATH=os.fspath(site)) == expected


def typed_commands(page):
    """In order: each `sh` block whole, and each line of a `console` block that follows a prompt."""
    for language, text in re.findall(r"(?ms)^```(sh|console)\n(.*?)^```$", page):
        yield from [text] if language == "sh" else re.findall(r"(?m)^\$ (.*)", text)


@needs("bash", "cc", "c++", "setsid", "arduino-builder", "avr-gcc", "arm-none-eabi-gcc")
def test_the_walkthrough_as_written_ends_in_a_checked_loop(packaged, tmp_path):
    """Only the port's name is replaced. The IDE's part is to compile for an Uno, and for the mock core."""
    pytest.importorskip("termios")
    from tests.capture.player import HotPlate, Player, flash
    from tests.capture.test_walkthrough import DRAUGHT, END, MOVES, WALKTHROUGH

    site, rig, home, screens = packaged[2], tmp_path / "rig", tmp_path / "home", {}
    variables = {"PYTHONPATH": os.fspath(site), "PATH": f"{site / 'bin'}{os.pathsep}{os.environ['PATH']}"}

    def turn_to(degrees):
        return lambda player: player.board.set_points.__setitem__(0, degrees)

    def open_the_window(player):
        player.plant.heater.room -= 10

    at_the_bench = [(row - 1, turn_to(degrees)) for row, degrees in MOVES.items()]
    at_the_bench += [(DRAUGHT, open_the_window), (END, Player.press_ctrl_c)]
    sessions = [("heater_experiment", []), ("heater", sorted(at_the_bench, key=lambda event: event[0]))]

    for command in typed_commands(WALKTHROUGH):
        if "--port" in command:
            name, events = sessions.pop(0)
            shutil.rmtree(home / "Arduino/build", ignore_errors=True)
            (sketch,) = home.glob(f"Arduino/libraries/*/examples/{name}_loop/*.ino")
            test_arduino._compile(sketch, home / "Arduino")
            player = Player(flash(rig / "out", name, PINS), HotPlate(), 2)
            words = shlex.split(command.replace("/dev/ttyACM0", player.port))
            assert player.play(words, rig, events, **variables) == 0, player.screen
            screens[name] = player.screen
        elif "../examples" not in command:  # That stands in for a board.
            folder = rig if rig.exists() else tmp_path
            printed = run("bash", "-e", "-c", command, cwd=folder, HOME=os.fspath(home), **variables)
            screens |= dict.fromkeys(re.findall(r"(?m)^luregen (\w+)", command), printed)

    assert not sessions and not [text for text in screens.values() if "warning" in text]
    assert "The log is enough" in screens["heater_experiment"] and "--arduino" in screens["heater_experiment"]
    assert "verdict   Good" in screens["build"] and "cortex-m0" in screens["verify"]
    shown = re.search(r"(?s)\$ luregen replay.*?\n(.*?)```", WALKTHROUGH)[1]
    figures = r"-?\d[\d.]*"
    assert re.sub(figures, "N", screens["replay"]) == re.sub(figures, "N", shown)
    for start, degrees in MOVES.items():
        assert np.abs(np.array(player.plant.truth[start + 100 : start + 190]) - degrees).max() < 0.2
    assert (rig / "field.html").exists()


@needs("git")
def test_from_a_git_url(tmp_path):
    sources = copy_sources(tmp_path / "sources")
    identity = ("-c", "user.name=luregen", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Sources"]):
        run("git", *command, cwd=sources)
    site = installed(f"git+{sources.as_uri()}", tmp_path)
    assert contents(sources / "codegen").items() <= contents(site / "luregen").items()
