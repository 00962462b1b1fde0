"""Runs firmware.elf on an emulated Cortex-M0, wired to the simulated pendulum of ../pendulum.

Exits 0 if the pendulum ends upright, with status 0 at every step. Needs unicorn and pyelftools.
"""

import argparse
import math
import random
import runpy
import struct
import sys
from dataclasses import dataclass
from pathlib import Path

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

PLANT = runpy.run_path(str(Path(__file__).resolve().parent.parent / "pendulum" / "simulate.py"))

# As in link.ld and board.h.
FLASH, FLASH_BYTES = 0x0000_0000, 16 << 10
RAM, RAM_BYTES = 0x2000_0000, 4 << 10
BOARD, BOARD_BYTES = 0x4000_0000, 4 << 10
PERIOD_US, READY, ANGLE, RATE, TORQUE, STATUS = range(0, 24, 4)
RAD_PER_COUNT, RAD_S_PER_COUNT, COUNTS_PER_NM = math.tau / 16384, 0.001, 10_000

STEPS = 300
INSTRUCTIONS_A_STEP = 80_000
"""About what 8 MHz gives in a period. Firmware that needs more is stopped."""
UPRIGHT = 0.01
"""Radians."""


@dataclass(frozen=True)
class Sample:
    tilt: float
    rate: float
    torque: float
    status: int


class Board:
    """The registers of board.h. Simulated time moves on by a period when the firmware reports a status."""

    def __init__(self, tilt: float) -> None:
        self.samples: list[Sample] = []
        self._angle, self._rate, self._torque = math.pi + tilt, 0.0, 0.0
        self._running = False
        self._noise = random.Random(2)

    def read(self, _core: unicorn.Uc, offset: int, _size: int, _data: None) -> int:
        if offset == ANGLE:
            return round(self._angle / RAD_PER_COUNT) % (1 << 32)
        if offset == RATE:
            seen = self._rate + self._noise.gauss(0, PLANT["RATE_NOISE"])
            return round(seen / RAD_S_PER_COUNT) % (1 << 32)
        return int(offset == READY and self._running)

    def write(self, core: unicorn.Uc, offset: int, _size: int, value: int, _data: None) -> None:
        if offset == PERIOD_US:
            self._running = value == round(PLANT["PERIOD"] * 1e6)
        elif offset == TORQUE:
            self._torque = ((value + (1 << 31)) % (1 << 32) - (1 << 31)) / COUNTS_PER_NM
        elif offset == STATUS and len(self.samples) < STEPS:
            self.samples.append(Sample(self._angle - math.pi, self._rate, self._torque, value))
            self._angle, self._rate = PLANT["advance"](self._angle, self._rate, self._torque)
        elif offset == STATUS:
            core.emu_stop()


def run(elf: Path, board: Board) -> None:
    """Flashes the image, and starts it from its vector table as a reset would."""
    core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
    core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
    core.mem_map(FLASH, FLASH_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
    core.mem_map(RAM, RAM_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
    core.mem_write(RAM, b"\xa5" * RAM_BYTES)
    core.mmio_map(BOARD, BOARD_BYTES, board.read, None, board.write, None)
    with elf.open("rb") as file:
        for segment in ELFFile(file).iter_segments("PT_LOAD"):
            core.mem_write(segment["p_paddr"], segment.data())
    stack, reset = struct.unpack("<II", core.mem_read(FLASH, 8))
    core.reg_write(arm_const.UC_ARM_REG_SP, stack)
    core.emu_start(reset, FLASH + FLASH_BYTES, count=STEPS * INSTRUCTIONS_A_STEP)


def fault(samples: list[Sample]) -> str | None:
    if len(samples) < STEPS:
        return f"the firmware made only {len(samples)} of {STEPS} steps"
    for k, sample in enumerate(samples):
        if sample.status:
            return f"status {sample.status} at {k * PLANT['PERIOD']:.2f} s"
    if abs(samples[-1].tilt) > UPRIGHT:
        return f"the pendulum ended {samples[-1].tilt:.3f} rad from upright"
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("elf", type=Path)
    parser.add_argument("--tilt", type=float, default=0.4, help="radians from upright at the start")
    arguments = parser.parse_args()
    if not arguments.elf.is_file():
        parser.error(f"there is no {arguments.elf}: build it as CMakeLists.txt describes")
    board = Board(arguments.tilt)
    run(arguments.elf, board)

    print("time/s  tilt/rad  rate/(rad/s)  torque/Nm  status")
    for k, sample in list(enumerate(board.samples))[::25]:
        time = k * PLANT["PERIOD"]
        print(
            f"{time:6.2f}  {sample.tilt:8.4f}  {sample.rate:12.4f}  {sample.torque:9.4f}  {sample.status:6}"
        )
    if reason := fault(board.samples):
        sys.exit(f"Failed: {reason}.")
    print(f"The simulated pendulum is upright, with status 0 in all {STEPS} emulated steps.")


if __name__ == "__main__":
    main()
