"""The PlatformIO script and manifest, under PlatformIO's own builder, with the host's GCC as a platform."""

import json
import os
import shutil
import sys
from base64 import urlsafe_b64encode

from tests.projects import GENERATED, GLUE, TOOLS, drop_last_row, edit, needs, needs_tool, run, write_spec
from tests.warm import warm_luregen

PACKAGES = ("platformio-6.2.0", "scons-4.11.1")
pytestmark = [needs("gcc", "g++"), needs_tool(*PACKAGES)]

PLATFORM = """\
env = DefaultEnvironment()
env.Tool("gcc")
env.Append(CCFLAGS=["-Ofast"])
Default(env.BuildProgram())
"""
SETTINGS = """\
[env:host]
platform = {platform}
extra_scripts = pre:luregen_platformio.py
custom_luregen = "my control/motor.toml" -o lib/motor --no-report --no-verify
custom_luregen_executable = {luregen}
"""


def _build(project, status=0):
    """Starts the builder as `pio run` does once it has installed its packages, which would take a network."""
    settings = {
        "PIOENV": "host",
        "PROJECT_CONFIG": project / "platformio.ini",
        "BUILD_SCRIPT": project / "platform/main.py",
    }
    return run(
        *(sys.executable, "-m", "SCons", "-Q", "-f", TOOLS / PACKAGES[0] / "platformio/builder/main.py"),
        *(f"{key}={urlsafe_b64encode(os.fsencode(value)).decode()}" for key, value in settings.items()),
        cwd=project,
        status=status,
        PYTHONPATH=os.pathsep.join(str(TOOLS / package) for package in PACKAGES),
        PLATFORMIO_CORE_DIR=str(project / "core"),
        PLATFORMIO_SETTING_ENABLE_TELEMETRY="no",
    )


def test_the_program_follows_its_log(tmp_path):
    spec = write_spec(tmp_path / "my control")
    shutil.copy(GLUE / "luregen_platformio.py", tmp_path)
    files = {
        "platform/platform.json": json.dumps({"name": "host", "title": "Host", "version": "1.0.0"}),
        "platform/main.py": PLATFORM,
        "platformio.ini": SETTINGS.format(platform=tmp_path / "platform", luregen=warm_luregen()),
        "src/main.c": "#include <stdio.h>\n#include <motor.h>\n"
        'int main(void) { motor_t c; motor_init(&c); printf("%lX", MOTOR_BUILD_ID); }\n',
    }
    for file, text in files.items():
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text(text)

    assert GENERATED in _build(tmp_path)
    first = run(".pio/build/host/program", cwd=tmp_path)
    assert GENERATED not in _build(tmp_path)
    drop_last_row(spec.parent / "log.csv")
    assert GENERATED in _build(tmp_path)
    assert run(".pio/build/host/program", cwd=tmp_path) != first

    edit(spec, "decay = 0.9", "decay = 7")
    assert "the build stops" in _build(tmp_path, status=1)
