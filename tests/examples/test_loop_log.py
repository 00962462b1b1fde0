"""The log of the controller's sketch: its units, its gaps, and its claim on the port."""

import re
import shutil

import pytest

from luregen.logs.read import read_recording
from luregen.spec.load import load_spec
from tests.examples.board import Board, fill_in
from tests.examples.test_arduino import _compile
from tests.projects import build, edit, needs, write_spec

pytestmark = needs("cc", "c++")
LOGS, FAST = ("PRINTS_LOG 0", "PRINTS_LOG 1"), ("BAUD 115200", "BAUD 1000000")


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    spec = write_spec(tmp_path_factory.mktemp("loop_log"))
    edit(spec, "[operating_point]", "scale = { volts = -2 }\noffset = { volts = 0.5 }\n[operating_point]")
    edit(spec, "inputs = [0]", "inputs = [0.5]")
    build(spec, spec.parent / "libraries/motor", format="q15", arduino=True)
    return spec


def test_the_spec_reads_back_what_was_sensed_and_applied_and_a_stall_is_a_gap(spec):
    board = Board(fill_in(spec.parent / "libraries/motor", "motor", changes=[LOGS, FAST]), 0.0025)
    rows = []
    for k in range(60):
        readings = (2 + k % 7 / 100, k % 5 / 50)
        rows.append((*readings, board.period(*readings)))
    board.period(2, 0, stalled=3)
    for _ in range(20):
        board.period(2, 0)
    (spec.parent / "field.csv").write_text(board.printed, newline="")
    loaded = load_spec(spec)
    read = read_recording(loaded.log.model_copy(update={"files": ["field.csv"]}), spec.parent, loaded.columns)
    assert read.starts.tolist() == [0, 59]  # The reader distrusts the line before a gap.
    assert read.values[:59].tolist() == [pytest.approx(row, abs=1e-3) for row in rows[:59]]


def test_a_port_that_would_hold_up_the_loop_does_not_compile(spec):
    with pytest.raises(AssertionError, match="MOTOR_BAUD must be at least"):
        fill_in(spec.parent / "libraries/motor", "motor", changes=[LOGS])


@needs("arduino-builder", "avr-gcc")
def test_arduinos_builder_finds_the_rigs_header(spec, tmp_path):
    of_the_mock = shutil.ignore_patterns("core.cpp", "filled.ino")
    library = shutil.copytree(
        spec.parent / "libraries/motor", tmp_path / "libraries/motor", ignore=of_the_mock
    )
    sketch = library / "examples/motor_loop/motor_loop.ino"
    reads = "".join(
        f"inline float {name}() {{ return 2; }}\n"
        for name in re.findall(r"float (read_\w+)", sketch.read_text())
    )
    (library / "motor_rig.h").write_text(
        f"#define MOTOR_{LOGS[1]}\n#define MOTOR_{FAST[1]}\n{reads}"
        'inline void set_up_rig() { Serial.print("the rig"); }\ninline void write_volts(float) {}\n'
    )
    image = _compile(sketch, tmp_path).read_bytes()
    assert b"the rig" in image and b",volts,status" in image
