"""Dependency files, in the syntax that Make and Ninja share."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError


def depfile(targets: Sequence[Path], sources: Sequence[Path]) -> bytes:
    """Paths stay as they were given, since a build tool matches them by their spelling."""
    return os.fsencode(f"{' '.join(map(_escaped, targets))}: {' '.join(map(_escaped, sources))}\n")


def _escaped(path: Path) -> str:
    text = path.as_posix()
    if found := re.search(r"[\x00-\x1f\\;|=]", text):
        raise InputError(
            f"{text!r}: a depfile can't hold the character {found[0]!r}.", "rename the file or its folder."
        )
    return re.sub(r"([ #]|(?<!^[A-Za-z]):|:(?!/))", r"\\\1", text).replace("$", "$$")
