"""The example firmware: built by CMake for a Cortex-M0, and emulated against the simulated pendulum."""

import shutil
import sys

from tests.projects import EXAMPLES, edit, needs, run, snapshot

pytestmark = needs("cmake", "ninja", "arm-none-eabi-gcc", "cc")
GENERATED = "pendulum: q15 for cortex-m0"


def _build(project):
    # Firmware builds often export CC, which luregen must not take for the host's compiler.
    return run("cmake", "--build", "build", cwd=project, CC="arm-none-eabi-gcc")


def _emulate(project, *options, status=0):
    return run(sys.executable, "emulate.py", "build/firmware.elf", *options, cwd=project, status=status)


def test_the_firmware_balances_the_pendulum_and_follows_its_log(tmp_path):
    for example in ("firmware", "pendulum"):
        shutil.copytree(
            EXAMPLES / example, tmp_path / "dépôt 1" / example, ignore=shutil.ignore_patterns("build")
        )
    project = tmp_path / "dépôt 1/firmware"
    edit(project / "CMakeLists.txt", "TARGET cortex-m0", "TARGET cortex-m0 NO_REPORT")
    run("cmake", "-S.", "-Bbuild", "-GNinja", "-DCMAKE_TOOLCHAIN_FILE=cortex-m0.cmake", cwd=project)
    assert GENERATED in _build(project)
    assert "upright, with status 0" in _emulate(project)
    assert "upright, with status 0" in _emulate(project, "--tilt=-0.4")
    assert "Failed: status" in _emulate(project, "--tilt=0.9", status=1)

    def products():
        linked = (project / "build/firmware.elf").stat().st_mtime_ns
        return snapshot(project / "build/luregen/controller/pendulum"), linked

    built = products()
    assert "no work to do" in _build(project)
    (project.parent / "pendulum/log.csv").touch()
    assert GENERATED in _build(project)
    assert "no work to do" in _build(project)
    assert products() == built
