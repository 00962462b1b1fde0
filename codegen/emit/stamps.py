"""The stamp at the top of a generated file, by which luregen knows its own work and sees an edit."""

import re
from pathlib import Path

from .record import GENERATOR, file_hash

UNSEALED_RELEASE = "0.1.0"
_HEAD = 1024
_DIGITS = 16
_STAMP = re.compile(
    rf"{GENERATOR} \d\S*?(?: from inputs (?P<inputs>[0-9a-f]+))?\. Do not edit\."
    rf"(?P<seal> Checksum (?P<checksum>[0-9a-f]{{{_DIGITS}}})\.)?".encode()
)
_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:/\* |# |<!DOCTYPE html>\s+<!-- )"
    + _STAMP.pattern
    + rf'|\{{\s*"format_version": \d+,\s*"generator": "{GENERATOR}"'.encode()
)


def sealed(text: str) -> str:
    """With a checksum of the whole text added to its stamp. The file alone then shows an edit."""
    content = text.encode()
    stamp = _STAMP.search(content, 0, _HEAD)
    if stamp is None:
        raise ValueError("the text has no stamp near its top")
    seal = f" Checksum {file_hash(content)[:_DIGITS]}.".encode()
    return (content[: stamp.end()] + seal + content[stamp.end() :]).decode()


def has_intact_seal(path: Path) -> bool:
    stamp = _STAMP.search(_head(path))
    if stamp is None or stamp["seal"] is None:
        return False
    content = path.read_bytes()
    unsealed = content[: stamp.start("seal")] + content[stamp.end("seal") :]
    return file_hash(unsealed)[:_DIGITS] == stamp["checksum"].decode()


def has_stamp(path: Path) -> bool:
    return _STAMP.search(_head(path)) is not None


def is_generated(path: Path) -> bool:
    """Whether the file opens as luregen's do. It may have been edited since; a mere mention doesn't count."""
    return _OPENING.match(_head(path)) is not None


def is_unsealed_report(path: Path) -> bool:
    """Whether it is a report of release 0.1.0, which wrote no checksums."""
    return is_generated(path) and f"<!-- {GENERATOR} {UNSEALED_RELEASE} ".encode() in _head(path)


def build_id(path: Path) -> str | None:
    """The start of the inputs' hash, from the stamp of a generated file."""
    stamp = _STAMP.search(_head(path))
    return stamp["inputs"].decode() if stamp and stamp["inputs"] else None


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():  # opening a pipe would wait for a writer
            return b""
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError:
        return b""
