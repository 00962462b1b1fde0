"""Axes and thinning, which every chart of the report goes through."""

import numpy as np
import pytest

from luregen.report.page.axis import linear_axis, logarithmic_axis
from luregen.report.page.figure import STRIP, Mark, chart
from luregen.report.page.thinning import extremes, one_per_cell


@pytest.mark.parametrize(
    "ends",
    [(0, 1), (-3e-17, 5e-17), (1e6, 1e6 + 1e-3), (-4e9, -1e3), (0, 0), (7.5, 7.5), (0.99, 1.01), (51, 99)],
)
@pytest.mark.parametrize("count", [1, 4, 16])
def test_each_label_reads_as_its_tick(ends, count):
    axis = linear_axis(np.array(ends, dtype=float), count, 0.05)
    assert axis.low < ends[0] <= ends[1] < axis.high
    assert 2 <= len(axis.ticks) <= max(count + 1, 5)
    for value, label in axis.ticks:
        assert axis.low <= value <= axis.high
        assert abs(float(label) - value) <= 1e-4 * (axis.high - axis.low)


def test_zero_lies_on_the_floor_of_a_logarithmic_axis():
    values = np.array([0, 1e-40, 1e-3, 0.9])
    floor, tiny, small, top = logarithmic_axis(values, 8).share(values)
    assert 0 <= floor == tiny < small < top < 1


@pytest.mark.parametrize("count", [201, 1000, 1_000_003])
def test_thinning_keeps_lone_spikes_and_the_ends(count):
    values = np.random.default_rng(0).uniform(-1, 1, count)
    spikes = [1, count // 3, count // 3 + 1, count - 2]
    values[spikes] = [5, -5, 5, -5]
    kept = extremes(values, 100)
    assert {0, *spikes, count - 1} <= set(kept.tolist())
    assert len(kept) <= 202 and (np.diff(kept) > 0).all()


def test_thinning_dots_keeps_an_outlier():
    points = np.vstack([[[390, 5]], np.random.default_rng(0).uniform(0, 200, (200_000, 2))])
    kept = one_per_cell(points, (400, 200), 500)
    assert 0 in kept and 100 < len(kept) <= 500


def test_a_million_rows_make_a_short_path():
    y = np.random.default_rng(0).standard_normal(1_000_000)
    (shape,) = chart("y", "x", [Mark("series", "logged", np.arange(len(y)), y)], STRIP).shapes
    assert 2_000 < len(shape.path) < 8_000
