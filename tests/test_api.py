import numpy as np
import pytest

import luregen
from tests.designs import shell, small

X, U = np.random.default_rng(0).uniform(-1, 1, (2, 30))


def test_the_public_names():
    assert all(callable(getattr(luregen, name)) for name in luregen.__all__)
    with pytest.raises(AttributeError):
        luregen.desing  # noqa: B018


def test_a_saved_controller_loads_and_runs_the_same(tmp_path):
    plant, found = small("q15")
    found.save(tmp_path)
    start = shell(found, 0.9, 1)[0]
    first, second = (each.simulate(plant.advance, start, 100) for each in (found, luregen.load(tmp_path)))
    assert (first.states == second.states).all() and first.states.shape == (101, 2)
    assert np.abs(first.states[-1]).max() < 0.02 * np.abs(start).max() and not first.status.any()


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"inputs": U[:-1]}, "rows"),
        ({"inputs": U * np.nan}, "finite numbers"),
        ({"inputs": "drive"}, "finite numbers"),
        ({"inputs": [[1], [1, 2]]}, "finite numbers"),
        ({"starts": [0, 40]}, "starts must rise"),
        ({"period": 0}, "log.period"),
        ({"limit": {}}, "did you mean 'limits'"),
        ({"measured": X, "nonlinearity": {"f": ["z1"]}}, "not both"),
    ],
)
def test_bad_arrays_and_tables_are_refused(keys, phrase):
    with pytest.raises(luregen.InputError, match=phrase):
        luregen.from_arrays(**{"states": X, "inputs": U, "period": 0.1} | keys)


def test_a_step_takes_one_value_for_each_input():
    with pytest.raises(luregen.InputError, match="need 2: x1, x2"):
        small()[1].step([1.0])
