"""Open an output folder, and check what is in it from its own files alone."""

from dataclasses import dataclass
from pathlib import Path

from ..certificate.certify import check
from ..emit.files import emitted_code
from ..emit.record import Record, file_hash, from_json
from ..emit.stamps import is_generated
from ..errors import CheckError, InputError
from ..spec.base import suggestion
from ..spec.target import Target
from ..version import VERSION
from .cost import Cost, check_on_target
from .evidence import Evidence, check_on_host
from .frequency import check_frequency_condition
from .host import Library

_REBUILD = "build again from the spec, and leave the generated files unedited."


@dataclass(frozen=True)
class Stored:
    folder: Path
    record: Record
    files: dict[str, bytes]

    @property
    def is_of_this_release(self) -> bool:
        return self.record.version == VERSION


@dataclass(frozen=True)
class Verified:
    record: Record
    evidence: Evidence
    cost: Cost | None
    caveat: str | None


def record_names(folder: Path) -> list[str]:
    """A record is known by its own mark or by its C's, so that a damaged one is still found."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.", "pass the folder that `luregen build -o` wrote.")
    marked = {
        path.stem for pattern in ("*.json", "*.c") for path in folder.glob(pattern) if is_generated(path)
    }
    experiments = {
        name for name in marked if name.endswith("_experiment") and not (folder / f"{name}.json").exists()
    }
    names = sorted(marked - experiments - {"library"})
    if not names:
        raise InputError(
            f"{folder} holds no controller (NAME.json).", "run `luregen build SPEC -o` on it first."
        )
    return names


def open_one(folder: Path, name: str | None) -> Stored:
    names = record_names(folder)
    if name is None and len(names) > 1:
        raise InputError(
            f"{folder} holds several controllers: {', '.join(names)}.", "choose one with --name."
        )
    if name is not None and name not in names:
        raise InputError(
            f"{folder} holds no controller '{name}'{suggestion(name, names)}", "correct the name."
        )
    return open_stored(folder, name or names[0])


def open_stored(folder: Path, name: str) -> Stored:
    """Raises CheckError if a file is missing or was edited."""
    path = folder / f"{name}.json"
    record = from_json(_read(path), str(path))
    if record.name != name or not {f"{name}.h", f"{name}.c"} <= record.files.keys():
        raise CheckError(f"{path} describes other files than {name}.h and {name}.c.", _REBUILD)
    files = {}
    for file, expected in record.files.items():
        if Path(file).is_absolute() or ".." in Path(file).parts:
            raise CheckError(f"{path} names a file outside its folder.", _REBUILD)
        files[file] = _read(folder / file)
        if file_hash(files[file]) != expected:
            raise CheckError(
                f"{folder / file} was edited: it no longer matches its hash in {path.name}.", _REBUILD
            )
    return Stored(folder, record, files)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise CheckError(f"{path} can't be read: {error.strerror}.", _REBUILD) from None


def trusted_code(stored: Stored) -> dict[str, bytes]:
    """NAME.h and NAME.c as this release emits them, once the record has passed the exact check.

    Raises CheckError if this release wrote the folder, and the folder's C is any other.
    """
    record = stored.record
    try:
        check(record.controller, record.program, record.certificate, record.monitor)
        code = emitted_code(record)
    except (ValueError, LookupError, ArithmeticError, StopIteration, AssertionError) as error:
        raise CheckError(
            f"{stored.folder / record.name}.json does not hold together: {error!r}.", _REBUILD
        ) from None
    check_frequency_condition(record.controller)
    for file, content in code.items() if stored.is_of_this_release else ():
        if file_hash(content) != file_hash(stored.files[file]):
            raise CheckError(
                f"{stored.folder / file} is not what {record.name}.json gives when it is emitted again.",
                _REBUILD,
            )
    return code


def caveat(stored: Stored) -> str | None:
    """What `verify_stored` can't check of another release's folder, and what it runs."""
    if stored.is_of_this_release:
        return None
    name = stored.record.name
    return (
        f"{stored.folder / name}.c is from another release of luregen, so it can't be emitted again and "
        f"compared. The certificate is checked, and the folder's own {name}.c is compiled and run on test "
        f"inputs. An edit that those inputs miss, or one to the comments and macros of {name}.h, would pass "
        "if the hashes were changed too. Build again for the full check."
    )


def verify_stored(stored: Stored, target: Target | None) -> Verified:
    record, code = stored.record, trusted_code(stored)
    library = Library(record, code if stored.is_of_this_release else stored.files)
    evidence = check_on_host(library)
    source = stored.folder / f"{record.name}.c"
    cost = check_on_target(library, source, target) if target and target.machine else None
    return Verified(record, evidence, cost, caveat(stored))
