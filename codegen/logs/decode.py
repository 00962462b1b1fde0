"""Bytes -> plain text, in pieces of whole lines, with no colour codes and one kind of line end."""

import codecs
import re
from collections.abc import Iterator

from ..errors import InputError
from .limits import MAX_LINE
from .table import blamed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_LINE_END = re.compile(r"(?<!\r)\r++\n|\r")
_STRAY_BYTES = re.compile("[\udc80-\udcff]")
_LOOK_ALIKES = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\xa0": " ", "\u202f": " "}


def detect_encoding(head: bytes) -> str:
    """From the byte-order mark, or from the zero bytes that UTF-16 puts beside each digit."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def legible(text: str) -> tuple[str, bool]:
    """The text with bytes that were not UTF-8 read as Windows-1252, and whether there were any."""
    if not _STRAY_BYTES.search(text):
        return text, False
    return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace"), True


def pieces(blocks: Iterator[bytes], file: str, encoding: str) -> Iterator[tuple[int, str]]:
    """Yields (number of the first line, text). Only the last piece can lack a final newline."""
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "replace")
    line, rest, following = 1, "", next(blocks, b"")
    while block := following:
        following = next(blocks, b"")
        with blamed(f"{file}: it is not {encoding}", "correct log.encoding.", UnicodeError):
            text, rest = rest + decoder.decode(block, final=not following), ""
        if following:
            end = (text.rfind("\n") + 1) or (text.rfind("\r", 0, -1) + 1)
            text, rest = text[:end], text[end:]
        text = _plain(text)
        _check_lengths(text + rest, file, line)
        yield line, text
        line += text.count("\n")


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n") if "\r\r" not in text else text
        text = _LINE_END.sub("\n", text.replace("\n\r", "\n")) if "\r" in text else text
    for _ in range(4):  # A log has few distinct codes, and replacing each is much quicker than a search.
        if "\x1b" in text and (code := _ESCAPES.search(text)):
            text = text.replace(code[0], "")
    if "\x1b" in text:
        text = _ESCAPES.sub("", text)
    if not text.isascii():
        for character, plain in _LOOK_ALIKES.items():
            text = text.replace(character, plain)
    if "\x00" in text:  # The end of a C string, sent with its line.
        text = text.replace("\x00\n", "\n").replace("\n\x00", "\n").removeprefix("\x00")
    return text.rstrip("\x00\x1a")


def _check_lengths(text: str, file: str, first_line: int) -> None:
    start = 0
    while len(text) - start > MAX_LINE:
        end = text.rfind("\n", start, start + MAX_LINE + 1)
        if end < 0:
            line = first_line + text.count("\n", 0, start)
            raise InputError(
                f"{file}, line {line}: it has more than {MAX_LINE:,} characters, which is the limit.",
                "check that this is a text log, with one sample a line.",
            )
        start = end + 1
