"""A simulated run with known values, and a short way to read it back from a file."""

from pathlib import Path

import numpy as np
import pytest

from luregen.logs.read import read_recording
from luregen.spec.log import LogSection

ROOT = Path(__file__).parents[2]
FORMS = ROOT / "tests" / "data" / "forms"
CASES = ROOT / "tests" / "data" / "cases" / "read"
REAL = ROOT.parent / "shared" / "logs" / "real"
needs_real_logs = pytest.mark.hardware_logs(REAL)

HEADER = "ms,angle,rate,drive"
CELLS = [
    [str(1000 + 20 * k), *(f"{value:.4f}" for value in row)]
    for k, row in enumerate(np.random.default_rng(5).normal(size=(120, 3)))
]
ROWS = [",".join(cells) for cells in CELLS]
TRUTH = np.array([[float(cell) for cell in cells[1:]] for cells in CELLS])


def read_files(folder, files, **keys):
    """A key set to None is left out of the spec."""
    log = LogSection(
        **{"files": files, "time": "ms", "states": ["angle", "rate"], "inputs": ["drive"], **keys}
    )
    return read_recording(log, folder, [*log.states, *log.inputs, *(log.derivatives or [])])


def read(folder, content, **keys):
    """`content` is bytes, text or a list of lines."""
    if isinstance(content, list):
        content = "".join(line + "\n" for line in content)
    (folder / "run.log").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_files(folder, ["run.log"], **keys)
