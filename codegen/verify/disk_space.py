"""A full disk, which the temporary files of a check meet first, as an error that names it."""

import contextlib
import errno
import tempfile
from collections.abc import Iterator

from ..errors import InputError

_ADVICE = "free some space there, or set TMPDIR to a folder on another disk."


@contextlib.contextmanager
def full_disk_explained() -> Iterator[None]:
    """A failed write names no file. The output folder explains its own, which leaves the temporary one."""
    try:
        yield
    except OSError as error:
        if "No usable temporary directory" in str(error):
            raise InputError(
                f"every temporary folder is full or read-only: {error.strerror}.", _ADVICE
            ) from None
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        folder = tempfile.gettempdir()
        if error.filename and not str(error.filename).startswith(folder):
            raise InputError(f"{error.filename}: its disk is full.", "free some space there.") from None
        raise InputError(f"the temporary folder {folder} is full: {error.strerror}.", _ADVICE) from None
