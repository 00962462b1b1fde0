"""Sketches that use a generated library, compiled and linked for the Uno by Arduino's own builder."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from tests.projects import EXAMPLES, build, edit, needs, run, write_spec
from tests.warm import warm_luregen

HARDWARE = Path("/usr/share/arduino/hardware")
pytestmark = [
    needs("arduino-builder", "avr-gcc"),
    pytest.mark.skipif(not (HARDWARE / "arduino/avr").is_dir(), reason="not installed: arduino-core-avr"),
]


def _compile(sketch, folder):
    """With the libraries in folder/libraries. Returns the image."""
    (folder / "build").mkdir()
    printed = run(
        "arduino-builder",
        "-compile",
        *("-hardware", HARDWARE, "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin"),
        *("-libraries", folder / "libraries", "-build-path", folder / "build"),
        *("-fqbn", "arduino:avr:uno", "-warnings", "all"),
        # Debian's core uses DECIMAL_DIG, which its compiler leaves out of C++.
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        sketch,
        cwd=folder,
    )
    assert re.search(r"Sketch uses \d+ bytes", printed)
    remarks = [line for line in printed.splitlines() if "warning" in line.lower()]
    assert [line for line in remarks if str(HARDWARE) not in line] == []
    assert (folder / f"build/{sketch.name}.hex").stat().st_size > 0
    return folder / f"build/{sketch.name}.elf"


def _first_line(image):
    """What an emulated Uno prints first. A sketch never ends, so the emulator is stopped."""
    command = ["timeout", "60", "simavr", "-m", "atmega328p", "-f", "16000000", image]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as uno:
        line = next((line for line in uno.stderr if "status" in line), "")
        uno.terminate()
    return re.sub(r"\x1b\[\d*m", "", line)


def test_the_example_sketch(tmp_path):
    options = ["--format", "q15", "--target", "avr", "--arduino", "--no-report", "-o", "libraries/pendulum"]
    run(warm_luregen(), "build", EXAMPLES / "pendulum/pendulum.toml", *options, cwd=tmp_path)
    image = _compile(EXAMPLES / "arduino/balance/balance.ino", tmp_path)
    assert " b controller\n" in run("avr-nm", "--demangle", image, cwd=tmp_path)


@needs("simavr", "timeout")
def test_the_generated_sketch_of_a_librarys_second_controller_with_awkward_columns(tmp_path):
    library = tmp_path / "libraries/motor"
    build(write_spec(tmp_path), library, format="q15", arduino=True)
    columns = ('*/ "angle" \\', "vitesse é ??/", "int")
    build(write_spec(tmp_path, "fan", log="fan.csv", columns=columns), library, arduino=True)
    sketch = library / "examples/fan_loop/fan_loop.ino"
    # A frozen reading away from rest breaks the promised decay, so the monitor must trip.
    edit(sketch, "FROM_REAL(2.0)", "FROM_REAL(2.25)")
    output, status = re.match(r"(\S+) status (\d+)", _first_line(_compile(sketch, tmp_path))).groups()
    ((gain, _),) = json.loads((library / "fan.json").read_text())["K"]
    assert float(output) == pytest.approx(gain * 0.25, abs=1e-4)
    assert int(status) == 1 | 16
