"""Find the line that names the columns."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from .cells import Style, kind_of
from .decode import legible
from .prefix import split_prefix
from .table import Heading

_COMMENT = re.compile(r"^[\x00-\x08\udc80-\udcff ]*(?:#+|//|%|;(?= ))? *")
_UNIT = re.compile(
    r"[\[(].*[\])]|-*|=*|(?:[mun\xb5k]?(?:s|m|V|A|N|Nm|W|Hz)|sec|rad|deg|rpm|%|°?C)(?:/s(?:\^?2)?)?"
)
_QUOTED = r'"(?:[^"]|"")*"'
_WORDS = re.compile(rf"{_QUOTED}|\S+(?: [\[(][^\])]*[\])])?")
_WINDOWS_1252 = (
    "the header is not UTF-8 and was read as Windows-1252: set log.encoding if that is wrong. Else"
)
_INDEX_NAME = re.compile(r"Unnamed: \d+")
"""What pandas calls a column that it read with no name."""


@dataclass(frozen=True)
class Header:
    heading: Heading
    line: int = 0
    """0 where there is none."""
    rejection: str = ""
    """Why a line that looks like a header is not used."""


def find_header(
    file: str,
    lines: Sequence[tuple[int, str]],
    separator: str,
    styles: Sequence[Style],
    wanted: Collection[str],
) -> Header:
    """Chooses among numbered lines, the likeliest first: one that has the names that the spec wants,
    or else one with a name for each column. A row of units serves only where there is no other."""
    best, best_merit, rejection = Header(Heading(file, ("",) * len(styles))), (0, 0), ""
    for place, (number, raw) in enumerate(lines):
        line, guessed = legible(_COMMENT.sub("", raw))
        for rank, cells in enumerate(_readings(line, separator)):
            own_separator = rank == 0 and separator != " " and separator[0] in line
            names = _fit(cells, styles, loose=own_separator)
            matches = len(set(cells) & set(wanted))
            foreign = rank > 0 and separator != " " and len(line.split()) == len(cells) and not matches
            merit = (matches, _likeness(cells, lenient=own_separator and place == 0))
            if names and not foreign and merit > best_merit:
                best, best_merit = Header(Heading(file, names, _WINDOWS_1252 * guessed), number), merit
            elif not rejection and (matches or (place == 0 and not foreign and _has_words(cells))):
                rejection = f"line {number} looks like a header, but " + (
                    "not all of its fields are names"
                    if names
                    else f"has {len(cells)} names for {len(styles)} fields"
                )
    if best.line or not rejection:
        return best
    commas = " (if commas mark decimals, separate the fields by more than a comma and set log.decimal)"
    return Header(replace(best.heading, doubt=f"{rejection}{commas * (separator == ',')};"), 0, rejection)


def header_names(line: str, separator: str) -> list[str]:
    """The first reading of a line as a header."""
    return _readings(legible(_COMMENT.sub("", line))[0], separator)[0]


def _readings(line: str, separator: str) -> list[list[str]]:
    """The ways to cut a line into names. Firmware often prints its header with another separator."""
    whole = line
    prefix, rest = split_prefix(line, "," if separator == " " else separator)
    marked = re.match(r".*(?:[>\]]|: )\s*(?=\S)", prefix + rest[:1])
    if marked and not _INDEX_NAME.match(line):
        line = _COMMENT.sub("", line[marked.end() :])
    elif stamp := re.match(r"[-\d/. T]*\d:\d\d:\d\d[.\d]* +", line):
        line = line[stamp.end() :]
    splitters: list[Callable[[str], list[str]]] = [
        *(_splitter(mark) for mark in dict.fromkeys((separator[0], ",", ";", "\t")) if mark != " "),
        lambda text: re.split(r"\s{2,}|\t", text.strip()),
        _WORDS.findall,
    ]
    readings = [
        [_unquoted(cell.strip()) for cell in split(text)]
        for text in dict.fromkeys((line, whole))
        for split in splitters
    ]
    return [cells for cells in readings if len(cells) > 1] or [[]]


def _splitter(mark: str) -> Callable[[str], list[str]]:
    """Cuts at each mark outside double quotes, and keeps the quotes."""
    escaped = re.escape(mark)
    cell = re.compile(rf"((?:[^\S{escaped}]*{_QUOTED})?[^{escaped}]*){escaped}")
    return lambda text: cell.findall(text + mark)


def _unquoted(cell: str) -> str:
    """Only a pair of quotes around the whole name goes. Others belong to it, as in x' or 12"."""
    if len(cell) > 1 and (quote := cell[0]) == cell[-1] and quote in "\"'":
        return cell[1:-1].replace(quote * 2, quote).strip()
    return cell


def _fit(cells: Sequence[str], styles: Sequence[Style], loose: bool) -> tuple[str, ...] | None:
    """One name a column, or None. Empty columns at the end, and stamps and tags at the start, may have
    no name. If `loose`, there may be names for columns at the end that most rows lack."""
    names = list(cells)
    while names and not names[-1]:
        names.pop()
    filled = max((i + 1 for i, style in enumerate(styles) if style.kind != "missing"), default=0)
    leading = next((i for i, style in enumerate(styles) if style.kind == "number"), 0)
    if 0 < filled - len(names) <= leading:
        names = [""] * (filled - len(names)) + names
    if len(names) < filled or (len(names) > len(styles) and not loose):
        return None
    return (*names, *[""] * (len(styles) - len(names)))


def _is_name(cell: str) -> bool:
    is_setting = re.search(r"[:=] ?[-\d]", cell) and not _INDEX_NAME.fullmatch(cell)
    return kind_of(cell) in ("text", "junk") and not is_setting


def _has_words(cells: Sequence[str]) -> bool:
    return any(_is_name(cell) and re.match(r"\W?[^\W\d]", cell) for cell in cells)


def _likeness(cells: Sequence[str], lenient: bool) -> int:
    """2 for names, 1 for units, and 0 for neither. If `lenient`, a few names may look like values: 5V."""
    named = [cell for cell in cells if cell]
    count = sum(map(_is_name, named))
    if len(named) < max(2, len(cells) / 2) or (2 * count <= len(named) if lenient else count < len(named)):
        return 0
    return int(_has_words(named)) if all(map(_UNIT.fullmatch, named)) else 2
