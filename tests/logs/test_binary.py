"""NumPy and MATLAB files."""

import struct
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from luregen.errors import InputError
from luregen.logs.source import read_table
from luregen.spec.log import LogFormat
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


def save_v73(path):
    """In the layout that MATLAB gives -v7.3: transposed, with a class on each node, and text as uint16."""

    def put(group, name, value, kind="double"):
        if isinstance(value, str):
            value, kind = np.array([[ord(c) for c in value]], dtype=np.uint16), "char"
        node = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        put(file, "ms", SIGNALS["ms"], "int64")
        put(file, "note", "s" * len(TRUTH))
        put(file, "gain", 2.0)
        put(file.create_group("out"), "x", TRUTH[:, :2])
        hidden, structs = file.create_group("#refs#"), file.create_group("signals")
        for field, values in {"Name": ["drive", "spare"], "Data": [TRUTH[:, 2], TRUTH[:, 0]]}.items():
            references = [[put(hidden, f"{field}{k}", value).ref] for k, value in enumerate(values)]
            structs.create_dataset(field, data=references, dtype=h5py.ref_dtype)
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/x")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def test_matlab_v73(tmp_path):
    save_v73(tmp_path / "run.mat")
    table = read_table(tmp_path / "run.mat", "run.mat", LogFormat())
    assert table.heading.names == ("ms", "out.x1", "out.x2", "drive", "spare")
    assert np.array_equal(np.column_stack([table.series[i].values for i in (1, 2, 3)]), TRUTH)


def test_matlab_v73_without_h5py(tmp_path, monkeypatch):
    save_v73(tmp_path / "run.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"(?s)-v7\.3.*pip install h5py"):
        read_files(tmp_path, ["run.mat"])
