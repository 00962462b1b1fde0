import numpy as np
import pytest

import luregen
from examples.pendulum import simulate
from tests.designs import shell
from tests.projects import EXAMPLES


def test_the_log_is_what_its_script_makes():
    assert (EXAMPLES / "pendulum" / "log.csv").read_text() == simulate.log_text()


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_it_balances_the_simulated_pendulum(format, tmp_path):
    found = luregen.build(EXAMPLES / "pendulum" / "pendulum.toml", tmp_path, format=format, report=False)
    upright = np.array([np.pi, 0])
    for start in shell(found, 0.9, 6):
        run = found.simulate(lambda x, u: simulate.advance(*x, u[0]), upright + start, 400)
        assert not run.status.any() and np.abs(run.states[-1] - upright).max() < 2e-3
