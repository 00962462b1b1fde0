"""Numbers, names and users' text, spelt as C."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..program.numbers import largest_level
from ..program.operations import Number
from ..spec.formats import Format

_NOTE_COLUMN = 64
_LONGEST_LINE = 106
_BREAKS = (r" = ", r" (\|\||&&|\+|-) (?=\()", r", ")
"""Where a long line may break, best first."""


def comment(text: str) -> str:
    """ASCII that can't end a comment, continue a line or form a trigraph."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = "".join(
        c if " " <= c <= "~" and c != "\\" else " " if c.isspace() else f"<U+{ord(c):04X}>" for c in letters
    )
    return re.sub(r"(\*(?=/)|/(?=[*/])|\?(?=\?))", r"\1 ", plain)


def noted(code: str, note: str, column: int = _NOTE_COLUMN) -> str:
    return f"{code:<{column}} /* {comment(note)} */" if note else code


def indented(lines: Sequence[str]) -> list[str]:
    """Their notes keep to their column, where there is room."""
    return [line and "    " + re.sub(r"(\S +?) {4}/\* ", r"\1/* ", line, count=1) for line in lines]


def folded(line: str) -> list[str]:
    """A line of code, as several if it is long. A note may stick out."""
    code = line.partition("/* ")[0].rstrip()
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    ends = [[found.end() for found in re.finditer(p, code[:_LONGEST_LINE])] for p in _BREAKS]
    cuts = [own[-1] for own in ends if own and len(code) > _LONGEST_LINE]
    if not cuts:
        return [line]
    cut = next((cut for cut in cuts if len(indent + code[cut:]) <= _LONGEST_LINE), max(cuts))
    return [line[:cut].rstrip(), *folded(indent + line[cut:])]


def block_comment(text: str, width: int = 100) -> list[str]:
    lines = textwrap.wrap(comment(text), width - 3, break_long_words=False, break_on_hyphens=False)
    lines = [f"{' *' if k else '/*'} {line}" for k, line in enumerate(lines)]
    return [*lines[:-1], f"{lines[-1]} */"] if lines else []


def macro_names(names: Sequence[str]) -> list[str]:
    """A distinct macro word for each column: its name where that is usable, or else its position."""
    words = [
        re.sub(
            r"[^A-Z0-9]+", "_", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().upper()
        ).strip("_")[:24]
        for name in names
    ]
    taken = {f"{word}_{suffix}" for word in words for suffix in ("SCALE", "ZERO", "FROM_REAL", "TO_REAL")} | {
        "",
        "COUNT",
    }
    return [
        word if words.count(word) == 1 and word not in taken and not word[0].isdigit() else str(index)
        for index, word in enumerate(words)
    ]


def real_literal(value: float, c_type: str) -> str:
    """The shortest decimal that reads back as the same bits."""
    return f"{np.float32(value)!s}F" if c_type == "float" else repr(float(value))


def literal(value: Number, fmt: Format) -> str:
    if not fmt.fixed:
        return real_literal(value, fmt.c_type)
    if abs(value) < 1 << 31:
        return str(value)
    return f"{'-' if value < 0 else ''}INT64_C({abs(value)})"


def level_literal(value: Number, fmt: Format) -> str:
    if not fmt.fixed:
        return literal(value, fmt)
    return f"UINT{2 * fmt.bits}_MAX" if value == largest_level(fmt) else f"UINT{2 * fmt.bits}_C({value})"


def wide_type(fmt: Format) -> str:
    return f"int{2 * fmt.bits}_t" if fmt.fixed else fmt.c_type


def level_type(fmt: Format) -> str:
    return f"u{wide_type(fmt)}" if fmt.fixed else fmt.c_type


def string_literal(text: str) -> str:
    """A C literal of the text's UTF-8. A question mark is escaped too, as it can form a trigraph."""
    plain = bytes(set(range(32, 127)) - set(b'"\\?'))
    spelt = [
        chr(byte) if byte in plain else "\\n" if byte == 10 else f"\\{byte:03o}" for byte in text.encode()
    ]
    pieces = ("".join(spelt[start : start + 60]) for start in range(0, len(spelt), 60))
    return "\n        ".join(f'"{piece}"' for piece in pieces)
