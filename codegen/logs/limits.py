"""How large a log may be. Each limit lies well above real use, and is checked before memory is spent."""

import io
import zipfile

from ..errors import InputError

MAX_BYTES = 1 << 31
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1024
MAX_LINE = 1 << 16
"""Characters."""
MAX_VALUE = 1e30
"""Anything larger is an overflow or a marker such as FLT_MAX, and counts as no number."""

ZIP = b"PK\x03\x04"


def check_size(file: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{file}: it has more than {limit:,} {what}, which is the limit.",
            "save a part of the log: a few thousand good rows of the columns in use are enough.",
        )


def check_archive(file: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_size(file, size, MAX_BYTES, "bytes when unpacked")
