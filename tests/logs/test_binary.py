"""NumPy and MATLAB files."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from luregen.errors import InputError
from tests.logs.samples import TRUTH, read_files

SIGNALS = {"ms": 20 * np.arange(len(TRUTH)), "angle": TRUTH[:, 0], "rate": TRUTH[:, 1], "drive": TRUTH[:, 2]}


@pytest.mark.parametrize("file", ["run.npz", "run.mat"])
def test_vectors_are_columns(file, tmp_path):
    arrays = {**SIGNALS, "gain": 2.0, "note": "simulated"}
    np.savez(tmp_path / file, **arrays) if file == "run.npz" else savemat(tmp_path / file, arrays)
    recording = read_files(tmp_path, [file], rows=[11, 999])
    assert np.array_equal(recording.values, TRUTH[10:])
    assert (recording.rounding.tolist(), recording.period, recording.warnings) == ([0, 0, 0], 0.02, ())


def test_matrices_in_a_struct_and_an_input_that_is_one_short(tmp_path):
    savemat(tmp_path / "run.mat", {"out": {"x": TRUTH[:, :2].T, "u": TRUTH[:-1, 2]}})
    keys = {"time": None, "period": 1.0, "states": ["out.x1", "out.x2"], "inputs": ["out.u"]}
    recording = read_files(tmp_path, ["run.mat"], **keys)
    assert np.array_equal(recording.values, TRUTH[:-1])
    assert "(row 120)" in recording.warnings[0]


def test_float32_is_half_a_unit_in_the_last_place(tmp_path):
    np.save(tmp_path / "run.npy", TRUTH.astype(np.float32))
    recording = read_files(tmp_path, ["run.npy"], time=None, period=1.0, states=[1, 2], inputs=[3])
    largest = np.abs(recording.values - TRUTH).max(axis=0)
    assert (largest <= recording.rounding).all() and (recording.rounding < 4 * largest).all()


class Tripwire:
    """Unpickling one creates a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "run.npz", **SIGNALS, extra=np.array([Tripwire(tmp_path / "ran")] * 2))
    assert np.array_equal(read_files(tmp_path, ["run.npz"]).values, TRUTH)
    assert not (tmp_path / "ran").exists()


def test_a_matlab_file_with_an_unknown_element_type(tmp_path):
    savemat(tmp_path / "run.mat", SIGNALS)
    data = (tmp_path / "run.mat").read_bytes()
    doubles = struct.pack("<II", 9, 8 * len(TRUTH))
    (tmp_path / "run.mat").write_bytes(data.replace(doubles, struct.pack("<II", 19, 8 * len(TRUTH))))
    with pytest.raises(InputError, match="can't be read as a MATLAB file"):
        read_files(tmp_path, ["run.mat"])


def test_refusals(tmp_path):
    np.savez(tmp_path / "uneven.npz", **{**SIGNALS, "rate": TRUTH[:50, 1]})
    (tmp_path / "cut.npz").write_bytes((tmp_path / "uneven.npz").read_bytes()[:900])
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400))
    for file, message in {
        "uneven.npz": "'rate' has 50",
        "cut.npz": "can't be read",
        "new.mat": "-v7",
    }.items():
        with pytest.raises(InputError, match=message):
            read_files(tmp_path, [file])
