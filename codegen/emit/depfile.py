"""Dependency files, in the syntax that Make and Ninja share."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError


def depfile(targets: Sequence[Path], sources: Sequence[Path]) -> bytes:
    """Paths stay as they were given, since a build tool matches them by their spelling.

    Each source also gets an empty rule, so that Make carries on after a log is renamed. That rule ends
    in a space, without which CMake 3.20 to 3.22 take its colon for part of the name.
    """
    names = list(dict.fromkeys(map(_escaped, sources)))
    lines = [f"{' '.join(map(_escaped, targets))}: {' '.join(names)}", *(f"{name}: " for name in names)]
    return os.fsencode("\n".join(lines) + "\n")


def is_depfile(content: bytes) -> bool:
    """Whether `depfile` wrote this. Ninja allows no comment to say so, which leaves the shape.

    A compiler's differs: even with -MP, its first source has no empty rule.
    """
    rule, *empty = [line.rstrip(b" ") for line in content.splitlines()] or [b""]
    return (
        len(empty) >= 2
        and all(line.endswith(b":") for line in empty)
        and rule.endswith(b": " + b" ".join(line[:-1] for line in empty))
    )


def misread_by_ninja(content: bytes) -> str | None:
    """A character at which Ninja may cut a path in two. It then misses the file, and always rebuilds."""
    character = re.search(rb"""["&'*<>?^`]""", content)
    return character[0].decode() if character else None


def _escaped(path: Path) -> str:
    text = path.as_posix()
    if character := re.search(r"[\x00-\x1f\\;|=]", text):
        raise InputError(
            f"{text!r}: a depfile can't hold the character {character[0]!r}.",
            "rename the file or its folder.",
        )
    return re.sub(r"([ #]|(?<!^[A-Za-z]):|:(?!/))", r"\\\1", text).replace("$", "$$")
