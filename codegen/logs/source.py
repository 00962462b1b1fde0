"""Open one log, tell its kind from its first bytes, and read it into a Table."""

import hashlib
import io
import stat
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ..errors import InputError
from ..spec.log import Column, LogFormat
from .binary import read_binary
from .limits import MAX_BYTES, ZIP, check_size
from .table import Table, blamed
from .text import read_text
from .workbook import read_workbook

OnRead = Callable[[int, int], None]
"""Called with the bytes read so far, and the bytes in all."""

BLOCK_BYTES = 1 << 19
"""Enough rows for array operations to pay, and few enough to stay in the cache."""

_PATH = "check the path; log.files are relative to the spec."
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls spreadsheet, or one with a password",
    b"\x1f\x8b\x08": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "rich text",
}


def file_size(path: Path, file: str) -> int:
    """`file` names the log in messages."""
    with blamed(f"{file} can't be read", _PATH, OSError, ValueError):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{file}: it is a folder or a device, not a file.", "capture the log to a file.")
    check_size(file, status.st_size, MAX_BYTES, "bytes")
    return status.st_size


def file_digest(path: Path, file: str) -> str:
    """What `Table.digest` will be, if the file stays as it is."""
    digest = hashlib.sha256()
    with blamed(f"{file} can't be read", _PATH, OSError), path.open("rb") as stream:
        deque(_blocks(stream, digest.update), maxlen=0)
    return digest.hexdigest()


def read_table(
    path: Path,
    file: str,
    options: LogFormat,
    wanted: Sequence[Column] | None = None,
    progress: OnRead | None = None,
) -> Table:
    """Reads the `wanted` columns, or all of them. The file is read once, from start to end."""
    total, digest = file_size(path, file), hashlib.sha256()

    def note(block: bytes) -> None:
        digest.update(block)
        if progress:
            progress(min(stream.tell(), total), total)

    with blamed(f"{file} can't be read", _PATH, OSError), path.open("rb") as stream:
        table = _read(blocks := _blocks(stream, note), file, options, wanted)
        deque(blocks, maxlen=0)  # What lies past log.rows is hashed too.
    return replace(table, digest=digest.hexdigest())


def _blocks(stream: io.BufferedReader, note: Callable[[bytes], None]) -> Iterator[bytes]:
    """`note` gets each with LF for CRLF: a checkout on Windows may change line ends, but no sample."""
    while block := stream.read(BLOCK_BYTES):
        if block.endswith(b"\r") and stream.peek(1).startswith(b"\n"):
            block += stream.read(1)
        note(block.replace(b"\r\n", b"\n") if b"\r" in block else block)
        yield block


def _read(blocks: Iterator[bytes], file: str, options: LogFormat, wanted: Sequence[Column] | None) -> Table:
    first, suffix = next(blocks, b""), Path(file).suffix.lower()
    head, blocks = first[:512], chain([first], blocks)
    if head.startswith(b"\x93NUMPY") or (head.startswith(ZIP) and (b".npy" in head or suffix == ".npz")):
        return read_binary(b"".join(blocks), file, "NumPy", options, wanted)
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (suffix == ".mat" and 0 in head):
        return read_binary(b"".join(blocks), file, "MATLAB", options, wanted)
    if head.startswith(ZIP):
        return read_workbook(b"".join(blocks), file, options, wanted)
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{file}: it is {what}.", "unpack or export it as CSV, .xlsx, .npz or .mat.")
    return read_text(blocks, file, options, wanted)
