"""Sketches that use a generated library, compiled and linked for the Uno by Arduino's own builder."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from luregen import InputError
from luregen.emit.arduino import check_library_name
from luregen.spec.names import check_name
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
    holds = '[monitor]\non_trip = "hold"'
    build(write_spec(tmp_path, "fan", log="fan.csv", columns=columns, extra=holds), library, arduino=True)
    sketch = library / "examples/fan_loop/fan_loop.ino"
    # A frozen reading away from rest breaks the promised decay, so the monitor must trip.
    edit(sketch, "FROM_REAL(2.0)", "FROM_REAL(2.25)")
    output, status = re.match(r"(\S+) status (\d+)", _first_line(_compile(sketch, tmp_path))).groups()
    ((gain, _),) = json.loads((library / "fan.json").read_text())["K"]
    assert float(output) == pytest.approx(gain * 0.25, abs=1e-4)
    assert int(status) == 1 | 16


def test_every_header_type_and_function_of_the_installed_core_is_refused_as_a_name(tmp_path):
    avr = HARDWARE / "arduino/avr"
    folders = [avr / "cores/arduino", avr / "variants/standard", *avr.glob("libraries/*/src")]
    headers = [header for folder in folders for header in folder.glob("*.h")]
    (tmp_path / "all.cpp").write_text(
        "".join(f"#include <{name}.h>\n" for name in ("Arduino", "SPI", "Wire", "EEPROM", "utility/twi"))
    )
    includes = [f"-I{folder}" for folder in folders]
    code = run("avr-g++", "-E", "-P", "-Os", "-mmcu=atmega328p", *includes, "all.cpp", cwd=tmp_path)
    prefixes = re.findall(r"\b([A-Za-z]\w*?)_(?:value_t|level_t|status_t|t|init|step|control)\b", code)
    names = {*prefixes, *(header.stem for header in headers), *(header.stem.lower() for header in headers)}
    assert {"twi", "rx_buffer_index", "Wire", "stream"} <= names
    for name in names:
        with pytest.raises((InputError, ValueError), match=f"'{name}_ctrl'"):
            check_library_name(check_name(name))
        check_library_name(check_name(f"{name}_ctrl"))
