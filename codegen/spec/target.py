"""A processor, as a TOML file describes it.

A target is data. It picks one of a few known architectures, which fixes the programs that are run,
and the only words that it adds to their command lines are machine options without a path.
"""

import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from ..errors import InputError
from .base import Section, suggestion
from .formats import FormatName

Architecture = Literal["arm", "riscv", "avr"]
Word = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_+-]{0,119}$")]
Size = Annotated[int, Field(gt=0)]

_PACKAGE = "luregen.targets"
_MAX_BYTES = 1 << 16
_MACHINE_OPTION = re.compile(r"-m[a-z][a-z0-9-]*(=[a-z0-9][a-z0-9_.+-]*)?")
_ADVICE = "correct the target file; docs/targets.md lists every key."


class Machine(Section):
    """How to compile for a processor, and how to emulate it."""

    architecture: Architecture
    cpu: Word
    """The emulator's name for the processor."""
    gcc_flags: list[str]
    zig_target: Word | None = None
    zig_cpu: Word | None = None
    flash_bytes: Size | None = None
    """The memories of an AVR, which its test data must fit into."""
    ram_bytes: Size | None = None

    @field_validator("gcc_flags")
    @classmethod
    def _only_machine_options(cls, flags: list[str]) -> list[str]:
        for flag in flags:
            if not _MACHINE_OPTION.fullmatch(flag):
                raise ValueError(f"{flag!r} is not a machine option, such as -mcpu=cortex-m4")
        return flags

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.zig_target is None) != (self.zig_cpu is None):
            raise ValueError("give both zig_target and zig_cpu, or neither")
        if self.architecture == "avr" and self.zig_target is not None:
            raise ValueError("zig can't link for AVR, so leave zig_target and zig_cpu out")
        if self.architecture == "avr" and None in (self.flash_bytes, self.ram_bytes):
            raise ValueError("an AVR needs flash_bytes and ram_bytes")
        return self


class Target(Section):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.+-]{0,63}$")]
    description: Annotated[str, Field(max_length=200)] = ""
    formats: list[FormatName] = Field(default=["f32", "f64", "q15", "q31"], min_length=1)
    int_bits: Literal[16, 32] = 32
    dsp: bool = False
    """The core has SMLAD."""
    inline: bool = True
    """Force the control law inline into the step."""
    unroll_limit: Annotated[int, Field(ge=0)] = 160
    """The most multiply terms of V to write as straight lines; more become a loop."""
    table_bytes: Annotated[int, Field(ge=0)] = 0
    """Where flash is scarce: V also becomes a loop, slower but smaller, if its table is no larger."""
    progmem: bool = False
    """Keep the tables of f out of RAM, with avr-libc's PROGMEM."""
    machine: Machine | None = None
    """Without one, the C runs on the host only."""

    @field_validator("description")
    @classmethod
    def _fits_a_c_comment(cls, text: str) -> str:
        if not text.isprintable() or re.search(r"/\*|\*/|\?\?|\\", text):
            raise ValueError("should be one line of plain text, without /*, */, ?? or a backslash")
        return text

    def require(self, fmt: FormatName) -> None:
        if fmt not in self.formats:
            raise InputError(
                f"the target {self.name} does not support {fmt}.", f"use {' or '.join(self.formats)}."
            )


def shipped_targets() -> tuple[str, ...]:
    names = (entry.name for entry in files(_PACKAGE).iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml")))


def load_target(name_or_path: str, folder: Path) -> Target:
    """A shipped target by its name, or a .toml file by its path from `folder`."""
    if name_or_path.lower().endswith(".toml"):
        path = folder / name_or_path
        name = re.sub(r"[^A-Za-z0-9_.+-]+", "-", path.stem).strip("_.+-")[:64]
        return _parse(_read(path), name or "custom", str(path))
    if name_or_path not in shipped_targets():
        raise InputError(
            f"the target {name_or_path!r} is unknown{suggestion(name_or_path, shipped_targets())}",
            f"name one of {', '.join(shipped_targets())}, or give the path of your own .toml file.",
        )
    file_name = f"{name_or_path}.toml"
    return _parse(files(_PACKAGE).joinpath(file_name).read_bytes(), name_or_path, file_name)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: the target can't be read: {reason}.", "check the path.") from None
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: a target may have at most {_MAX_BYTES} bytes.", "check the path.")
    return raw


def _parse(raw: bytes, default_name: str, source: str) -> Target:
    try:
        table = tomllib.loads(raw.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML in UTF-8: {error}.", _ADVICE) from None
    try:
        return Target.model_validate({"name": default_name, **table})
    except ValidationError as error:
        lines = [f"{source}: {_explain(detail)}" for detail in error.errors()[:10]]
        raise InputError("\n".join(lines), _ADVICE) from None


def _explain(detail: ErrorDetails) -> str:
    keys = [part for part in detail["loc"] if isinstance(part, str)]
    if detail["type"] == "extra_forbidden":
        table = Machine if len(keys) > 1 else Target
        reason = f"unknown key{suggestion(keys[-1], table.model_fields)}"
    elif detail["type"] == "missing":
        reason = "this key is required"
    elif detail["type"] == "value_error":
        reason = detail["msg"].removeprefix("Value error, ")
    else:
        reason = f"{detail['msg'].removeprefix('Input ')} (found {repr(detail['input'])[:40]})"
    return f"{'.'.join(keys)}: {reason}"
