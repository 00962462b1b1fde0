"""Short runs, sample counters, and a step whose rows share a stamp."""

import numpy as np
import pytest

from tests.logs.samples import CASES, CELLS, TRUTH, read, read_files

K = np.arange(len(CELLS))
COUNTED = {"time": None, "period": 0.02}


def _lines(name, stamps, between=(), length=None):
    """`between` is printed before each run of that length but the first."""
    lines = [header := f"{name},angle,rate,drive"]
    for k, (stamp, cells) in enumerate(zip(stamps, CELLS, strict=True)):
        if length and k and k % length == 0:
            lines += [text.format(header=header, k=k) for text in between]
        lines.append(",".join([str(stamp), *cells[1:]]))
    return lines


@pytest.mark.parametrize(
    "between", [(), ("",), ("{header}",), ("# stopped at a limit", "Run {k}", "{header}")]
)
@pytest.mark.parametrize(
    ("name", "first", "step", "length", "keys"),
    [("ms", 0, 20, 10, {}), ("ms", 1000, 20, 60, {}), ("ms", 20, 20, 2, {}), ("sample", 0, 1, 3, COUNTED)],
)
def test_a_clock_that_starts_again_is_no_damage(name, first, step, length, keys, between, tmp_path):
    recording = read(tmp_path, _lines(name, first + step * (K % length), between, length), **keys)
    assert np.array_equal(recording.values, TRUTH)
    assert (recording.starts.tolist(), recording.period, recording.warnings) == (
        K[::length].tolist(),
        0.02,
        (),
    )


@pytest.mark.parametrize(
    ("second", "between"),
    [
        (1000, ["rst:0x1 (POWERON_RESET)", "{header}"]),
        (1000, ["# rebooted"]),
        (1000, ["2200,0.1"]),
        (1400, []),
    ],
)
def test_a_reset_is_still_reported(second, between, tmp_path):
    recording = read(tmp_path, _lines("ms", np.where(K < 60, 1000, second) + 20 * (K % 60), between, 60))
    assert len(recording.starts) == 2
    assert "1 reset" in " ".join(recording.warnings) and "left out" in " ".join(recording.warnings)


@pytest.mark.parametrize("keys", [COUNTED, {"time": "n", "period": 0.02}])
@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize("lost", [[], [20, 21, 22], [49, 50, 51]])
def test_a_counter_may_wrap_and_shows_lost_lines(keys, bits, lost, tmp_path):
    lines = _lines("n", (K - 50) % 2**bits)
    recording = read(tmp_path, [line for k, line in enumerate(lines, start=-1) if k not in lost], **keys)
    assert recording.period == 0.02
    if lost:
        assert np.array_equal(recording.values, np.delete(TRUTH, [lost[0] - 1, *lost], axis=0))
        assert recording.starts.tolist() == [0, lost[0] - 1]
        assert "about 3 sample(s) missing" in recording.warnings[0]
    else:
        assert (len(recording.values), recording.starts.tolist(), recording.warnings) == (120, [0], ())


def test_a_run_that_fills_the_counter_is_not_joined_to_the_next(tmp_path):
    run = ["n,angle,rate,drive", *(",".join([str(k), *CELLS[k % 120][1:]]) for k in range(256))]
    recording = read(tmp_path, run * 3, **COUNTED)
    assert (recording.starts.tolist(), recording.warnings) == ([0, 256, 512], ())


def test_one_damaged_stamp_does_not_hide_a_wrap_around(tmp_path):
    stamps = np.where(K == 90, 999_999, (65_000 + 20 * K) % 2**16)
    assert read(tmp_path, _lines("ms", stamps)).starts.tolist() == [0, 89]


def test_a_counter_in_arrays(tmp_path):
    np.savez(tmp_path / "run.npz", k=K + (K >= 70), angle=TRUTH[:, 0], rate=TRUTH[:, 1], drive=TRUTH[:, 2])
    assert read_files(tmp_path, ["run.npz"], **COUNTED).starts.tolist() == [0, 70]


def test_a_column_that_is_only_named_like_a_counter_is_not_one(tmp_path):
    recording = read(tmp_path, _lines("count", K * K % 7), **COUNTED)
    assert (recording.starts.tolist(), recording.warnings) == ([0], ())


def test_a_step_at_a_shared_stamp_is_named_and_the_advice_keeps_it(tmp_path):
    text = (CASES / "one-step.csv").read_text()
    keys = {"time": "time_s", "states": ["temp"], "inputs": ["heater"]}
    warning = read(tmp_path, text, **keys).warnings[-1]
    assert "line 2 has the same stamp" in warning and "'heater' from 0 to 50" in warning
    mended = read(tmp_path, text.replace("\n0,", "\n-1,", 1), **keys)
    assert (mended.values[:2, 1].tolist(), mended.starts.tolist(), mended.warnings) == ([0, 50], [0], ())
