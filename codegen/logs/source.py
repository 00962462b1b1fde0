"""Open one log, tell its kind from its first bytes, and read it into a Table."""

import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ..errors import InputError
from ..spec.log import Column, LogFormat
from .binary import read_binary
from .digest import HashedBlocks
from .limits import MAX_BYTES, ZIP, check_size
from .table import Table
from .text import read_text
from .workbook import read_workbook

OnRead = Callable[[int, int], None]
"""Called with the bytes read so far, and the bytes in all."""

BLOCK_BYTES = 1 << 19
"""Enough rows for array operations to pay, and few enough to stay in the cache."""

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls spreadsheet, or one with a password",
    b"\x1f\x8b\x08": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "rich text",
}


def file_size(path: Path, file: str) -> int:
    """`file` names the log in messages."""
    with _blamed(file, OSError, ValueError):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{file}: it is a folder or a device, not a file.", "capture the log to a file.")
    check_size(file, status.st_size, MAX_BYTES, "bytes")
    return status.st_size


def file_digest(path: Path, file: str, block_bytes: int) -> str:
    """What `Table.digest` will be, if the file stays as it is."""
    with _blamed(file, OSError), path.open("rb") as stream:
        return HashedBlocks(stream, block_bytes).digest()


def read_table(
    path: Path,
    file: str,
    options: LogFormat,
    wanted: Sequence[Column] | None = None,
    progress: OnRead | None = None,
) -> Table:
    """Reads the `wanted` columns, or all of them. The file is read once, from start to end."""
    total = file_size(path, file)
    with _blamed(file, OSError), path.open("rb") as stream:
        hashed = HashedBlocks(
            stream, BLOCK_BYTES, lambda done: progress(min(done, total), total) if progress else None
        )
        table = _read(iter(hashed), file, options, wanted)
        return replace(table, digest=hashed.digest())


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


@contextmanager
def _blamed(file: str, *failures: type[Exception]) -> Iterator[None]:
    try:
        yield
    except failures as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{file} can't be read: {reason}.", "check the path; log.files are relative to the spec."
        ) from None
