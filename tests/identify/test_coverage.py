"""What a log never showed, on simulated signals whose truth is known by construction."""

from types import SimpleNamespace

import numpy as np
import pytest

from luregen.identify.coverage import extrapolation, sample_weights, two_levels


def pooled(*runs):
    values = np.concatenate(runs)
    starts = np.cumsum([0, *map(len, runs[:-1])])
    return values, sample_weights(SimpleNamespace(values=values, starts=starts))


def swing(low, high, rows=1500):
    return low + (high - low) * (1 + np.sin(0.05 * np.arange(rows))) / 2


def held(levels, rows=1500, hold=10):
    return np.random.default_rng(0).choice(levels, rows // hold).repeat(hold).astype(float)


def noise(size, rows=1500):
    return np.random.default_rng(1).normal(0, size, rows)


UNCOVERED = {
    "one end": ([swing(66, 82)], [(66, 82)], 46),
    "the middle": ([swing(45, 55)], [(45, 55)], 50),
    "beside the range": ([swing(90, 100)], [(90, 100)], 70),
    "a glitch": ([np.append(swing(66, 82), [-127, 20, 20])], [(66, 82)], 46),
    "one quick pass": ([np.append(np.linspace(20, 66, 40), swing(66, 82))], [(66, 82)], 46),
    "a rest before it": ([np.append(np.full(100, 20), swing(66, 82))], [(20, 20), (66, 82)], 46),
    "two logs at the ends": ([swing(18, 26), swing(74, 82)], [(18, 26), (74, 82)], 48),
}
COVERED = {
    "a swing": [swing(19, 81)],
    "nearly": [swing(21, 79)],
    "four plateaus": [held([20, 40, 60, 80]) + noise(0.1)],
    "two logs that meet": [swing(18, 52), swing(48, 82)],
    "a day at rest beside it": [swing(19, 81), 75 + noise(0.1, 500_000)],
    "a gap outside the range": [swing(19, 81), swing(200, 210)],
}


@pytest.mark.parametrize("kind", UNCOVERED)
def test_the_covered_part_is_named(kind):
    runs, covered, unseen = UNCOVERED[kind]
    found = extrapolation(0, *pooled(*runs), 20, 80)
    assert np.array(found.covered) == pytest.approx(np.array(covered), abs=3.2)
    assert found.unseen == pytest.approx(unseen, abs=3.2)


@pytest.mark.parametrize("kind", COVERED)
def test_a_covered_range_is_left_alone(kind):
    assert extrapolation(0, *pooled(*COVERED[kind]), 20, 80) is None


@pytest.mark.parametrize(("point", "unseen"), [(20, 46), (50, 0), (70, 0), (100, 18)])
def test_a_single_point_is_judged_by_its_distance(point, unseen):
    found = extrapolation(0, *pooled(swing(66, 82), *[swing(45, 55)] * (point == 50)), point, point)
    assert (found.unseen if found else 0) == pytest.approx(unseen, abs=0.1)


def test_a_state_that_never_moved_covers_its_own_value():
    assert extrapolation(0, *pooled(np.zeros(50)), 0, 0) is None


TWO = {
    "plain": [held([30, 90])],
    "read back with noise": [held([30, 90]) + noise(3)],
    "dithered": [held([30, 90]) + held([-6, -3, 0, 3, 6], hold=1)],
    "slewing": [np.convolve(held([30, 90], hold=50), np.ones(4) / 4, "valid")],
    "after a rest at zero": [np.append(np.zeros(40), held([30, 90]))],
    "one short pulse": [np.repeat([30.0, 90, 30], [100, 20, 1400])],
    "in two logs": [held([30, 90]), held([31, 89])],
}
MORE = {
    "three": [held([30, 60, 90])],
    "a third that is rare": [held([30] * 5 + [60] + [90] * 5)],
    "even": [held(np.arange(101))],
    "normal": [noise(10)],
    "a sine": [swing(30, 90)],
    "mostly at the rails": [np.clip(50 + noise(200), 0, 100)],
    "two logs with other levels": [held([10, 40]), held([60, 90])],
    "a short test in a long rest": [np.append(np.full(1900, 50), held(np.arange(101), 90, 3))],
    "a day of on and off beside it": [held(np.arange(101)), held([0, 100], 200_000)],
    "constant": [np.full(100, 5.0)],
}


@pytest.mark.parametrize("kind", TWO)
def test_two_levels_are_found(kind):
    found = two_levels(0, *pooled(*TWO[kind]))
    assert (found.low, found.high) == pytest.approx((30, 90), abs=1.5)


@pytest.mark.parametrize("kind", MORE)
def test_more_levels_are_left_alone(kind):
    assert two_levels(0, *pooled(*MORE[kind])) is None
