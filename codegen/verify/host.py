"""The generated C, compiled for this machine and loaded through cffi."""

import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files as resources
from typing import Any

import numpy as np
from cffi import FFI

from ..emit.record import Record
from ..program.elements import Elements
from ..program.rows import row_width
from .compiler import load_library

EXACT_FLAGS = ("-O2", "-ffp-contract=off")

_DECLARATIONS = """
size_t luregen_host_state_size_(void);
void luregen_host_start_(void *, size_t);
void luregen_host_run_(void *, size_t, size_t, size_t, const void *, void *, void *, void *);
void luregen_host_command_(void *, const void *);
void luregen_host_law_(size_t, const void *, void *);
uint32_t luregen_host_boot_check_(void);
"""


@dataclass(frozen=True)
class Steps:
    """What NAME_step and NAME_lyapunov gave, one row a step."""

    outputs: Elements
    status: Elements
    levels: Elements


@cache
def _ffi() -> FFI:
    ffi = FFI()
    ffi.cdef(_DECLARATIONS)
    return ffi


class Library:
    def __init__(
        self, record: Record, files: Mapping[str, bytes], flags: Sequence[str] = EXACT_FLAGS
    ) -> None:
        """`files` holds NAME.h and NAME.c."""
        name, program, fmt = record.name, record.program, record.program.format
        self.record, self.program = record, program
        self.level_type = np.dtype(f"uint{2 * fmt.bits}" if fmt.fixed else fmt.dtype)
        settings = {
            "NAME": name,
            "INPUTS": f"{len(program.inputs)}U",
            "OUTPUTS": f"{len(program.outputs)}U",
            "REFERENCES": len(program.references),
            "STATELESS": int(not program.registers),
            "SELF_TEST": int(record.self_test),
        }
        settings |= {"SET_APPLIED": f"{name}_set_applied"} if program.takes_applied else {}
        harnesses = resources("luregen.templates").joinpath("harness")
        harness = harnesses.joinpath("host.c").read_text(encoding="utf-8")
        sources = {file: files[file] for file in (f"{name}.h", f"{name}.c")}
        sources["luregen-host.c"] = harness.replace("LUREGEN_HEADER", f'"{name}.h"').encode()
        sources["luregen-command.h"] = harnesses.joinpath("command.h").read_bytes()
        defines = [f"-DLUREGEN_{key}={value}" for key, value in settings.items()]
        self._c = load_library(_ffi(), sources, [*flags, *defines])
        weakref.finalize(self, _ffi().dlclose, self._c)

    def instances(self, count: int) -> Elements:
        """That many NAME_t, after NAME_init."""
        states = np.zeros(count * self._c.luregen_host_state_size_() // 8 + 1, dtype=np.uint64)
        self._c.luregen_host_start_(_pointer(states), count)
        return states

    def run(
        self, inputs: Elements, instance: Elements | None = None, applied: Elements | None = None
    ) -> Steps:
        """One instance, fresh by default, takes the rows in turn. `applied` is for C that replays a log."""
        return self._steps(self.instances(1) if instance is None else instance, 0, inputs, applied)

    def step_each(self, instances: Elements, inputs: Elements) -> Steps:
        """Each instance takes its own row."""
        if len(inputs) * self._c.luregen_host_state_size_() > instances.nbytes:
            raise ValueError("there are more rows than instances")
        return self._steps(instances, 1, inputs, None)

    def command(self, instance: Elements, row: Elements) -> None:
        """What one row asks for, with no step."""
        self._c.luregen_host_command_(_pointer(instance), self._rows(row, row_width(self.program)))

    def control(self, inputs: Elements) -> Elements:
        outputs = np.empty((len(inputs), len(self.program.outputs)), self.program.format.dtype)
        self._c.luregen_host_law_(
            len(inputs), self._rows(inputs, len(self.program.inputs)), _pointer(outputs)
        )
        return outputs

    def self_test(self) -> int:
        return int(self._c.luregen_host_boot_check_())

    def _rows(self, array: Elements, width: int) -> Any:
        if array.shape[1:] != (width,) or array.dtype != self.program.format.dtype:
            raise ValueError(f"expected a (rows, {width}) array of {self.program.format.dtype}")
        return _pointer(np.ascontiguousarray(array))

    def _steps(self, states: Elements, stride: int, inputs: Elements, applied: Elements | None) -> Steps:
        count, width = len(inputs), len(self.program.outputs)
        steps = Steps(
            np.zeros((count, width), self.program.format.dtype) if applied is None else applied.copy(),
            np.empty(count, np.uint32),
            np.empty(count, self.level_type),
        )
        if steps.outputs.shape != (count, width) or steps.outputs.dtype != self.program.format.dtype:
            raise ValueError("there must be one applied output a step")
        self._c.luregen_host_run_(
            _pointer(states),
            stride,
            count,
            inputs.shape[-1],
            self._rows(
                inputs,
                row_width(self.program)
                if inputs.shape[-1] > len(self.program.inputs)
                else len(self.program.inputs),
            ),
            *map(_pointer, (steps.outputs, steps.status, steps.levels)),
        )
        return steps


def _pointer(array: Elements) -> Any:
    return _ffi().from_buffer(array.data)
