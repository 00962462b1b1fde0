"""What the emulators and the size report need from an ELF file."""

from dataclasses import dataclass
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import Section, SymbolTableSection


@dataclass(frozen=True)
class Region:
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
    regions: tuple[Region, ...]
    symbols: dict[str, Symbol]
    undefined: frozenset[str]

    @property
    def flash(self) -> int:
        """Code, constants and the first values of variables."""
        return sum(len(region.contents) for region in self.regions)

    @property
    def static_ram(self) -> int:
        return sum(region.size for region in self.regions if region.writable)

    def file_offset(self, symbol: str) -> int:
        address = self.symbols[symbol].address
        region = next(r for r in self.regions if r.address <= address < r.address + r.size)
        return region.file_offset + address - region.address


def read_image(path: Path) -> Image:
    with path.open("rb") as file:
        sections = list(ELFFile(file).iter_sections())
        regions = [_region(s) for s in sections if s["sh_flags"] & SH_FLAGS.SHF_ALLOC and s["sh_size"]]
        tables = [section for section in sections if isinstance(section, SymbolTableSection)]
        named = [symbol for table in tables for symbol in table.iter_symbols() if symbol.name]
    return Image(
        regions=tuple(regions),
        symbols={s.name: Symbol(s["st_value"], s["st_size"]) for s in named if s["st_shndx"] != "SHN_UNDEF"},
        undefined=frozenset(s.name for s in named if s["st_shndx"] == "SHN_UNDEF"),
    )


def _region(section: Section) -> Region:
    return Region(
        address=section["sh_addr"],
        size=section["sh_size"],
        file_offset=section["sh_offset"],
        contents=b"" if section["sh_type"] == "SHT_NOBITS" else section.data(),
        writable=bool(section["sh_flags"] & SH_FLAGS.SHF_WRITE),
    )
