"""Recording.rounding against the values as they were before printing."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.logs.samples import read


def _read(folder, states, inputs=None):
    rows = [f"{x},{u}" for x, u in zip(states, inputs or states, strict=True)]
    return read(folder, ["x,u", *rows], time=None, period=1.0, states=["x"], inputs=["u"])


PRINTERS = {
    "fixed": lambda value, digits: f"{value:.{digits}f}",
    "rounded": lambda value, digits: repr(round(value, digits)),
    "trimmed": lambda value, digits: f"{value:.{digits + 1}f}".rstrip("0").rstrip("."),
    "general": lambda value, digits: f"{value:.{digits + 1}g}",
    "general with zeros": lambda value, digits: f"{value:#.{digits + 1}g}",
    "exponent": lambda value, digits: f"{value:.{digits}E}",
}


@settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck), database=None
)
@given(
    printer=st.sampled_from(sorted(PRINTERS)),
    digits=st.integers(0, 17),
    size=st.integers(-6, 7),
    centre=st.sampled_from([0, 1, 3, 10, 100]),
    count=st.sampled_from([2, 5, 30, 150]),
    seed=st.integers(0, 999),
)
def test_the_bound_is_sound_and_parsing_is_exact(tmp_path, printer, digits, size, centre, count, seed):
    true = (centre + np.random.default_rng(seed).normal(size=count)) * 10.0**size
    cells = [PRINTERS[printer](value, digits) for value in true.tolist()]
    recording = _read(tmp_path, cells)
    assert recording.values[:, 0].tolist() == [float(cell) for cell in cells]
    assert (
        np.abs(recording.values[:, 0] - true) <= recording.rounding[0] + 2 * np.spacing(np.abs(true))
    ).all()


@pytest.mark.parametrize(
    ("cells", "bound"),
    [
        (["2", "1.269", "1.3208"], 5e-5),
        (["0.00123456", "123.456", "1.5"], 5e-4),
        (["1.2300e-03", "0.0000e+00", "4.5000e-02"], 5e-7),
        (["0.1", "0.30000000000000004", "0.7", "0.2"], 0.05),
        (["512", "498", "7"], 0.5),
        (["1.20", "1.30", "1.2345", "1.3400"], 5e-3),
        ([f"{k / 16:g}" for k in range(1, 2000, 7)], 5e-4),
    ],
)
def test_the_bound_is_tight(cells, bound, tmp_path):
    assert _read(tmp_path, cells).rounding[0] == bound


@pytest.mark.parametrize(("cells", "bound"), [(["0.5", "-0.5"] * 10, 0.05), (list(map(str, range(20))), 0.5)])
def test_commands_are_exact_but_only_as_inputs(cells, bound, tmp_path):
    assert _read(tmp_path, cells).rounding.tolist() == [bound, 0]
