"""From a bare simulated rig to a loop that holds: `experiment`, `init` and `build`, with nothing tuned."""

import re

import numpy as np
import pytest

from benchmarks.rigs import RIGS
from luregen import load
from tests.experiment.firmware import Firmware, rig_spec
from tests.test_cli import luregen


def typed_in(starter, rig):
    """The spec that `init` wrote, with the rig's limits and set-point in place of its suggestions."""
    tables = [
        table
        for table in starter.split("\n\n")
        if not re.match(r"(# )?\[(operating_point|limits|tracking)\]", table)
    ]
    tables.append(f"[operating_point]\nstates = {rig.y0}")
    tables.append(f"[limits]\nstates = {rig.y_limits}\ninputs = {rig.u_limits}")
    ends = sorted([rig.y0[0], rig.y1[0]])
    tables.append(f"[tracking]\noutputs = {rig.outputs[:1]}\nrange = [{ends}]")
    return "\n\n".join(tables) + "\n"


def closed_loop(rig, controller, start):
    y, outputs = rig.reset(start, seed=7), []
    for _ in range(rig.steps):
        y = rig.step(np.array(controller.step(y)[0], float))
        outputs.append(rig.truth())
    return np.array(outputs)


@pytest.mark.parametrize(
    ("name", "format", "rows"), [("heater", "f32", 1), ("buck", "q15", 256), ("maglev", "q31", 1)]
)
def test_the_loop_holds_at_the_first_try(tmp_path, name, format, rows):
    rig, log, spec = RIGS[name](), tmp_path / "log.csv", tmp_path / "rig.toml"
    log.write_bytes(Firmware(rig_spec(rig, tmp_path), format, rows).log(rig))
    luregen("init", log, "-o", spec)
    assert "# Note" not in spec.read_text()
    spec.write_text(typed_in(spec.read_text(), rig))
    luregen("build", spec, "-o", tmp_path / "out", "--format", format, "--no-report")

    y = closed_loop(rig, load(tmp_path / "out"), start=1)
    assert np.abs(y[-len(y) // 10 :] - rig.y0).max() <= rig.tol
