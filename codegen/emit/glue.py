"""Build glue that goes beside the C: a CMakeLists.txt, and what makes the folder an Arduino library."""

import re
from collections.abc import Iterable, Sequence

from ..errors import InputError
from ..model.signals import Signal
from .header import stamp
from .record import GENERATOR, Record
from .render import render
from .syntax import macro_names

CMAKE_LISTS = "CMakeLists.txt"
ARDUINO_MANIFEST = "library.properties"
MANIFESTS = (ARDUINO_MANIFEST, "library.json")
"""A folder has one of each, however many controllers it holds. Each serves them all."""


def glue_files(record: Record, code: Iterable[str], *, arduino: bool) -> dict[str, str]:
    """By path within the output folder. `code` names NAME.h and NAME.c."""
    # With nothing of one controller in it, this is the same from every build that shares the folder.
    stamp_line = f"{GENERATOR} {record.version}. Do not edit."
    files = {CMAKE_LISTS: render(f"glue/{CMAKE_LISTS}.j2", stamp=stamp_line)}
    return files | _library(record, code) if arduino else files


def optional_paths(name: str) -> tuple[str, ...]:
    """The glue that only some builds of this controller write."""
    return (*MANIFESTS, _sketch_path(name))


def _sketch_path(name: str) -> str:
    """Arduino compiles every source in the library's root, and wants a sketch named after its folder."""
    return f"examples/{name}_loop/{name}_loop.ino"


def _library(record: Record, code: Iterable[str]) -> dict[str, str]:
    if record.name.lower() == "library":
        raise InputError(
            f"the record {record.name}.json would take the place of PlatformIO's library.json.",
            "give the spec another name.",
        )
    signals = record.controller.signals
    context = {
        "stamp": stamp(record),
        "name": record.name,
        "NAME": record.name.upper(),
        # Both tools want three numbers, with none of Python's suffixes.
        "version": ".".join([*re.findall(r"\d+", record.version), "0", "0"][:3]),
        "sentence": f"State feedback in {record.program.format_name}, with a Lyapunov monitor.",
        "headers": [file for file in code if file.endswith(".h")],
        "inputs": _described(signals.states + signals.measured),
        "outputs": _described(signals.inputs),
    }
    manifests = {file: render(f"glue/{file}.j2", **context) for file in MANIFESTS}
    return manifests | {_sketch_path(record.name): render("glue/NAME_loop.ino.j2", **context)}


def _described(signals: Sequence[Signal]) -> list[dict[str, str]]:
    macros = macro_names([signal.name for signal in signals])
    return [
        {"name": signal.name, "macro": macro, "rest": repr(float(signal.point))}
        for signal, macro in zip(signals, macros, strict=True)
    ]
