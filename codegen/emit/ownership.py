"""Whose each file of an output folder is. Only what luregen wrote, and no one changed, may be replaced."""

from enum import Enum, auto
from functools import cached_property
from pathlib import Path

from ..errors import LuregenError
from .folder import is_vacant
from .glue import unsealed_glue
from .record import Record, file_hash, from_json
from .stamps import has_intact_seal, has_stamp, is_generated, is_unsealed_report


class Owner(Enum):
    NOBODY = auto()
    """There is no file, or an empty one."""
    LUREGEN = auto()
    EDITOR = auto()
    """luregen wrote it, and it has changed since, or nothing shows that it hasn't."""
    USER = auto()


class Ownership:
    """Of the files that a build of one name may write. It reads the record once, so it is for one look."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    @cached_property
    def record(self) -> Record | None:
        """The earlier build's, if it is whole."""
        path = self._folder / f"{self._name}.json"
        try:
            return from_json(path.read_bytes(), str(path)) if path.is_file() else None
        except (OSError, LuregenError):
            return None

    def of(self, file: str) -> Owner:
        """`file` is a path within the folder."""
        path = self._folder / file
        if is_vacant(path):
            return Owner.NOBODY
        if file == f"{self._name}.json":
            unchanged, marked = self.record is not None, is_generated(path)
        elif file.endswith((".c", ".h")):
            marked = is_generated(path)
            unchanged = marked and (has_intact_seal(path) or self._matches_record(file))
        else:
            marked = has_stamp(path)
            unchanged = marked and (has_intact_seal(path) or self._is_from_before_seals(file))
        return Owner.LUREGEN if unchanged else Owner.EDITOR if marked else Owner.USER

    def _hash(self, file: str) -> str:
        return file_hash((self._folder / file).read_bytes())

    def _matches_record(self, file: str) -> bool:
        return self.record is not None and self.record.files.get(file) == self._hash(file)

    def _is_from_before_seals(self, file: str) -> bool:
        if file.endswith(".html"):
            # Such a report can't be made again to compare, and it must not stay beside new C.
            return is_unsealed_report(self._folder / file)
        text = unsealed_glue(self.record).get(file)
        return text is not None and file_hash(text.encode()) == self._hash(file)
