"""The example firmware: built by CMake for a Cortex-M0, and emulated against a simulated plant."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np

from tests.projects import EXAMPLES, edit, needs, run, snapshot
from tests.warm import warm_luregen

pytestmark = needs("cmake", "ninja", "arm-none-eabi-gcc", "cc")
GENERATED = "pendulum: q15 for cortex-m0"


def _build(project):
    # Firmware builds often export CC, which luregen must not take for the host's compiler.
    return run("cmake", "--build", "build", cwd=project, CC="arm-none-eabi-gcc")


def _emulate(project, *options, status=0):
    return run(sys.executable, "emulate.py", "build/firmware.elf", *options, cwd=project, status=status)


def _copy(tmp_path):
    for example in ("firmware", "pendulum"):
        shutil.copytree(
            EXAMPLES / example, tmp_path / "dépôt 1" / example, ignore=shutil.ignore_patterns("build")
        )
    project = tmp_path / "dépôt 1/firmware"
    edit(project / "CMakeLists.txt", "TARGET cortex-m0", "TARGET cortex-m0 NO_REPORT")
    return project


def _configure(project):
    luregen = f"-DLUREGEN_EXECUTABLE={warm_luregen()}"
    run("cmake", "-S.", "-Bbuild", "-GNinja", "-DCMAKE_TOOLCHAIN_FILE=cortex-m0.cmake", luregen, cwd=project)


def test_the_firmware_balances_the_pendulum_and_follows_its_log(tmp_path):
    project = _copy(tmp_path)
    _configure(project)
    assert GENERATED in _build(project)
    assert "upright, with status 0" in _emulate(project)
    assert "upright, with status 0" in _emulate(project, "--tilt=-0.4")
    fallen = _emulate(project, "--tilt=0.9", status=1)
    *_, torque, status = next(line for line in fallen.splitlines() if line.startswith("  2.00")).split()
    assert "Failed: status" in fallen and float(torque) == 0 and int(status) & 16

    def products():
        linked = (project / "build/firmware.elf").stat().st_mtime_ns
        return snapshot(project / "build/luregen/controller/pendulum"), linked

    built = products()
    assert "no work to do" in _build(project)
    (project.parent / "pendulum/log.csv").touch()
    assert GENERATED in _build(project)
    assert "no work to do" in _build(project)
    assert products() == built


def _servo(angle, rate, torque):
    """A simulated motor with viscous friction, over one period of 10 ms."""
    return angle + 0.0098 * rate + 0.0025 * torque, 0.96 * rate + 0.5 * torque


def test_tracking_firmware_follows_its_set_point_under_a_load(tmp_path):
    project, random, state, rows = _copy(tmp_path), np.random.default_rng(0), np.zeros(2), []
    for k in range(400):
        torque = random.uniform(-0.3, 0.3) - 0.3 * state[0]
        rows.append([k / 100, *(state + random.normal(0, [1e-4, 2e-3])), torque])
        state = np.array(_servo(*state, torque))
    np.savetxt(project / "servo.csv", rows, "%.6f", ",", header="time,angle,rate,torque", comments="")
    shutil.copytree(Path(__file__).with_name("servo"), project, dirs_exist_ok=True)
    edit(project / "CMakeLists.txt", "../pendulum/pendulum.toml", "servo.toml")
    _configure(project)
    assert "servo: q15 for cortex-m0" in _build(project)
    assert "-mcpu" not in (project / "build/CMakeCache.txt").read_text(), "the flags must be a target's alone"

    emulator = runpy.run_path(str(project / "emulate.py"))
    load = 0.1
    emulator["PLANT"]["advance"] = lambda angle, rate, torque: _servo(angle, rate, torque - load)
    board = emulator["Board"](0.3 - np.pi)
    emulator["run"](project / "build/firmware.elf", board)
    angles = np.array([sample.tilt + np.pi for sample in board.samples])
    assert len(angles) == 300 and not any(sample.status & ~4 for sample in board.samples)
    assert np.abs(angles[130:150] - 1.0).max() < 0.01 and np.abs(angles[280:] + 0.5).max() < 0.01
