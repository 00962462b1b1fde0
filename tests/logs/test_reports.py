"""Printers' reports among other text, and inputs that are printed only when they change. All simulated."""

import numpy as np
import pytest

from luregen.errors import InputError
from tests.logs.samples import read
from tests.logs.test_roles import guess

K = np.arange(150)
HOT, BED = np.round(120 - 98 * np.cos(K / 20), 1), np.round(41 - 19 * np.cos(K / 30), 1)
DRIVE = K * 37 % 128
WORDS = [a + b + c for a in "abcdefghij" for b in "klmnopqrst" for c in "uvwxyz"]
SETTINGS = [f"{word}_pin = {k}" for k, word in enumerate(WORDS)] + ["\t0.01, 0.02, -0.03"] * 5
DUMP = [f"queue_step {k}: t={k}00 p={k} i=31 c=2 a=-1" for k in range(300)]


def stats(k):
    mcu = f"mcu_awake=0.00{k % 9} bytes_write={90 * k} freq=7200012{k % 7}"
    return (
        f"Stats {4000.3 + k:.1f}: gcodein=0  mcu: {mcu} EBB: {mcu} adj=7 "
        f"heater_bed: target=60 temp={BED[k]} pwm=0.{k % 7}00 {f'sd_pos={k}' * int(k > 12)} sysload=0.{k} "
        f"print_time={k}.5 extruder: target=210 temp={HOT[k]} pwm={DRIVE[k] / 1000:.3f}"
    )


def test_klipper_among_pages_of_other_text(tmp_path):
    lines = [*SETTINGS, *map(stats, K[:90]), "Extruder max_extrude_ratio=0.266", *map(stats, K[90:])]
    keys = {"time": "time", "period": 1.0, "states": ["extruder.temp"], "inputs": ["extruder.pwm"]}
    recording = read(tmp_path, lines + DUMP + SETTINGS, **keys)
    assert np.array_equal(recording.values, np.column_stack([HOT, DRIVE / 1000]))
    assert recording.starts.tolist() == [0]
    assert guess(tmp_path / "run.log")[0] == ("time", ["extruder.temp"], ["extruder.pwm"])


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("moves", [0, 20])
def test_marlin_among_a_hosts_dialogue(stamped, moves, tmp_path):
    lines = ["echo:  M301 P22.20 I1.08 D114.00", "X:0.00 Y:0.00 Z:0.00 E:0.00"]
    for k in K:
        stamp = f"2026-01-01 10:{k // 30:02}:{2 * k % 60:02},25{k % 9} - " * stamped
        report = (
            f"Recv: {'ok' * (k % 2)} T:{HOT[k]:.2f} /210.00 B:{BED[k]:.2f} /60.00 @:{DRIVE[k]} B@:{k % 5}"
        )
        talk = [f"Send: N{k} G1 X{k}.5 Y7 E0.2*33", "Recv: ok"] * moves
        lines += [stamp + line for line in (*talk, "Send: M105", report)]
    time = "time" if stamped else None
    recording = read(tmp_path, lines, time=time, period=2.0, states=["T", "B"], inputs=["@", "B@"])
    assert np.array_equal(recording.values, np.column_stack([HOT, BED, DRIVE, K % 5]))
    assert recording.starts.tolist() == [0]
    assert guess(tmp_path / "run.log")[0] == (time, ["T"], ["@"])


def test_a_name_that_is_unique_needs_no_group(tmp_path):
    lines = [f"ms={k} in: y={HOT[k]} out: u={DRIVE[k]}" for k in K]
    for states in (["y"], ["in.y"]):
        recording = read(tmp_path, lines, states=states, inputs=["u"])
        assert np.array_equal(recording.values[:, 0], HOT) and recording.names == (*states, "u")


HELD = DRIVE[K // 4 * 4]
EVENTS = {
    "timed, before the rows": [f"pwm: {k - 0.4:.1f} {HELD[k]}" for k in K[::4]]
    + [f"{k} {HOT[k]}" for k in K],
    "between the rows": [f"pwm={HELD[k]}\n" * int(k % 4 == 0) + f"{k},{HOT[k]}" for k in K],
    "between pairs": [f"pwm: {HELD[k]}\n" * int(k % 4 == 0) + f"t={k} y={HOT[k]}" for k in K],
    "a column with gaps": ["t,y,pwm", *(f"{k},{HOT[k]},{'' if k % 4 else HELD[k]}" for k in K)],
}


@pytest.mark.parametrize("form", EVENTS)
def test_an_input_is_held_between_its_events(form, tmp_path):
    recording = read(tmp_path, EVENTS[form], time=1, period=1.0, states=[2], inputs=["pwm"])
    assert np.array_equal(recording.values, np.column_stack([HOT, HELD]))
    assert recording.starts.tolist() == [0] and "held between" in recording.warnings[0]
    assert guess(tmp_path / "run.log")[0][2] == ["pwm"]


def test_no_input_is_made_up_before_its_first_event(tmp_path):
    lines = ["pwm: 10 1", "pwm: 70 0", *(f"{k} {HOT[k]}" for k in K)]
    keys = {"time": 1, "period": 1.0, "states": [2], "inputs": ["pwm"]}
    recording = read(tmp_path, lines, **keys)
    assert np.array_equal(recording.values, np.column_stack([HOT, K < 70])[10:])
    assert "unknown before the first" in recording.warnings[0]
    with pytest.raises(InputError, match="holds no numbers"):
        read(tmp_path, lines + lines, **keys)


def test_a_setting_with_a_columns_name_is_no_event(tmp_path):
    lines = ["pwm: 255", "ms,y,pwm", *(f"{k},{HOT[k]},{DRIVE[k]}" for k in K)]
    assert np.array_equal(read(tmp_path, lines, states=["y"], inputs=["pwm"]).values[:, 1], DRIVE)
