"""Read a MATLAB file in a process of its own, as a damaged one can crash SciPy's or HDF5's reader."""

import io
import subprocess
import sys
from itertools import islice
from typing import Any

import numpy as np

from .limits import MAX_BYTES, MAX_COLUMNS
from .vectors import Vector, vectors_in

HDF5_MATLAB = b"MATLAB 7.3 MAT"
"""How a file saved with -v7.3 begins."""


def matlab_vectors(content: bytes) -> list[Vector]:
    """Raises ValueError with the reason if the file can't be read."""
    command = [sys.executable, "-P", "-W", "ignore", "-m", __name__]
    child = subprocess.run(command, input=content, capture_output=True, check=False)
    if child.returncode:
        lines = child.stderr.decode(errors="replace").splitlines()
        raise ValueError(lines[-1].partition(": ")[2] if lines and child.returncode == 1 else "it is damaged")
    stream = io.BytesIO(child.stdout)
    return [(str(name), np.load(stream)) for name in np.load(stream)]


def _hdf5_variables(source: io.BytesIO) -> Any:
    """As SciPy gives those of an older file. Objects, cells, and links to other files are passed over."""
    import h5py

    file, room = h5py.File(source, "r"), MAX_BYTES

    def value_of(node: Any) -> Any:
        nonlocal room
        kind = np.bytes_(node.attrs.get("MATLAB_class", b""))
        if "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs or kind == b"cell":
            return None
        if isinstance(node, h5py.Group):
            own = (key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink))
            fields = {key: value_of(node[key]) for key in own if not key.startswith("#")}
            if fields and all(isinstance(field, list) for field in fields.values()):  # An array of structs.
                return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
            return fields
        if node.attrs.get("MATLAB_empty") or node.dtype.names or node.external or node.is_virtual:
            return None
        if (room := room - node.nbytes) < 0:
            raise ValueError(f"it has more than {MAX_BYTES:,} bytes when unpacked")
        array = np.asarray(node[()]).T  # MATLAB stores columns first.
        if h5py.check_ref_dtype(node.dtype):
            return [value_of(file[reference]) for reference in array.ravel()]
        if kind == b"char":
            return "".join(map(chr, array.ravel()))
        return array.item() if array.size == 1 else array

    with file:
        return value_of(file)


def _write_vectors() -> None:
    """From a file on standard input: the names, then each vector, in NumPy's format on standard output."""
    content = sys.stdin.buffer.read()
    source: Any = io.BytesIO(content)
    if content.startswith(HDF5_MATLAB):
        variables = _hdf5_variables(source)
    else:
        from scipy.io import loadmat

        variables = loadmat(source, simplify_cells=True)
    signals = {name: value for name, value in variables.items() if not name.startswith("__")}
    vectors = list(islice(vectors_in("", signals), MAX_COLUMNS + 1))
    for array in (np.array([name for name, _ in vectors], dtype=str), *(vector for _, vector in vectors)):
        np.save(stream := io.BytesIO(), array, allow_pickle=False)
        sys.stdout.buffer.write(stream.getbuffer())


if __name__ == "__main__":
    _write_vectors()
