"""Run a controller on an AVR emulated by simavr, counting cycles.

The inputs travel in flash, in as many batches as it takes, and the static RAM is carried from each batch
to the next. templates/harness/avr.c gives the layout of both directions.

Timer1 has only 16 bits, so each batch runs twice: at the processor's clock, for the exact count modulo
65,536, and at a 64th of it, for the number of wraps.
"""

import re
import shutil
import struct
import subprocess
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import CheckError, InputError
from .cross import APT_AVR, copy_harness
from .elf import read_image
from .job import ProbeJob, Records, run_failure

_WRAP = 1 << 16
_SLOW_DIVIDER = 64
MAX_CYCLES = _WRAP * _SLOW_DIVIDER
"""A step that runs longer counts as an endless loop."""

# Timer1's clock select, and the byte that paints the stack. No byte written can pass for both paints.
_FAST, _SLOW = (1, 0xA5), (3, 0x5A)
_BATCH_HEADER = struct.Struct("<BB?H")
_CALIBRATION = struct.Struct("<HB")
_MAX_BATCH_BYTES = 0x7FF0  # avr-gcc allows no larger array
_HARNESS_STACK_BYTES = 96
_TIMEOUT_SECONDS = 300
_CRASH = re.compile(r"avr_sadly_crashed|CORE: \*\*\*")
_LINE = re.compile(r"@([SELD])([0-9a-f]*)")


@dataclass(frozen=True)
class _Firmware:
    """The linked harness, with a blank for a batch."""

    elf: bytes
    batch_offset: int
    batch_steps: int
    static_bytes: int


@dataclass(frozen=True)
class _Pass:
    steps: Records
    overhead: int
    """Ticks that are counted but are not the step's own, at the fast clock."""
    static_ram: bytes


def run(job: ProbeJob) -> Records:
    simavr = shutil.which("simavr")
    if simavr is None:
        raise InputError("simavr is not installed, or not on the PATH.", f"run `{APT_AVR}` (Debian, Ubuntu).")
    program = Path(simavr).absolute()
    firmware = _build(job)
    records = np.zeros(len(job.steps), job.interface.record_type)
    carried = b""
    for start in range(0, len(job.steps), firmware.batch_steps):
        batch = slice(start, start + firmware.batch_steps)
        slow, fast = (_run_pass(job, program, firmware, job.steps[batch], carried, c) for c in (_SLOW, _FAST))
        _merge(slow, fast, records[batch])
        carried = fast.static_ram
    return records


def _build(job: ProbeJob) -> _Firmware:
    """Links once to see what flash is left, and again with a batch that fills it."""
    copy_harness("avr.c", job.folder / "luregen-avr.c")
    bare = read_image(_link(job, _BATCH_HEADER.size + 1))
    flash, ram = job.machine.flash_bytes or 0, job.machine.ram_bytes or 0
    fixed_bytes = _BATCH_HEADER.size + bare.static_ram
    step_bytes = job.steps.itemsize
    batch_steps = (min(flash - bare.flash, _MAX_BATCH_BYTES) - fixed_bytes) // step_bytes
    if batch_steps < 1 or bare.static_ram + _HARNESS_STACK_BYTES > ram:
        raise CheckError(
            f"{job.interface.name}.c has no room to run: with its test harness, it takes {bare.flash} of the "
            f"{job.machine.cpu}'s {flash} bytes of flash, and {bare.static_ram} of its {ram} bytes of RAM.",
            "use q15, fewer states or a larger processor.",
        )
    batch_steps = min(batch_steps, len(job.steps))
    path = _link(job, fixed_bytes + batch_steps * step_bytes)
    return _Firmware(
        path.read_bytes(), read_image(path).file_offset("probe_batch"), batch_steps, bare.static_ram
    )


def _link(job: ProbeJob, batch_bytes: int) -> Path:
    flags = ["-Os", *job.interface.defines, f"-DPROBE_BATCH_BYTES={batch_bytes}"]
    harness = job.toolchain.compile(job.folder, "luregen-avr.c", flags)
    return job.toolchain.link(job.folder, [harness, job.controller, job.probe], "run.elf", [])


def _run_pass(
    job: ProbeJob, simavr: Path, firmware: _Firmware, steps: Records, carried: bytes, clock: tuple[int, int]
) -> _Pass:
    header = _BATCH_HEADER.pack(*clock, bool(carried), len(steps))
    batch = header + carried.ljust(firmware.static_bytes, b"\0") + steps.tobytes()
    elf = bytearray(firmware.elf)
    elf[firmware.batch_offset : firmware.batch_offset + len(batch)] = batch
    (job.folder / "batch.elf").write_bytes(elf)

    printed = _simulate(job, [str(simavr), "-v", "-m", job.machine.cpu, "-f", "16000000", "batch.elf"])
    layout = np.dtype([*job.interface.results, ("ticks", "<u2"), ("stack", "<u2"), ("overflow", "u1")])
    steps_end = _CALIBRATION.size + len(steps) * layout.itemsize
    if len(printed) != steps_end + firmware.static_bytes:
        raise run_failure(job, "it crashed, and corrupted the results")
    results = np.frombuffer(printed[_CALIBRATION.size : steps_end], layout)
    if results["overflow"].any():
        raise run_failure(job, "the stack overflowed")
    empty_call, return_cycles = _CALIBRATION.unpack_from(printed)
    return _Pass(results, empty_call - return_cycles, printed[steps_end:])


def _simulate(job: ProbeJob, command: list[str]) -> bytes:
    """After a crash, simavr waits for a debugger, so its output is read as it comes and it is then killed."""
    try:
        process = subprocess.Popen(
            command,
            cwd=job.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="latin-1",
        )
    except OSError as error:
        raise InputError(f"{command[0]} can't be run: {error.strerror}.", "reinstall simavr.") from None
    deadline = threading.Timer(_TIMEOUT_SECONDS, process.kill)
    with process:
        deadline.start()
        try:
            return _decode(job, process.stdout or ())
        finally:
            deadline.cancel()
            process.kill()


def _decode(job: ProbeJob, lines: Iterable[str]) -> bytes:
    digits: list[str] = []
    started = False
    for line in lines:
        if "not known" in line:
            raise InputError(
                f"machine.cpu: simavr can't emulate {job.machine.cpu!r}.", "see `simavr --list-cores`."
            )
        mark, data = found.groups() if (found := _LINE.search(line)) else ("", "")
        if _CRASH.search(line) or (mark == "S" and started) or len(data) % 2:
            raise run_failure(job, "it crashed")
        if mark == "L":
            raise run_failure(job, f"it did not return in {MAX_CYCLES:,} cycles")
        if mark == "E":
            return bytes.fromhex("".join(digits))
        started = started or mark == "S"
        digits.append(data)
    raise run_failure(job, f"it halted the processor, or did not return in {_TIMEOUT_SECONDS} s")


def _merge(slow: _Pass, fast: _Pass, records: Records) -> None:
    for field in ("outputs", "status", "level"):
        records[field] = fast.steps[field]
    ticks = fast.steps["ticks"].astype(np.int64)
    rough = slow.steps["ticks"].astype(np.int64) * _SLOW_DIVIDER
    wraps = (rough - ticks + _WRAP // 2) // _WRAP
    records["count"] = wraps * _WRAP + ticks - fast.overhead
    records["stack"] = np.maximum(slow.steps["stack"], fast.steps["stack"])
