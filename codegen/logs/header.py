"""Find the line that names the columns."""

import re
from collections.abc import Callable, Collection, Sequence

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


def find_heading(
    file: str,
    lines: Sequence[tuple[int, str]],
    separator: str,
    styles: Sequence[Style],
    wanted: Collection[str],
) -> Heading:
    """Chooses among numbered lines, the likeliest first: one that has the names that the spec wants,
    or else one with a name for each column. A row of units doesn't count."""
    best: tuple[int, tuple[str, ...], bool] | None = None
    doubt = ""
    for number, raw in lines:
        line, guessed = legible(_COMMENT.sub("", raw))
        for rank, cells in enumerate(_readings(line, separator)):
            names = _fit(cells, styles, loose=rank == 0 and separator != " ")
            found = len(set(cells) & set(wanted))
            if names is None and found and not doubt:
                doubt = (
                    f"line {number} looks like a header, but has {len(cells)} names for {len(styles)} fields "
                    "(if commas mark decimals, separate the fields by more than a comma and set log.decimal);"
                )
            foreign = rank > 0 and separator != " " and len(line.split()) == len(cells) and not found
            if names and not foreign and (found or _are_names(cells)) and (best is None or found > best[0]):
                best = (found, names, guessed)
    if best is None:
        return Heading(file, ("",) * len(styles), doubt)
    if best[2]:
        doubt = (
            "the header is not UTF-8 and was read as Windows-1252: set log.encoding if that is wrong. Else"
        )
    return Heading(file, best[1], doubt)


def header_names(line: str, separator: str) -> list[str]:
    """The first reading of a line as a header."""
    return _readings(legible(_COMMENT.sub("", line))[0], separator)[0]


def _readings(line: str, separator: str) -> list[list[str]]:
    """The ways to cut a line into names. Firmware often prints its header with another separator."""
    whole = line
    prefix, rest = split_prefix(line, "," if separator == " " else separator)
    if marked := re.match(r".*(?:[>\]]|: )\s*(?=\S)", prefix + rest[:1]):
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


def _are_names(cells: Sequence[str]) -> bool:
    named = [cell for cell in cells if cell]
    return (
        len(named) > max(1, len(cells) / 2)
        and all(kind_of(cell) in ("text", "junk") and not re.search(r"[:=] ?[-\d]", cell) for cell in named)
        and not all(_UNIT.fullmatch(cell) for cell in named)
    )
