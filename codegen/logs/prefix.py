"""What tools wrap around a row: a prefix of stamps and tags, and brackets or quotes.

No tool is known by name. A prefix is a run of words and brackets before the first field. Its shapes
are learnt from a sample, and only those are removed, so that a merged line is never taken for a row.
"""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from ..errors import InputError

_BRACKETS = r"\[[^\]\n]{0,60}\]|<[^>\n]{0,60}>|\([^)\n]{0,60}\)"
_CALENDAR = (
    r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
    r"|Mon|Tue|Wed|Thu|Fri|Sat|Sun|AM|PM|UTC|T|Z)(?![A-Za-z])"
)
_PARTS = re.compile(rf"(\d+)|(\s+)|({_CALENDAR})|([^\W\d]+|.)")
_EVIDENCE = re.compile(r"[^\W\d_]{2}|^\s*[A-Za-z]|[>\]):|$]|\d{9}")
_FRAMES = (
    r"\(([^\n(]*)\)",
    r"\[([^\n\[]*)\]",
    r"<([^\n<]*)>",
    r"\{([^\n{]*)\}",
    r"b'([^\n']*?)(?:\\r)?(?:\\n)?'",
    r'^"([^\n"]*)"',
    r"\$([^\n$]*)\*[0-9A-F]{2}",
    r"^\$?([^\n;]*);",
)


@cache
def _grammar(separator: str) -> re.Pattern[str]:
    if separator == " ":
        return re.compile(r"\s*(?:.{0,200}(?:[>\])]|:(?=\s))|[A-Za-z]+:|\S+:\d\d\S*(?=\s+[A-Za-z]+\s))\s*")
    mark = re.escape(separator[0])
    space = "[ ]" if separator == "\t" else r"[ \t]"
    word = rf"[^\s{mark}\"]{{1,60}}"
    token = rf"{_BRACKETS}|[\d:]{{8}},\d{{3}}(?= )|{word}(?= (?![AP]M\b)|\t)|{word}>|[A-Za-z]\w{{0,30}}:|\$"
    return re.compile(rf"{space}*(?:(?>(?:{token}){space}*)(?!{mark}|$)){{1,16}}")


def split_prefix(line: str, separator: str) -> tuple[str, str]:
    """(prefix, the rest). Bare numbers and signs are no prefix: dropping them would change a value."""
    match = _grammar(separator).match(line)
    if match and _EVIDENCE.search(match[0]):
        return match[0], line[match.end() :]
    return "", line


def _tag(prefix: str) -> str:
    """The words of a prefix, which tell one stream of a log from another."""
    return " ".join(part[4] for part in _PARTS.finditer(prefix) if part[4] and part[4][0].isalpha())


def _shape(prefix: str) -> str:
    """A pattern for the prefixes that differ from this one only in numbers, spacing and dates."""
    general = ("[ ]*+[0-9]++", r"[ \t]++", _CALENDAR)
    parts = [
        re.escape(part[4]) if part[4] else general[(part.lastindex or 1) - 1]
        for part in _PARTS.finditer(prefix.strip())
    ]
    shape = re.sub(r"(^|[-:.,+])\[ \]\*\+", r"\1", "".join(parts))  # Only some numbers can be padded.
    return shape + (r"[ \t]+" if prefix[-1].isalnum() or prefix[-1].isspace() else "")


def mixed_streams(file: str, tags: Sequence[str]) -> InputError:
    return InputError(
        f"{file}: rows of the same length come with different tags, {tags[0]!r} and {tags[1]!r}.",
        "set log.tag to text that stands only on the lines to read.",
    )


def learn_prefix(file: str, prefixes: Sequence[str]) -> re.Pattern[str] | None:
    """A pattern for a newline and the usual prefixes of rows after it. None where they have none."""
    often = min(3, 0.2 * len(prefixes))
    tags = Counter(_tag(prefix) for prefix in prefixes)
    streams = [tag for tag, count in tags.most_common() if tag and count >= max(often, 0.1 * len(prefixes))]
    if len(streams) > 1 and tags[streams[1]] > 2:
        raise mixed_streams(file, streams)
    shapes = Counter(_shape(prefix) for prefix in prefixes if prefix and _tag(prefix) in ("", *streams[:1]))
    usual = [shape for shape, count in shapes.most_common(8) if count >= often]
    return re.compile(rf"\n[ ]*(?:{'|'.join(sorted(usual, key=len, reverse=True))})") if usual else None


def learn_frame(lines: Sequence[str]) -> re.Pattern[str] | None:
    """A pattern for the brackets, quotes or end mark that close most lines. Its group is the row."""
    for frame in _FRAMES:
        pattern = re.compile(rf"{frame}[ \t]*$", re.MULTILINE)
        if sum(1 for line in lines if pattern.search(line)) > len(lines) / 2:
            return pattern
    return None
