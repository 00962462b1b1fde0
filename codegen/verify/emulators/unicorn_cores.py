"""Run a controller on an emulated Cortex-M or RV32 core, counting instructions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import unicorn
from unicorn import arm_const, riscv_const

from ...errors import InputError
from ...spec.base import suggestion
from .cross import roots
from .elf import Image, read_image
from .job import ProbeJob, Records, run_failure

MAX_INSTRUCTIONS = 1_000_000
"""A call that runs longer counts as an endless loop."""

_PAGE = 0x1000
_RETURN = 0x8000
# Each buffer ends where unmapped memory begins, so an overrun faults.
_STATE_END, _IN_END, _OUT_END, _LEVEL_END, _STACK_TOP = (0x2100_0000 + (k << 24) for k in range(5))
_STACK_BYTES = 0x8000
_GARBAGE = b"\xa5"


@dataclass(frozen=True)
class _Core:
    arch: int
    mode: int
    models: dict[str, int]
    arguments: tuple[int, int, int]
    """The first also holds the result."""
    pc: int
    sp: int
    link: int
    thumb_bit: int
    stack_step: int
    """The stack pointer moves by multiples of this."""
    is_wide: Callable[[int], bool]
    """Whether an instruction that starts with this halfword has four bytes, and not two."""


_CORES = {
    "arm": _Core(
        arch=unicorn.UC_ARCH_ARM,
        mode=unicorn.UC_MODE_THUMB,  # UC_MODE_MCLASS would override the model
        models={
            "cortex-m0": arm_const.UC_CPU_ARM_CORTEX_M0,
            "cortex-m3": arm_const.UC_CPU_ARM_CORTEX_M3,
            "cortex-m4": arm_const.UC_CPU_ARM_CORTEX_M4,
            "cortex-m7": arm_const.UC_CPU_ARM_CORTEX_M7,
            "cortex-m33": arm_const.UC_CPU_ARM_CORTEX_M33,
        },
        arguments=(arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1, arm_const.UC_ARM_REG_R2),
        pc=arm_const.UC_ARM_REG_PC,
        sp=arm_const.UC_ARM_REG_SP,
        link=arm_const.UC_ARM_REG_LR,
        thumb_bit=1,
        stack_step=4,
        is_wide=lambda halfword: halfword >> 11 >= 0b11101,
    ),
    "riscv": _Core(
        arch=unicorn.UC_ARCH_RISCV,
        mode=unicorn.UC_MODE_RISCV32,
        models={"sifive-e31": riscv_const.UC_CPU_RISCV32_SIFIVE_E31},
        arguments=(riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_A1, riscv_const.UC_RISCV_REG_A2),
        pc=riscv_const.UC_RISCV_REG_PC,
        sp=riscv_const.UC_RISCV_REG_SP,
        link=riscv_const.UC_RISCV_REG_RA,
        thumb_bit=0,
        stack_step=16,
        is_wide=lambda halfword: halfword & 0b11 == 0b11,
    ),
}


def run(job: ProbeJob) -> Records:
    interface = job.interface
    init, step = f"{interface.name}_init", f"{interface.name}_step"
    kept = roots(step, init, "probe_store_level", "probe_obey")
    image = read_image(job.toolchain.link(job.folder, [job.controller, job.probe], "run.elf", kept))
    cpu = _Processor(job, image)
    out_bytes, level_bytes = interface.outputs * interface.value_type.itemsize, interface.level_type.itemsize
    state = cpu.allocate(_STATE_END, job.state_bytes)
    inputs = cpu.allocate(_IN_END, interface.step_type["inputs"].itemsize)
    outputs = cpu.allocate(_OUT_END, out_bytes)
    level = cpu.allocate(_LEVEL_END, level_bytes)

    records = np.zeros(len(job.steps), interface.record_type)
    for record, given in zip(records, job.steps, strict=True):
        if given["fresh"]:
            cpu.write(state, _GARBAGE * job.state_bytes)
            cpu.call(init, state)
        cpu.write(inputs, given["inputs"].tobytes())
        if interface.references:
            cpu.call("probe_obey", state, inputs)
        cpu.write(outputs, _GARBAGE * out_bytes)
        cpu.paint_stack()
        record["status"], record["count"] = cpu.call(step, state, inputs, outputs)
        record["stack"] = cpu.stack_depth()
        record["outputs"] = np.frombuffer(cpu.read(outputs, out_bytes), interface.value_type)
        cpu.call("probe_store_level", state, level)
        record["level"] = np.frombuffer(cpu.read(level, level_bytes), interface.level_type)[0]
    return records


class _Processor:
    """A core with an image loaded, whose functions can be called."""

    def __init__(self, job: ProbeJob, image: Image) -> None:
        self._job, self._image = job, image
        self._core = _CORES[job.machine.architecture]
        if job.machine.cpu not in self._core.models:
            raise InputError(
                f"machine.cpu: {job.machine.cpu!r} can't be emulated"
                + suggestion(job.machine.cpu, self._core.models),
                "correct the target file; docs/targets.md lists the processors.",
            )
        self._uc = unicorn.Uc(self._core.arch, self._core.mode)
        self._uc.ctl_set_cpu_model(self._core.models[job.machine.cpu])
        self._load()
        self._stack = self.allocate(_STACK_TOP, _STACK_BYTES)
        self._block_lengths: dict[tuple[int, int], int] = {}
        self._count = 0
        # A hook on each instruction would miss those that an IT block skips.
        self._uc.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)

    def allocate(self, end: int, size: int) -> int:
        mapped = _round_up(size, _PAGE)
        self._uc.mem_map(end - mapped, mapped, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        return end - size

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._uc.mem_read(address, size))

    def write(self, address: int, data: bytes) -> None:
        self._uc.mem_write(address, data)

    def paint_stack(self) -> None:
        self.write(self._stack, _GARBAGE * _STACK_BYTES)

    def stack_depth(self) -> int:
        written = np.frombuffer(self.read(self._stack, _STACK_BYTES) + b"\0", np.uint8) != ord(_GARBAGE)
        return _round_up(_STACK_BYTES - int(written.argmax()), self._core.stack_step)

    def call(self, function: str, *arguments: int) -> tuple[int, int]:
        """Returns the function's result, and the instructions that it took."""
        core = self._core
        for register, value in zip(core.arguments, arguments, strict=False):
            self._uc.reg_write(register, value)
        self._uc.reg_write(core.sp, _STACK_TOP)
        self._uc.reg_write(core.link, _RETURN | core.thumb_bit)
        self._count = 0
        try:
            self._uc.emu_start(self._image.symbols[function].address | core.thumb_bit, _RETURN)
        except unicorn.UcError as error:
            raise run_failure(self._job, f"{function} crashed: {error}") from None
        if self._count > MAX_INSTRUCTIONS:
            raise run_failure(self._job, f"{function} did not return in {MAX_INSTRUCTIONS:,} instructions")
        if self._uc.reg_read(core.pc) != _RETURN:
            raise run_failure(self._job, f"{function} halted the processor")
        return self._uc.reg_read(core.arguments[0]), self._count

    def _load(self) -> None:
        readable = unicorn.UC_PROT_READ
        pages = {_RETURN: readable | unicorn.UC_PROT_EXEC}
        for segment in self._image.segments:
            access = unicorn.UC_PROT_WRITE if segment.writable else unicorn.UC_PROT_EXEC
            for page in range(segment.address // _PAGE * _PAGE, segment.address + segment.size, _PAGE):
                pages[page] = pages.get(page, readable) | access
        for page, access in pages.items():
            self._uc.mem_map(page, _PAGE, access)
        for segment in self._image.segments:
            self.write(segment.address, segment.contents.ljust(segment.size, b"\0"))

    def _on_block(self, _uc: object, address: int, size: int, _data: object) -> None:
        length = self._block_lengths.get((address, size))
        if length is None:
            length = self._block_lengths[address, size] = self._instructions_in(self.read(address, size))
        self._count += length
        if self._count > MAX_INSTRUCTIONS:
            self._uc.emu_stop()

    def _instructions_in(self, code: bytes) -> int:
        count = offset = 0
        while offset < len(code):
            offset += 4 if self._core.is_wide(int.from_bytes(code[offset : offset + 2], "little")) else 2
            count += 1
        return count


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
