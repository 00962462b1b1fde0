"""Cross-compile a controller, run it on an emulated processor, and measure what it costs there."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...spec.formats import Format
from ...spec.target import Machine, Target
from .cross import PIP_EXTRA, Choice, copy_harness, find_toolchain, roots
from .job import Interface, ProbeJob, Records

OPTIMISATIONS = ("-O0", "-O1", "-O2", "-O3", "-Os")

# avr-gcc pulls these in with any static data. They are start-up code, which every firmware has already.
_AVR_START_UP = ("__do_copy_data", "__do_clear_bss")


@dataclass(frozen=True)
class Emulation:
    """The arrays have one row a step, with the sequences end to end. Sizes are in bytes."""

    outputs: NDArray[Any]
    status: NDArray[np.uint32]
    levels: NDArray[Any]
    """NAME_lyapunov after each step."""
    counts: NDArray[np.int64]
    """From the first instruction of NAME_step to its return, both included."""
    unit: Literal["instructions", "cycles"]
    flash: int
    """NAME_init, NAME_step, a tracking controller's two other calls, and all that they pull in."""
    ram: int
    """NAME_t and static data."""
    stack: int
    """The deepest seen in NAME_step."""
    helpers: tuple[str, ...]
    """The routines of the compiler's runtime that those functions call."""
    compiler: str


def emulate(
    source: Path,
    name: str,
    fmt: Format,
    target: Target,
    sequences: Sequence[NDArray[Any]],
    outputs: int,
    *,
    references: int = 0,
    takes_applied: bool = False,
    optimisation: str = "-Os",
    compiler: Choice = "auto",
    contract: bool = False,
) -> Emulation:
    """Runs each (steps, inputs) sequence through NAME_step, after a fresh NAME_init.

    `source` is NAME.c, with NAME.h beside it. `contract` lets the compiler fuse multiplies and adds.
    With `references`, the rows hold commands too: see `program.rows`.
    """
    if (machine := target.machine) is None:
        raise InputError(
            f"the target {target.name} has no emulator.", "name a processor, such as --target cortex-m4f."
        )
    target.require(fmt.name)
    if optimisation not in OPTIMISATIONS:
        raise InputError(
            f"{optimisation!r} is not an optimisation.", f"use one of {', '.join(OPTIMISATIONS)}."
        )
    interface = Interface(name, fmt, _width(sequences, fmt), outputs, references, takes_applied)
    steps = np.array([(k == 0, row) for rows in sequences for k, row in enumerate(rows)], interface.step_type)
    _require_packages(machine)
    toolchain = find_toolchain(machine, compiler)
    from .elf import read_image

    with tempfile.TemporaryDirectory(prefix="luregen-") as temporary:
        folder = Path(temporary)
        _copy_sources(source, name, folder)
        flags = [optimisation, f"-ffp-contract={'fast' if contract else 'off'}"]
        controller = toolchain.compile(folder, f"{name}.c", flags)
        probe = toolchain.compile(folder, "luregen-probe.c", ["-Os", *interface.defines])
        state_bytes = read_image(folder / probe).symbols["probe_state_size"].size
        job = ProbeJob(interface, machine, toolchain, folder, controller, probe, state_bytes, steps)
        records = _run(job)
        flash, static_ram, helpers = _footprint(job)
    return Emulation(
        outputs=records["outputs"].copy(),
        status=records["status"].copy(),
        levels=records["level"].copy(),
        counts=records["count"].copy(),
        unit="cycles" if machine.architecture == "avr" else "instructions",
        flash=flash,
        ram=state_bytes + static_ram,
        stack=int(records["stack"].max()),
        helpers=helpers,
        compiler=toolchain.description,
    )


def _width(sequences: Sequence[NDArray[Any]], fmt: Format) -> int:
    if not any(sequence.size for sequence in sequences):
        raise ValueError("there are no steps to run")
    width: int = sequences[0].shape[-1]
    if any(sequence.shape[1:] != (width,) or sequence.dtype != fmt.dtype for sequence in sequences):
        raise ValueError(f"every sequence must be a (steps, {width}) array of {fmt.dtype}")
    return width


def _require_packages(machine: Machine) -> None:
    packages = {"elftools": "pyelftools"} | ({} if machine.architecture == "avr" else {"unicorn": "unicorn"})
    if missing := [package for module, package in packages.items() if find_spec(module) is None]:
        raise InputError(f"emulation needs {' and '.join(missing)}.", f"run `{PIP_EXTRA}`.")


def _copy_sources(source: Path, name: str, folder: Path) -> None:
    """The tools then see only plain relative names, whatever the source's path holds."""
    if not (name.isascii() and name.isidentifier()):
        raise InputError(f"{name!r} is not a C identifier.", "build again.")
    for original, copy in ((source, f"{name}.c"), (source.with_name(f"{name}.h"), f"{name}.h")):
        try:
            shutil.copyfile(original, folder / copy)
        except OSError as error:
            raise InputError(f"{original} can't be read: {error.strerror}.", "build again.") from None
    copy_harness("command.h", folder / "luregen-command.h")
    copy_harness("probe.c", folder / "luregen-probe.c")


def _run(job: ProbeJob) -> Records:
    if job.machine.architecture == "avr":
        from .avr import run
    else:
        from .unicorn_cores import run
    return run(job)


def _footprint(job: ProbeJob) -> tuple[int, int, tuple[str, ...]]:
    """Flash, static RAM and runtime routines, from a link of the functions that firmware needs."""
    from .elf import read_image

    needed = ["step", "init", *(["set_reference", "take_over"] if job.interface.references else [])]
    flags = roots(*(f"{job.interface.name}_{function}" for function in needed))
    if job.machine.architecture == "avr":
        flags += ["-nostartfiles", *(f"-Wl,--defsym={symbol}=0" for symbol in _AVR_START_UP)]
    image = read_image(job.toolchain.link(job.folder, [job.controller], "size.elf", flags))
    called = read_image(job.folder / job.controller).undefined.difference(_AVR_START_UP)
    return image.flash, image.static_ram, tuple(sorted(called.intersection(image.symbols)))
