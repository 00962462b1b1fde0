"""Seeded damage to whole files: the reader refuses or copes, and never crashes."""

import random

import numpy as np
import pytest

from luregen.errors import InputError
from luregen.inspection import inspect_log
from tests.logs.samples import FORMS, read

FILES = ["clean.csv", *sorted(path.name for path in FORMS.glob("same-*"))]
CLEAN = np.loadtxt(FORMS / "clean.csv", delimiter=",", skiprows=1)[:, 1:]
SPLINTERS = [
    *(bytes([byte]) for byte in b"\n\r\x00\xff,;\t .:=\"'-e#[>9"),
    *(b"nan", b"1e999", b"1e-320", b"\x1b[", b"0x", b"9" * 400, "٣".encode(), b"12:00:00"),
]


def mangle(data, rng):
    for _ in range(rng.choice([1, 3, 30])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 2, 9, 200])
        data = rng.choice(
            [
                data[:at] + data[at + size :],
                data[:at] + rng.randbytes(size) + data[at:],
                data[:at] + rng.choice(SPLINTERS) + data[at:],
                data[:at] + data[max(at - size, 0) :],
            ]
        )
    return data.replace(rng.choice(SPLINTERS), rng.choice(SPLINTERS)) if rng.random() < 0.3 else data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", FILES)
def test_mangled_logs_never_crash(file, tmp_path, monkeypatch):
    """Each is read and fitted. Only the first of a file that survives goes on to a design, which is slow."""
    rng, survived = random.Random(file), 0
    for _ in range(15):
        data = mangle((FORMS / file).read_bytes()[: rng.choice([150, 600, 2000])], rng)
        try:
            recording = read(tmp_path, data, time=rng.choice(["ms", None]), period=0.02)
            survived += 1
            assert np.isfinite(recording.values).all() and np.isfinite(recording.rounding).all()
            assert recording.starts[0] == 0 and (np.diff(recording.starts) > 0).all()
            assert inspect_log(tmp_path / "run.log").text()
            monkeypatch.setattr("luregen.design.loop.proposals", lambda *_: ())
        except InputError as error:
            assert "run.log" in error.cause and error.advice
    assert survived >= 3


@pytest.mark.parametrize("file", [file for file in FILES if "utf16" not in file])
def test_lost_bytes_never_give_a_false_pair(file, tmp_path):
    """As a serial overrun does, drop a stretch of more than one sample. Every pair that is left is true."""
    rng, data = random.Random(file), (FORMS / file).read_bytes()[:4000]
    place = {tuple(row): k for k, row in enumerate(CLEAN)}
    for _ in range(12):
        at = rng.randrange(400, 3000)
        recording = read(tmp_path, data[:at] + data[at + rng.randrange(140, 400) :], period=0.02)
        assert recording.warnings
        for run in np.split(recording.values, recording.starts[1:]):
            assert len(run) == 1 or set(np.diff([place[tuple(row)] for row in run])) == {1}
