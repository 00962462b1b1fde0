"""The example of a linear plant."""

import numpy as np

import luregen
from examples.heater import simulate
from tests.projects import EXAMPLES


def test_the_log_is_what_its_script_makes():
    assert (EXAMPLES / "heater" / "heater.csv").read_text() == simulate.log_text()


def test_it_starts_cold_rejects_the_draught_and_moves(tmp_path):
    built = luregen.build(EXAMPLES / "heater" / "heater.toml", tmp_path, format="q15", report=False)
    set_point, temperature, _, status = np.array(simulate.demonstrate(built)).T
    ends = np.array([simulate.DRAUGHT_AT, simulate.MOVE_AT, simulate.END]) - 1
    assert np.abs(temperature - set_point)[ends].max() < 0.15 and (temperature - set_point).max() < 0.5
    assert set(status) == {0, 4}  # Clamped, and nothing else.
    for reading in [-127] * 30 + [20] * 30:
        (power,), status = built.step([reading])
    assert status & 16 and 0 <= power < 0.002  # Off, to one element of q15.
