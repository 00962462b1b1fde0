"""`luregen capture` as a process on a terminal: each way in which the system can end it."""

import pytest

from luregen.logs.read import read_recording
from luregen.spec.load import load_spec
from tests.examples.board import fill_in
from tests.projects import LUREGEN, needs

pytest.importorskip("termios")
from tests.capture.player import HotPlate, Player
from tests.capture.test_capture import SAFE, SPEC, library_of, rows, saved

pytestmark = needs("cc", "c++", "setsid")


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return fill_in(library_of(tmp_path_factory.mktemp("signals"), SPEC), "heater_experiment")


def terminate(player):
    player.process.terminate()


def overheat(player):
    player.plant.heater.plate = 95


@pytest.mark.parametrize(
    "events",
    [
        [(60, terminate)],
        [(60, Player.close_terminal)],
        [(60, overheat), ("press Enter", Player.close_terminal)],
    ],
    ids=["SIGTERM", "a closed terminal", "a terminal closed at a question"],
)
def test_the_plant_is_halted_and_the_log_is_kept(program, tmp_path, events):
    (spec := tmp_path / "heater.toml").write_text(SPEC)
    player = Player(program, HotPlate(), 2)
    assert player.play([*LUREGEN, "capture", spec, "--port", player.port], tmp_path, events) == 1
    assert rows(saved(spec)) == rows(player.board.printed) and player.rows < 1000
    assert saved(spec).splitlines()[-1].startswith(("# halted", "# stopped"))
    for _ in range(10):
        player.step()
        assert player.board.driven[0] == 0
    loaded = load_spec(spec)
    assert len(read_recording(loaded.log, tmp_path, loaded.columns).values) == player.rows
    if events[0][1] is terminate:
        assert SAFE in player.screen and "Trying a design" not in player.screen
