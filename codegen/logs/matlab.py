"""Read a MATLAB file in a process of its own, as a damaged one can crash SciPy's reader outright."""

import io
import subprocess
import sys
from itertools import islice
from typing import Any

import numpy as np

from .limits import MAX_COLUMNS
from .vectors import Vector, vectors_in


def matlab_vectors(content: bytes) -> list[Vector]:
    """Raises ValueError with the reason if the file can't be read."""
    command = [sys.executable, "-P", "-W", "ignore", "-m", __name__]
    child = subprocess.run(command, input=content, capture_output=True, check=False)
    if child.returncode:
        lines = child.stderr.decode(errors="replace").splitlines()
        raise ValueError(lines[-1].partition(": ")[2] if lines and child.returncode == 1 else "it is damaged")
    stream = io.BytesIO(child.stdout)
    return [(str(name), np.load(stream)) for name in np.load(stream)]


def _write_vectors() -> None:
    """From a file on standard input: the names, then each vector, in NumPy's format on standard output."""
    from scipy.io import loadmat

    source: Any = io.BytesIO(sys.stdin.buffer.read())
    variables = loadmat(source, simplify_cells=True)
    signals = {name: value for name, value in variables.items() if not name.startswith("__")}
    vectors = list(islice(vectors_in("", signals), MAX_COLUMNS + 1))
    for array in (np.array([name for name, _ in vectors], dtype=str), *(vector for _, vector in vectors)):
        np.save(stream := io.BytesIO(), array, allow_pickle=False)
        sys.stdout.buffer.write(stream.getbuffer())


if __name__ == "__main__":
    _write_vectors()
