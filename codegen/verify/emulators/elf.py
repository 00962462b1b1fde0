"""What the emulators and the size report need from an ELF file."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import Section

from ...errors import InputError

_ELF32_SYMBOL = struct.Struct("<III2xH")


@dataclass(frozen=True)
class Segment:
    """A section that occupies the target's memory."""

    address: int
    size: int
    file_offset: int
    contents: bytes
    """Empty where the start-up code writes zeros."""
    writable: bool


@dataclass(frozen=True)
class Symbol:
    address: int
    size: int


@dataclass(frozen=True)
class Image:
    segments: tuple[Segment, ...]
    symbols: dict[str, Symbol]
    undefined: frozenset[str]

    @property
    def flash(self) -> int:
        """Code, constants and the first values of variables."""
        return sum(len(segment.contents) for segment in self.segments)

    @property
    def static_ram(self) -> int:
        return sum(segment.size for segment in self.segments if segment.writable)

    def file_offset(self, symbol: str) -> int:
        address = self.symbols[symbol].address
        segment = next(s for s in self.segments if s.address <= address < s.address + s.size)
        return segment.file_offset + address - segment.address


def read_image(path: Path) -> Image:
    with path.open("rb") as file:
        elf = ELFFile(file)
        if elf.elfclass != 32 or not elf.little_endian:
            raise InputError("only 32-bit little-endian code can be emulated.", "correct the target's flags.")
        sections = list(elf.iter_sections())
        segments = [_segment(s) for s in sections if s["sh_flags"] & SH_FLAGS.SHF_ALLOC and s["sh_size"]]
        tables = [section for section in sections if section["sh_type"] == "SHT_SYMTAB"]
        symbols = {name: found for t in tables for name, found in _symbols(t, sections[t["sh_link"]])}
    return Image(
        segments=tuple(segments),
        symbols={name: symbol for name, symbol in symbols.items() if symbol is not None},
        undefined=frozenset(name for name, symbol in symbols.items() if name and symbol is None),
    )


def _symbols(table: Section, strings: Section) -> Iterator[tuple[str, Symbol | None]]:
    """None stands for undefined. zig leaves thousands of labels, which pyelftools is slow to parse."""
    names = strings.data().decode("latin-1")
    for start, address, size, section_index in _ELF32_SYMBOL.iter_unpack(table.data()):
        yield names[start : names.index("\0", start)], Symbol(address, size) if section_index else None


def _segment(section: Section) -> Segment:
    return Segment(
        address=section["sh_addr"],
        size=section["sh_size"],
        file_offset=section["sh_offset"],
        contents=b"" if section["sh_type"] == "SHT_NOBITS" else section.data(),
        writable=bool(section["sh_flags"] & SH_FLAGS.SHF_WRITE),
    )
