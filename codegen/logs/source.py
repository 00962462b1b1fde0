"""Open one log, tell its kind from its first bytes, and read it into a Table."""

import stat
from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import InputError
from ..spec.log import Column
from ..spec.log_format import LogFormat
from .binary import read_binary
from .limits import MAX_BYTES, check_size
from .table import Table
from .text import read_text

Progress = Callable[[int, int], None]
"""Called with the bytes read so far, and the bytes in all."""

_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    _ZIP: "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b\x08": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "rich text",
}


def file_size(path: Path, file: str) -> int:
    """`file` names the log in messages."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise _unreadable(file, error) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{file}: it is a folder or a device, not a file.", "capture the log to a file.")
    check_size(file, status.st_size, MAX_BYTES, "bytes")
    return status.st_size


def read_table(
    path: Path,
    file: str,
    options: LogFormat,
    wanted: Sequence[Column] | None = None,
    progress: Progress | None = None,
) -> Table:
    """Reads the `wanted` columns, or all of them."""
    total, done = file_size(path, file), 0

    def advance(count: int) -> None:
        nonlocal done
        done = min(done + count, total)
        if progress:
            progress(done, total)

    try:
        with path.open("rb") as stream:
            head, suffix = stream.read(512), path.suffix.lower()
            stream.seek(0)
            if head.startswith(b"\x93NUMPY") or (
                head.startswith(_ZIP) and (b".npy" in head or suffix == ".npz")
            ):
                table = read_binary(path, file, "NumPy", options, wanted)
            elif head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (suffix == ".mat" and 0 in head):
                table = read_binary(path, file, "MATLAB", options, wanted)
            else:
                _refuse_other_formats(file, head)
                table = read_text(stream, file, options, wanted, advance)
    except OSError as error:
        raise _unreadable(file, error) from None
    advance(total)
    return table


def _refuse_other_formats(file: str, head: bytes) -> None:
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{file}: it is {what}.", "unpack or export it as CSV, .npz or .mat.")


def _unreadable(file: str, error: Exception) -> InputError:
    reason = error.strerror if isinstance(error, OSError) and error.strerror else error
    return InputError(
        f"{file}: the log can't be read: {reason}.", "check the path; log.files are relative to the spec."
    )
