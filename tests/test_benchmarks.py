"""The benchmark that reaches into the package by name still finds its stages."""

import json
import shutil
import sys

from benchmarks.stages import STAGES
from tests.projects import EXAMPLES, run


def test_each_stage_of_a_build_is_found(tmp_path):
    folder = shutil.copytree(EXAMPLES / "pendulum", tmp_path / "rig")
    printed = run(sys.executable, "-m", "benchmarks.stages", folder / "pendulum.toml", cwd=EXAMPLES.parent)
    assert json.loads(printed).keys() == STAGES.keys()
