"""A JSON document -> rows of text. Its nesting, and not its lines, says what a number is."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, zip_longest
from typing import Any

from ..errors import InputError
from .cells import kind_of
from .limits import check_size
from .table import blamed

_MAX_BYTES = 1 << 26
"""It is parsed whole, which takes some 15 times its size."""

_REMARK = re.compile(r"^(?://|#|```).*", re.MULTILINE)
"""A comment line, or the fence that a copy from a web page brings along."""
JSON_TABLE = re.compile(
    r"""(?:[\s\ufeff]|(?://|\#|```)[^\n]*+)*+(?:
        (?:\[\s*+){2,3}[^][]*+\]\s*+,           # An array of rows, or of such arrays.
        | (?:\[\s*+)?\{\s*+" (?![^\n]*\}\s*\n\s*\{) (?:  # An object that is not one of a line each, and
            .*?\[\s*+\[                         # holds rows,
            | .*?\[(?:[-+.\deE\s]++,){20}        # or a column,
            | (?:[^\n]*?\}\s?,\s?\{){2}           # or several records on one line.
        )
    )""",
    re.VERBOSE | re.DOTALL,
)

Run = tuple[tuple[str, ...], list[list[Any]]]
"""The names, which may be empty, and the rows."""


class _Number(str):
    """As it was printed, since its digits tell how it was rounded."""


def print_document(blocks: Iterable[bytes], file: str, encoding: str) -> tuple[str, list[int], int]:
    """Lines of fields between tabs, the line on which each run begins, and the count of arrays left out."""
    content = bytearray()
    for block in blocks:
        content += block
        check_size(file, len(content), _MAX_BYTES, "bytes of JSON")
    with blamed(f"{file}: the JSON document is damaged", "save it again.", ValueError, RecursionError):
        text = _REMARK.sub("", content.decode(encoding, "replace").lstrip("\ufeff"))
        runs = list(_runs(json.loads(text, parse_float=_Number, parse_int=_Number)))
    sizes: Counter[tuple[str, ...]] = Counter()
    for names, rows in runs:
        sizes[names] += len(rows)
    if not sizes:
        raise no_samples(file)
    header = max(sizes, key=sizes.__getitem__)
    kept = [rows for names, rows in runs if names == header]
    lines = ["\t".join(" ".join(name.split()) for name in header)] * any(header)
    starts = list(accumulate(map(len, kept[:-1]), initial=len(lines) + 1))
    lines += ("\t".join(map(_field, row)) for rows in kept for row in rows)
    return "\n".join(lines) + "\n", starts, len(runs) - len(kept)


def no_samples(file: str) -> InputError:
    return InputError(
        f"{file}: no arrays of samples were found in this JSON document.",
        'save the samples as CSV, or as lines such as {"ms": 20, "y": 0.5, "u": 1}.',
    )


def _field(value: Any) -> str:
    """Dates, and numbers too, may be saved as strings."""
    if isinstance(value, _Number):
        return value
    return value.strip() if isinstance(value, str) and kind_of(value) in ("number", "clock") else "nan"


def _is_numbers(value: Any) -> bool:
    items = list(value.values()) if isinstance(value, dict) else value
    flat = isinstance(items, list) and not any(isinstance(item, list | dict) for item in items)
    return flat and sum(_field(item) != "nan" for item in items) > 1


def _runs(value: Any, names: Any = None) -> Iterator[Run]:
    """An array of rows or of records is a run, and so is an object of columns."""
    if isinstance(value, dict):
        columns = {key: item for key, item in value.items() if isinstance(item, list) and _is_numbers(item)}
        longest = max(map(len, columns.values()), default=0)
        columns = {key: item for key, item in columns.items() if len(item) >= longest - 1}
        if len(columns) > 1:
            yield tuple(columns), list(map(list, zip_longest(*columns.values())))
        for item in value.values():
            yield from _runs(item, value.get("columns"))
    elif isinstance(value, list) and value:
        if not (_is_numbers(first := value[0]) and all(isinstance(row, type(first)) for row in value)):
            for item in value:
                yield from _runs(item)
        elif isinstance(first, dict):
            yield tuple(first), [[record.get(key) for key in first] for record in value]
        else:
            named = isinstance(names, list) and len(names) == len(first)
            yield tuple(map(str, names)) if named else ("",) * len(first), value
