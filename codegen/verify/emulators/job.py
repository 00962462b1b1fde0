"""What every emulator is given, and what it hands back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import CheckError
from ...spec.formats import Format
from ...spec.target import Machine
from .cross import Toolchain

_LEVEL_TYPES = {"f32": "<f4", "f64": "<f8", "q15": "<u4", "q31": "<u8"}

Records = NDArray[np.void]
"""One element a step, of a type with named fields that `Interface` gives."""


@dataclass(frozen=True)
class Interface:
    """The names and types of a controller's C."""

    name: str
    fmt: Format
    inputs: int
    """The width of a row, with any command."""
    outputs: int
    references: int = 0
    takes_applied: bool = False

    @property
    def value_type(self) -> np.dtype[Any]:
        return np.dtype(self.fmt.dtype).newbyteorder("<")

    @property
    def level_type(self) -> np.dtype[Any]:
        return np.dtype(_LEVEL_TYPES[self.fmt.name])

    @property
    def results(self) -> list[Any]:
        """The fields of a record that hold what a step computes."""
        return [("outputs", self.value_type, (self.outputs,)), ("status", "<u4"), ("level", self.level_type)]

    @property
    def record_type(self) -> np.dtype[Any]:
        """All that is measured of one step."""
        return np.dtype([*self.results, ("count", "<i8"), ("stack", "<i8")])

    @property
    def step_type(self) -> np.dtype[Any]:
        """What a step is given. If it is `fresh`, NAME_init is called first."""
        return np.dtype([("fresh", "?"), ("inputs", self.value_type, (self.inputs,))])

    @property
    def defines(self) -> list[str]:
        """The macros that fit the harness to this controller."""
        suffixes = "t value_t level_t status_t init step lyapunov set_reference take_over"
        suffixes += " set_applied" * self.takes_applied
        macros = {
            **{suffix.upper(): f"{self.name}_{suffix}" for suffix in suffixes.split()},
            "HEADER": f'"{self.name}.h"',
            "VALUE_BYTES": self.value_type.itemsize,
            "LEVEL_BYTES": self.level_type.itemsize,
            "ROW": self.inputs,
            "OUTPUTS": self.outputs,
            "REFERENCES": self.references,
        }
        return [f"-DLUREGEN_{macro}={value}" for macro, value in macros.items()]


@dataclass(frozen=True)
class ProbeJob:
    """A compiled controller, and the steps to run it through."""

    interface: Interface
    machine: Machine
    toolchain: Toolchain
    folder: Path
    controller: str
    """The object files, in `folder`."""
    probe: str
    state_bytes: int
    steps: Records
    """Of `Interface.step_type`."""


def run_failure(job: ProbeJob, what: str) -> CheckError:
    return CheckError(
        f"{job.interface.name}.c, on an emulated {job.machine.cpu}: {what}.",
        "build again for this target; with a target file of your own, check that its cpu suits its flags.",
    )
