"""The bounds that a header states in real units hold on the true, simulated plant."""

import re
import shutil

import numpy as np
import pytest

import luregen
from luregen.program.flags import Flag
from tests.designs import files_of
from tests.projects import edit
from tests.report.test_verdict import CASES, words

PROCESS = 0.0002


def rises(found, size):
    """Steps with ROSE on the plant of hidden-lags, under a disturbance of that size and either sign."""
    signs = iter(np.random.default_rng(0).choice([-1, 1], 300))

    def plant(x, u):
        y, a, b = x
        return [0.9 * y + 0.1 * a + size * next(signs), 0.8 * a + 0.2 * b, 0.7 * b + 0.3 * u[0]]

    return np.count_nonzero(found.simulate(plant, [0, 0, 0], 300, sense=lambda x: x[:1]).status & Flag.ROSE)


def test_process_is_stated_as_a_prediction_error_and_the_stated_factor_covers_hidden_lags(tmp_path):
    spec = tmp_path / "hidden-lags.toml"
    for file in CASES.glob("hidden-lags.*"):
        shutil.copy(file, tmp_path)
    found = luregen.build(spec, tmp_path / "out")
    (warning,) = found.warnings
    assert "noise.process bounds the one-step prediction error" in warning
    assert warning in words((tmp_path / "out/c.h").read_text("utf-8"))
    assert warning in words((tmp_path / "out/c.html").read_text("utf-8"))
    factor = int(re.search(r"up to (\d+) times", warning)[1])
    assert rises(found, PROCESS) and not rises(found, PROCESS / factor)
    edit(spec, f"[{PROCESS}]", f"[{factor * PROCESS}]")
    mended = luregen.build(spec, tmp_path / "out", report=False)
    assert mended.claims["no_false_alarm"] == "proved" and not rises(mended, PROCESS)


@pytest.mark.parametrize("pole", [0.9, 1.03])
def test_the_worst_disturbances_keep_a_clamped_start_within_the_stated_balls(pole):
    random, y, rows = np.random.default_rng(0), 0.0, []
    for _ in range(200):
        rows.append((y, u := random.uniform(-1, 1) - y))
        y = pole * y + 0.1 * u + random.uniform(-PROCESS, PROCESS)
    found = luregen.from_arrays(
        *np.array(rows).T,
        1.0,
        operating_point={"states": [0]},
        limits={"states": [[-2, 2]], "inputs": [[-1, 1]]},
        tracking={"outputs": ["x1"], "range": [[-0.3, 0.3]]},
        noise={"model": "bounded", "process": [PROCESS]},
    )
    header = words(files_of(found)["controller.h"].decode())
    assert "prediction error" not in header and not found.warnings, "every state is logged"
    free, clamped = map(float, re.findall(r"It ends within \+-(\S+) in x1 of its rest", header))
    assert (
        PROCESS <= float(re.search(r"slack stands for up to \+-(\S+) in x1", header)[1]) < free < clamped < 2
    )
    for half_period in (1, 2, 5, 20):
        signs = iter(np.resize(np.repeat([1, -1], half_period), 400))
        run = found.simulate(lambda x, u, signs=signs: pole * x + 0.1 * u + PROCESS * next(signs), [0.5], 400)
        assert (run.status & Flag.CLAMPED).any() and np.abs(run.states[200:]).max() <= free
