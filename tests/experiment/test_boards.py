"""The experiment on small processors: cross compilers, MISRA's rules, and its sketch on an emulated Uno."""

import re
import subprocess

import pytest

from luregen.emit.render import render
from luregen.experiment.command import open_plan, write_experiment
from tests.emit.test_misra import LISTED
from tests.examples.test_arduino import _compile
from tests.experiment.firmware import COLD, SWEEP, Firmware, spec_file
from tests.projects import STRICT, edit, needs, run


def written(spec, folder, **options):
    write_experiment(open_plan(spec, **options), folder, verify=False, warn=pytest.fail)
    return folder


@needs("avr-gcc", "arm-none-eabi-gcc")
@pytest.mark.parametrize("changes", [[], COLD, [SWEEP]], ids=["plain", "cold", "sweep"])
@pytest.mark.parametrize("format", ["f32", "q15"])
@pytest.mark.parametrize(
    ("tools", "cpu"), [("avr", "-mmcu=atmega328p"), ("arm-none-eabi", "-mcpu=cortex-m0")]
)
def test_it_compiles_strictly_with_no_library_and_no_globals(tmp_path, format, tools, cpu, changes):
    out = written(spec_file(tmp_path, *changes), tmp_path / "out", format=format)
    run(
        f"{tools}-gcc", cpu, "-std=c99", "-Os", "-ffreestanding", *STRICT, "-c", "plant_experiment.c", cwd=out
    )
    symbols = [line.split()[-2:] for line in run(f"{tools}-nm", "plant_experiment.o", cwd=out).splitlines()]
    assert ["T", "plant_experiment_step"] in symbols
    assert [
        name for kind, name in symbols if kind in "UbBdDC" and not re.match("__(?!aeabi_mem)", name)
    ] == []


@needs("cc")
def test_the_harness_exports_all_its_functions_on_windows(tmp_path):
    out = written(spec_file(tmp_path), tmp_path / "out")
    (out / "host.c").write_text(render("experiment/host.c.j2", name="plant_experiment"))
    code = run("cc", "-E", "-P", "-ffreestanding", "-D_WIN32", "host.c", cwd=out)
    openings = re.findall(r"(?m)^(.*)\bluregen_host_\w+\(", code)
    assert len(openings) == 5 and all("dllexport" in opening for opening in openings)


@needs("cppcheck")
@pytest.mark.parametrize("changes", [[], COLD, [SWEEP]], ids=["plain", "cold", "sweep"])
def test_it_breaks_no_misra_rule_that_a_controller_keeps(tmp_path, changes):
    out = written(spec_file(tmp_path, *changes), tmp_path / "out", format="q15")
    printed = run(
        *("cppcheck", "--quiet", "--addon=misra", "--enable=warning,style,portability", "--std=c99"),
        *("--platform=avr8", "--template={id} {line}", "plant_experiment.c"),
        cwd=out,
    )
    rules = {line.split()[0].removeprefix("misra-c2012-") for line in printed.splitlines() if line}
    assert "2.5" in rules and rules <= LISTED, printed


@needs("arduino-builder", "avr-gcc", "simavr", "timeout")
def test_an_emulated_uno_prints_through_its_buffer_what_this_machine_does(tmp_path):
    spec = spec_file(tmp_path, ("0.01", "0.001"), ("", "[experiment]\nsamples = 300"))
    library = written(spec, tmp_path / "libraries/plant", format="q15", target="avr", arduino=True)
    sketch = library / "examples/plant_experiment_loop/plant_experiment_loop.ino"
    edit(sketch, "Serial.read();", "'g';")
    edit(sketch, "Y_FROM_REAL(0.0)", "Y_FROM_REAL(-2.5)")
    command = ["timeout", "60", "simavr", "-m", "atmega328p", "-f", "16000000", _compile(sketch, tmp_path)]
    printed = []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as uno:
        for line in uno.stderr:
            # The emulator colours each line, and shows its end as dots.
            printed.append(re.sub(r"\x1b\[\d*m", "", line).strip().rstrip("."))
            if "done" in line:
                break
        uno.terminate()

    firmware, expected = Firmware(spec, "q15", rows=256), []
    for samples in (256, 44):
        firmware.c.start()
        for _ in range(samples):
            firmware.step([-2.5])
        expected += firmware.c.lines().decode().splitlines()
    assert printed[1:] == ["# send a character to start", *expected, printed[0], "# done"]
