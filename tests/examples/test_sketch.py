"""The controller's sketch, filled in as it asks, round the simulated plants of the examples."""

import random
import shutil

import numpy as np
import pytest

from examples.heater.simulate import Heater
from examples.pendulum.simulate import advance
from tests.examples.board import Board, fill_in
from tests.projects import EXAMPLES, build, edit, needs, write_spec

pytestmark = needs("cc", "c++")


def example(name, folder, format, on_trip):
    spec = shutil.copytree(EXAMPLES / name, folder / name) / f"{name}.toml"
    if on_trip == "continue":
        spec.write_text(spec.read_text().split("[monitor]")[0])
    build(spec, folder / "library", format=format, arduino=True)
    return fill_in(folder / "library", name)


@pytest.mark.parametrize(("format", "on_trip"), [("f32", "continue"), ("q15", "safe")])
def test_a_regulator_balances_the_pendulum_and_lets_go_after_a_trip(tmp_path, format, on_trip):
    board, state = Board(example("pendulum", tmp_path, format, on_trip), 0.01), (np.pi + 0.3, 0)
    for _ in range(300):
        state = advance(*state, board.period(*state))
    assert state == pytest.approx((np.pi, 0), abs=2e-3)
    assert board.drives == 300 and board.printed.count("status 0 missed 0\r\n") == 3

    state = (np.pi, 5.9)  # A knock that the motor can't answer.
    for _ in range(100):
        state = advance(*state, board.period(*state))
    assert {board.period(np.pi + 0.1, 0) for _ in range(100)} == {0}
    assert "(tripped)" in board.printed.splitlines()[-1]


@pytest.mark.parametrize(("format", "on_trip"), [("f32", "safe"), ("q31", "continue")])
def test_a_tracker_follows_its_knob_and_switches_the_heater_off_after_a_trip(tmp_path, format, on_trip):
    board, heater, noise = Board(example("heater", tmp_path, format, on_trip), 2), Heater(), random.Random(0)
    for set_point in (45, 60):
        board.set_points[0] = set_point
        for _ in range(200):
            heater.advance(board.period(heater.read(noise)))
        assert heater.plate == pytest.approx(set_point, abs=0.3)
    assert "tripped" not in board.printed

    for unplugged in [True] * 30 + [False] * 300:
        heater.advance(board.period(-127 if unplugged else heater.read(noise)))
        assert heater.plate < 65
    assert board.driven[0] == 0 and heater.plate < heater.room + 1


def tripped(program, period=0.0025):
    """The outputs before and after a trip."""
    board = Board(program, period)
    before = board.period(2.01, 0)
    for _ in range(100):
        board.period(np.nan, np.nan)
    assert board.drives == 101
    return before, board.period(2.01, 0)


def test_the_specs_own_safe_output_is_applied_even_at_the_longest_period(tmp_path):
    spec = write_spec(tmp_path, extra='[monitor]\non_trip = "safe"\nsafe_output = [-2]')
    edit(spec, "0.0025", "4200")
    build(spec, tmp_path / "library", arduino=True)
    before, after = tripped(fill_in(tmp_path / "library", "motor"), 4200)
    assert abs(before) < 1 and after == -2


def shifted(folder, offset):
    """The library of a drive that stands still at `offset`."""
    spec = write_spec(folder)
    edit(spec, "[operating_point]", f"offset = {{ volts = {offset} }}\n[operating_point]")
    edit(spec, "inputs = [0]", f"inputs = [{offset}]")
    edit(spec, "[[-3, 3]]", f"[[{offset - 3}, {offset + 3}]]")
    build(spec, folder / "library", arduino=True)
    return folder / "library"


def test_with_no_safe_output_an_input_that_comes_near_0_stops_at_that_limit(tmp_path):
    assert tripped(fill_in(shifted(tmp_path, 4), "motor"))[1] == 1


def test_with_no_safe_output_an_input_far_from_0_must_be_given_one_in_the_sketch(tmp_path):
    library = shifted(tmp_path, 9)
    with pytest.raises(AssertionError, match="Put its safe value below"):
        fill_in(library, "motor")
    assert (
        tripped(fill_in(library, "motor", changes=[("#error.*", ""), (r"\] = 9\.0;", "] = 8.5;")]))[1] == 8.5
    )
