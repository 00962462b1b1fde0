"""Build glue that goes beside the C: for CMake, ESP-IDF and Zephyr, and for Arduino and PlatformIO."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..model.signals import Signal
from ..spec.stopping import likely_off
from .arduino import check_library_name, check_sketch_period
from .header import stamp
from .loop_log import loop_log
from .record import GENERATOR, Record
from .render import render
from .stamps import UNSEALED_RELEASE, sealed
from .syntax import macro_names, string_literal

CMAKE_LISTS = "CMakeLists.txt"
ZEPHYR_MODULE = "zephyr/module.yml"
SHARED = (CMAKE_LISTS, ZEPHYR_MODULE)
ARDUINO_MANIFEST = "library.properties"
MANIFESTS = (ARDUINO_MANIFEST, "library.json")
"""A folder has one of each, however many controllers it holds. Each serves them all."""


@dataclass(frozen=True)
class Package:
    """All that the glue needs to know of the NAME.c and NAME.h that it serves."""

    name: str
    version: str
    stamp: str
    sentence: str
    """What the C does, for a library's manifests."""
    headers: Sequence[str]
    sketch: str | None
    """An example, with the stamp near its top. With one, the folder is an Arduino library too."""


def package_glue(package: Package) -> dict[str, str]:
    """By path within the output folder."""
    files = _shared_files("glue", package.version, SHARED) | _library_files("glue", package)
    return {file: sealed(text) for file, text in files.items()}


def glue_files(record: Record, code: Iterable[str], *, arduino: bool) -> dict[str, str]:
    """The glue of a controller. `code` names NAME.h and NAME.c."""
    sketch = None
    if arduino:
        check_library_name(record.name)
        check_sketch_period(record.controller.period)
        log = loop_log(record)
        header = string_literal(log.header) if log else ""
        sketch = render("glue/NAME_loop.ino.j2", **_sketch_context(record), log=log, log_header=header)
    return package_glue(_controller_package(record, code, sketch))


def unsealed_glue(record: Record | None) -> dict[str, str]:
    """What release 0.1.0 wrote beside this record. Its files have no checksum, so they are compared whole."""
    templates = f"glue/{UNSEALED_RELEASE}"
    files = _shared_files(templates, UNSEALED_RELEASE, [CMAKE_LISTS])
    if record is None or record.version != UNSEALED_RELEASE:
        return files
    sketch = render(f"{templates}/NAME_loop.ino.j2", **_sketch_context(record))
    return files | _library_files(templates, _controller_package(record, [f"{record.name}.h"], sketch))


def optional_paths(name: str) -> tuple[str, ...]:
    """The glue that only some builds of this name write."""
    return (*MANIFESTS, _sketch_path(name))


def _sketch_path(name: str) -> str:
    """Arduino compiles every source in the library's root, and wants a sketch named after its folder."""
    return f"examples/{name}_loop/{name}_loop.ino"


def _shared_files(templates: str, version: str, files: Iterable[str]) -> dict[str, str]:
    """With nothing of one controller in them, these are the same from every build that shares the folder."""
    stamp_line = f"{GENERATOR} {version}. Do not edit."
    return {file: render(f"{templates}/{file}.j2", stamp=stamp_line) for file in files}


def _library_files(templates: str, package: Package) -> dict[str, str]:
    if package.sketch is None:
        return {}
    # Both tools want three numbers, with none of Python's suffixes.
    version = ".".join([*re.findall(r"\d+", package.version), "0", "0"][:3])
    context = vars(package) | {"version": version}
    manifests = {file: render(f"{templates}/{file}.j2", **context) for file in MANIFESTS}
    return manifests | {_sketch_path(package.name): package.sketch}


def _controller_package(record: Record, code: Iterable[str], sketch: str | None) -> Package:
    sentence = f"State feedback in {record.program.format_name}, with a Lyapunov monitor."
    headers = [file for file in code if file.endswith(".h")]
    return Package(record.name, record.version, stamp(record), sentence, headers, sketch)


def _sketch_context(record: Record) -> dict[str, Any]:
    signals = record.controller.signals
    return {
        "stamp": stamp(record),
        "name": record.name,
        "NAME": record.name.upper(),
        "takes_applied": record.program.takes_applied,
        "on_trip": record.monitor.on_trip,
        "inputs": _described(signals.sensed),
        "outputs": _described(signals.inputs),
        "references": [_described(signals.sensed)[k] for k in signals.layout.integral],
    }


def _described(signals: Sequence[Signal]) -> list[dict[str, Any]]:
    macros = macro_names([signal.name for signal in signals])
    return [
        {
            "name": signal.name,
            "macro": macro,
            "rest": repr(float(signal.logged(signal.point))),
            "off": likely_off(signal.low, signal.high),
        }
        for signal, macro in zip(signals, macros, strict=True)
    ]
