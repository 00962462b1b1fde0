"""Units, jitter, wrap-around and the period."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from luregen.errors import InputError
from tests.logs.samples import CELLS, read, read_files

K = np.arange(len(CELLS))


def _lines(name, stamps):
    return [
        f"{name},angle,rate,drive",
        *(",".join([str(t), *c[1:]]) for t, c in zip(stamps, CELLS, strict=False)),
    ]


def _read(folder, name, stamps, **keys):
    return read(folder, _lines(name, stamps), time=name, **keys)


def _clock(form):
    return [
        (datetime(2024, 3, 5, 23, 59, 59) + timedelta(milliseconds=20 * int(k))).strftime(form) for k in K
    ]


@pytest.mark.parametrize(
    ("name", "stamps", "keys"),
    [
        ("t_us", 20_000 * K, {}),
        ("timeMs", 20 * K, {}),
        ("Time [s]", 0.02 * K, {}),
        ("t", 20_000 * K, {"period": 0.02}),
        ("t", 20 * K, {"time_unit": "ms"}),
        ("tick", 5 * K, {"scale": {"tick": 0.004}}),
        ("seconds", 1709647387 + 0.02 * K, {}),
        ("ms", (65_000 + 20 * K) % 2**16, {}),
        ("micros", (2**31 - 50_000 + 20_000 * K + 2**31) % 2**32 - 2**31, {}),
        ("ms", 20 * K % 1000, {"time_wrap": 1000.0}),
        ("time", _clock("%H:%M:%S.%f"), {}),
        ("time", _clock("%Y-%m-%dT%H:%M:%S.%fZ"), {}),
        ("time", _clock("%d/%m/%Y %I:%M:%S.%f %p"), {}),
    ],
)
def test_ways_to_say_20_ms(name, stamps, keys, tmp_path):
    recording = _read(tmp_path, name, stamps, **keys)
    assert (recording.period, recording.starts.tolist(), recording.warnings) == (0.02, [0], ())
    assert recording.time - recording.time[0] == pytest.approx(0.02 * K, abs=1e-6)


def test_an_assumed_unit_is_reported(tmp_path):
    recording = _read(tmp_path, "t", 20 * K)
    assert recording.period == 0.02
    assert "taken to be in ms" in recording.warnings[0]


@pytest.mark.parametrize(("step", "period"), [(0.5 / 86400, 0.5), (0.001, 0.001)])
@pytest.mark.parametrize("stated", [False, True])
def test_a_spreadsheets_days_and_the_seconds_of_a_day(step, period, stated, tmp_path):
    recording = _read(tmp_path, "t", 45366.5 + step * K, period=period if stated else None)
    assert recording.period == period and np.diff(recording.time) == pytest.approx(period, rel=1e-4)


def test_jitter_is_no_gap_and_leaves_no_false_digits(tmp_path):
    stamps = 20_000 * K + np.random.default_rng(0).integers(-1500, 1500, len(K))
    recording = _read(tmp_path, "us", stamps)
    assert (recording.period, recording.starts.tolist(), recording.warnings) == (0.02, [0], ())


@pytest.mark.parametrize("period", [0.0025, 0.0016384])
def test_a_period_between_the_ticks_of_the_clock(period, tmp_path):
    stamps = np.floor(1000 * period * K).astype(int)
    assert _read(tmp_path, "ms", stamps, period=period).starts.tolist() == [0]
    assert _read(tmp_path, "us", np.rint(1e6 * period * K).astype(int)).period == pytest.approx(
        period, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "stamps", "keys", "message"),
    [
        ("ms", 20 * K, {"period": 0.01}, "a period of 0.02 s, but log.period is 0.01 s"),
        ("ms", 21 * K, {"period": 0.02}, "a period of 0.021 s"),
        ("ms", 20 * K, {"period": 20.0}, "a period of 0.02 s"),
        ("t", 7 * K, {"period": 0.02}, "log.scale"),
        ("ms", 20 * K, {"time_unit": "us"}, "is in ms, but log.time_unit"),
        ("ms", 60 * (K // 3), {}, "rises in only 39 of its 119 steps"),
        ("ms", -20 * K, {}, "rises in only 0"),
        ("ms", np.cumsum(3 ** (K % 5)), {}, "uneven"),
    ],
)
def test_time_that_disagrees(name, stamps, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        _read(tmp_path, name, stamps, **keys)


def test_files_must_share_a_period(tmp_path):
    for file, step in (("a.csv", 20), ("b.csv", 25)):
        (tmp_path / file).write_text("\n".join(_lines("ms", step * K)))
    with pytest.raises(InputError, match=r"b.csv has a period of 0.025 s, but a.csv has 0.02 s"):
        read_files(tmp_path, ["a.csv", "b.csv"])


def test_samples_with_derivatives_need_no_even_spacing(tmp_path):
    recording = _read(
        tmp_path, "ms", np.cumsum(3 ** (K % 5)), period=1e-4, states=["angle"], derivatives=["rate"]
    )
    assert (len(recording.values), recording.starts.tolist()) == (len(K), [0])
    assert (recording.period, recording.warnings) == (1e-4, ())
