"""An .xlsx workbook -> Table. A sheet is printed one row a line, and read as a text log is."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError
from ..spec.base import suggestion
from ..spec.log import Column, LogFormat
from .limits import MAX_BYTES, MAX_COLUMNS, check_archive, check_size
from .table import Table, blamed
from .text import read_text

_RIVAL_ROWS = 10
"""A sheet with fewer rows of numbers holds notes or settings, and is passed over without a word."""
_TWO_NUMBERS = re.compile(r"\d[^\t,; ]*[\t,; ].*\d")
_LAST_ROW = 1 << 20
"""Of a sheet, in Excel and LibreOffice."""
_SPARE_TAGS = 400_000
"""XML tags beyond those that the values need. Each costs openpyxl some 300 bytes."""
_TAGS_A_VALUE = 8
"""A row, a cell, its formula and its value, each opened and closed."""
_VALUE_ENDS = [mark + name + b">" for mark in (b"/", b":") for name in (b"v", b"t", b"f")]
_MAX_PACKING = 200
"""A sheet of samples packs 5 to 30 times. Only one thing repeated packs this well."""


@dataclass
class _Sheet:
    rows: list[list[str]] = field(default_factory=list)
    formulas: set[tuple[int, int]] = field(default_factory=set)
    uncomputed: list[tuple[int, int, str]] = field(default_factory=list)
    """The row, the column's index and the address of each formula that was saved with no value."""
    room: int = 2_000_000
    """The places that it may span: these, and 10 for each value. Each costs some 50 bytes as text."""
    corner: str = ""
    """The address of the value that lies furthest right."""

    @property
    def numeric_rows(self) -> int:
        return sum(1 for row in self.rows if _TWO_NUMBERS.search("\t".join(row)))


def read_workbook(content: bytes, file: str, options: LogFormat, wanted: Sequence[Column] | None) -> Table:
    advice = "unpack it if it is an archive, or save it as .xlsx or CSV."
    with blamed(f"{file}: it can't be read as an .xlsx spreadsheet", advice, Exception):  # Any kind.
        check_archive(file, content)
        _check_not_hollow(file, content)
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which hold no data.
            sheets = _sheets(content, file, options)
    sizes = {name: sheet.numeric_rows for name, sheet in sheets.items()}
    name = max(sizes, key=sizes.__getitem__)
    rivals = ", ".join(repr(other) for other in sheets if other != name and sizes[other] >= _RIVAL_ROWS)
    choice = rivals and f"The sheet {name!r} was read, as it is the longest: set log.sheet for {rivals}."
    sheet = sheets[name]
    if not sizes[name] and not sheet.uncomputed:
        raise InputError(
            f"{file}: the sheet {name!r} has no rows of two or more numbers.",
            "put one sample in each row, and one signal in each column.",
        )
    width = max(map(len, sheet.rows), default=0)
    _check_stray(file, sheet.corner, width * sum(map(bool, sheet.rows)) > sheet.room)
    check_size(file, width * len(sheet.rows), MAX_BYTES // 16, "cells")
    lines = ("\t".join(row + [""] * (width - len(row))) + "\n" if row else "\n" for row in sheet.rows)
    # With one column, whole lines were pasted from a terminal, and have their own separator.
    plain = options.model_copy(update={"encoding": "utf-8"} | ({"separator": "\t"} if width > 1 else {}))
    try:
        table = read_text(["".join(lines).encode(errors="replace")], file, plain, wanted)
    except InputError as error:
        if sheet.uncomputed:
            raise _uncomputed(file, sheet.uncomputed[0][2]) from None
        raise InputError(error.cause, f"{error.advice} {choice}".rstrip()) from None
    rows = set(table.lines.tolist())
    for row, column, address in sheet.uncomputed:
        if row in rows and column in table.series:
            raise _uncomputed(file, address)
    notes = (f"{file}: {choice}",) if choice else ()
    return replace(table, form=f"the sheet {name!r} of a workbook", warnings=(*notes, *table.warnings))


def _check_not_hollow(file: str, content: bytes) -> None:
    """Counts tags as they are unpacked, since openpyxl builds a whole row before it hands over a cell."""
    spare = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.infolist():
            if not re.fullmatch(r"(?!.*(?:calcChain|pivot|chart|drawing)).*\.xml", part.filename):
                continue
            repeats = part.file_size > max(_MAX_PACKING * part.compress_size, 10 * _SPARE_TAGS)
            with archive.open(part) as stream:
                while block := stream.read(1 << 18):
                    spare += block.count(b"<") - _TAGS_A_VALUE * sum(map(block.count, _VALUE_ENDS))
                    if repeats or spare > _SPARE_TAGS:
                        cells = re.findall(rb' r="([A-Z]{1,3}[0-9]{1,7})"', block)
                        raise InputError(
                            f"{file}: {part.filename!r} in it is mostly empty or repeated cells"
                            + (f", near {cells[-1].decode()}." if cells else "."),
                            "copy the samples alone to a new workbook, or save them as CSV.",
                        )


def _check_stray(file: str, address: str, is_stray: bool) -> None:
    if is_stray:
        raise InputError(
            f"{file}: cell {address} lies far outside the table, and makes a huge sheet of empty cells.",
            "delete its column, or copy the samples alone to a new workbook.",
        )


def _uncomputed(file: str, address: str) -> InputError:
    return InputError(
        f"{file}: cell {address} holds a formula that was saved without its value.",
        "open the workbook in a spreadsheet program and save it, or write values in place of formulas.",
    )


def _sheets(content: bytes, file: str, options: LogFormat) -> dict[str, _Sheet]:
    """The one that log.sheet names, or else all that are visible."""
    from openpyxl import load_workbook

    formulas, values = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=computed, keep_links=False)
        for computed in (False, True)
    )
    titles = [page.title for page in formulas.worksheets]
    if options.sheet is not None and options.sheet not in titles:
        raise InputError(
            f"{file}: it has no sheet {options.sheet!r}{suggestion(options.sheet, titles)}",
            "correct log.sheet.",
        )
    visible = [page.title for page in formulas.worksheets if page.sheet_state == "visible"]
    sheets = {}
    for title in [options.sheet] if options.sheet else visible or titles:
        sheet = _printed(formulas[title], file, options, set())
        sheets[title] = _printed(values[title], file, options, sheet.formulas) if sheet.formulas else sheet
    if not sheets:
        raise ValueError("it has no worksheet")
    return sheets


def _printed(page: Any, file: str, options: LogFormat, formula_cells: set[tuple[int, int]]) -> _Sheet:
    """openpyxl gives either the formulas or their values, so a sheet that has any is printed twice."""
    page.reset_dimensions()  # Some writers state a wrong size.
    sheet, span, width = _Sheet(), 0, 0
    for number, cells in enumerate(page.iter_rows(), start=1):
        check_size(file, number, _LAST_ROW, "rows in a sheet")
        if cells:
            _check_stray(file, cells[-1].coordinate, (span := span + len(cells)) > sheet.room)
        row = [_text(cell, options.decimal or ".") for cell in cells]
        for column, cell in enumerate(cells):
            if cell.data_type == "f":
                sheet.formulas.add((number, column))
            elif cell.value is None and cell.data_type == "n" and (number, column) in formula_cells:
                sheet.uncomputed.append((number, column, cell.coordinate))
        while row and not row[-1]:
            row.pop()
        sheet.room += 10 * (len(row) - row.count(""))
        if len(row) > width:
            width, sheet.corner = len(row), cells[len(row) - 1].coordinate
            _check_stray(file, sheet.corner, width > MAX_COLUMNS and row.count("") > width / 2)
            check_size(file, width, MAX_COLUMNS, "columns")
        sheet.rows.append(row)
    return sheet


def _text(cell: Any, decimal: str) -> str:
    """A number gets the 15 digits that a spreadsheet keeps. More would show the noise of binary
    arithmetic, and make a rounded column look exact. How the cell is displayed doesn't count."""
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:.15g}".replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds")
    return " ".join(str(value).split())
