"""The README's example."""

import numpy as np

import luregen
from examples.valve import simulate
from tests.projects import EXAMPLES


def test_the_log_is_what_its_script_makes():
    assert (EXAMPLES / "valve" / "valve.csv").read_text() == simulate.log_text()


def test_it_answers_alike_at_every_level(tmp_path):
    built, flags = (
        luregen.build(EXAMPLES / "valve" / "valve.toml", tmp_path, format="q15", report=False),
        set(),
    )

    def law(set_point, reading):
        built.set_reference([set_point])
        (opening,), status = built.step([reading])
        flags.add(int(status))
        return opening

    set_point, temperature, _ = np.array(simulate.demonstrate(law)).T.reshape(3, -1, simulate.SPELL)
    errors = np.abs(temperature - set_point)
    summed = errors[1::2].sum(axis=1)  # Each is a small step, and a load.
    assert errors[:, -1].max() < 0.1 and summed.max() < 1.2 * summed.min()
    assert flags == {0, 4}  # Clamped, and nothing else.
    for reading in [-127] * 30 + [20] * 30:
        (opening,), status = built.step([reading])
    assert status & 16 and 0 <= opening < 0.002  # Shut, to one element of q15.
