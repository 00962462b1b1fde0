"""The text of single fields -> numbers, with a record of how each was printed."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import mode
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError
from .decimals import read_decimals
from .fields import Fields
from .limits import MAX_VALUE
from .table import DIGITS, Series

Kind = Literal["number", "clock", "missing", "text", "junk"]

MISSING = r"[-+]?(?i:nan|inf|ovf)"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_CLOCK = re.compile(
    rf"(?:{_DATE}[T_ ]+)?(?:(\d{{1,5}}):|(?=\d+:\d\d[.,]))(\d\d?):(\d\d)(?:[.,:](\d{{1,9}}))?"
    r" ?(?i:([ap])m)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?",
    re.ASCII,
)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPS = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_ANY_NUMBER = re.compile(
    rf"(?:{_HEX.pattern}|(?:{_GROUPS.format(chr(39) + ' .,')}|[-+]?\d+|[-+]?(?=[.,]\d))(?:[.,]\d+|\.)?"
    r"(?:[eE][-+]?\d+)?)( ?(?:[^\W\d_]|[%°§])[^\d\s:=,;]{0,9})?"
)
_LONGEST = 100


@dataclass(frozen=True)
class Style:
    """How one column is printed."""

    kind: Kind
    unit: str = ""
    decimal: str = "."
    thousands: str = "' "
    """The characters that may group the digits of a whole part."""


def _bare(cell: str) -> str:
    return cell.strip().strip("\"'").strip()


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    """Junk has digits but is no number, which is what a wrong separator leaves."""
    cell = _bare(cell)
    if len(cell) > _LONGEST:
        return "junk"
    if _ANY_NUMBER.fullmatch(cell):
        return "number"
    if _CLOCK.fullmatch(cell):
        return "clock"
    if not cell or re.fullmatch(MISSING, cell):
        return "missing"
    return "junk" if re.search(r"\d", cell) and not re.fullmatch(rf"{_DATE}|\w+", cell) else "text"


def learn_styles(file: str, rows: Sequence[Sequence[str]], decimal: str | None) -> tuple[Style, ...]:
    """One style a column, from sample rows of equal length. `decimal` is the spec's mark, if any."""
    columns = [[_bare(cell) for cell in column] for column in zip(*rows, strict=True)]
    kinds = [_usual_kind(column) for column in columns]
    numbers = [
        [match for cell in column if kind == "number" and (match := _ANY_NUMBER.fullmatch(cell[:_LONGEST]))]
        for column, kind in zip(columns, kinds, strict=True)
    ]
    mark = decimal or _decimal_mark(file, [match[0] for column in numbers for match in column])
    thousands = "' " + (".,".replace(decimal, "") if decimal else "")
    units = [mode([match[1] or "" for match in column] or [""]) for column in numbers]
    return tuple(Style(kind, unit, mark, thousands) for kind, unit in zip(kinds, units, strict=True))


def _usual_kind(cells: Sequence[str]) -> Kind:
    """A column that is nearly always empty holds notes beside the table, and needs no name."""
    if cells.count("") > 0.9 * len(cells):
        return "missing"
    counts = Counter(map(kind_of, cells))
    return next((kind for kind, _ in counts.most_common() if kind != "missing"), "missing")


def _decimal_mark(file: str, numbers: Sequence[str]) -> str:
    commas = [number for number in numbers if "," in number]
    points = [number for number in numbers if "." in number]
    if len(commas) <= 0.02 * len(points):
        return "."
    if len(points) > 0.02 * len(commas):
        doubt = f"it has numbers with a comma ({commas[0]}) and with a point ({points[0]})"
    elif all(re.fullmatch(_GROUPS.format(","), number) for number in commas):
        doubt = f"the comma in {commas[0]} could mark decimals or thousands"
    else:
        return ","
    raise InputError(
        f"{file}: {doubt}.", 'set log.decimal to "." or ","; the other mark is then taken to group thousands.'
    )


def parse_column(fields: Fields, column: int, style: Style) -> Series:
    """Anything that is no finite number becomes NaN."""
    starts, ends = fields.spans(column)
    values, digits = read_decimals(fields.buffer, starts, ends, style.decimal)
    rest = np.flatnonzero(np.isnan(values) | (style.kind == "clock"))
    if len(rest):
        values[rest], digits[rest] = _parse(fields.texts(starts[rest], ends[rest]), style)
    values[~(np.abs(values) <= MAX_VALUE)] = np.nan
    return Series(values, digits, unit="clock" if style.kind == "clock" else style.unit.strip())


def _parse(cells: Sequence[str], style: Style) -> tuple[Array, NDArray[np.void]]:
    text = "\n".join(cells)
    try:
        if style.kind == "clock" or not text.isascii() or "_" in text:
            raise ValueError
        if style.decimal == ",":
            text = text.translate(str.maketrans(",.", ".,"))
        values = np.fromiter(map(float, text.split("\n")), np.float64, len(cells))
    except ValueError:
        plain = [_plain_number(cell, style) for cell in cells]
        text, values = "\n".join(plain), np.fromiter(map(float, plain), np.float64, len(plain))
    return values, _digits(text)


def _plain_number(cell: str, style: Style) -> str:
    """The field as Python spells numbers, with the same digits."""
    if style.kind == "number" and style.decimal == "." and _PLAIN.fullmatch(cell):
        return cell
    cell = _bare(cell).removesuffix(style.unit)
    if style.kind == "clock":
        return _seconds(cell)
    if _HEX.fullmatch(cell):
        return str(int(cell, 16))
    whole, point, fraction = cell.partition(style.decimal)
    if not whole.lstrip("+-").isdigit():
        if re.fullmatch(_GROUPS.format(style.thousands), whole):
            whole = re.sub(f"[{style.thousands}]", "", whole)
        elif "." in whole:
            return "nan"
    cell = f"{whole}.{fraction}" if point else whole
    return cell if _PLAIN.fullmatch(cell) else "nan"


def _seconds(cell: str) -> str:
    """Seconds since midnight. The date is dropped, as its order of day and month can't be known."""
    if not (match := _CLOCK.fullmatch(cell)):
        return "nan"
    hours, minutes, seconds, fraction, half = match.groups()
    hour = int(hours) % 12 + 12 * (half in "pP") if half and hours else int(hours or 0)
    return f"{3600 * hour + 60 * int(minutes) + int(seconds)}.{fraction or ''}"


def _digits(text: str) -> NDArray[np.void]:
    """The DIGITS of numbers that stand one a line, found with array operations on their characters."""
    raw = text.encode().lower().translate(None, b" \t\v\f") + b"\n"
    characters = np.frombuffer(raw, dtype=np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    exponents = np.zeros(len(ends))
    mantissa_ends = ends.copy()
    if b"e" in raw:
        marks = np.flatnonzero(characters == ord("e"))
        owners = ends.searchsorted(marks)
        mantissa_ends[owners] = marks
        exponents[owners] = np.nan_to_num(read_decimals(characters, marks + 1, ends[owners], ".")[0])
    points = np.flatnonzero(characters == ord("."))
    owners = ends.searchsorted(points)
    digits = np.zeros(len(ends), dtype=DIGITS)
    digits["decimals"][owners] = np.minimum(mantissa_ends[owners] - points - 1, _LONGEST)
    digits["place"] = np.clip(exponents - digits["decimals"], -300, 30)
    digits["padded"] = (digits["decimals"] > 0) & (characters[mantissa_ends - 1] == ord("0"))
    return digits


def may_be_cut(last: str, earlier: Sequence[str]) -> bool:
    """Whether a field at the very end of a file looks like the start of a longer one in its column."""
    if not (shape := _shape(last)):
        return False
    if len(shape) > 15 and "e" not in shape:
        return any(other.startswith(shape + "e") for other in map(_shape, earlier))
    return any(other.startswith(shape) and other != shape for other in map(_shape, earlier))


def _shape(cell: str) -> str:
    return re.sub(r"\d", "0", cell.strip().lower().lstrip("+-"))
