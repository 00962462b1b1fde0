"""Read a spec, and explain what is wrong with it by key."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError
from .base import suggestion
from .log import LogSection
from .model import Spec
from .shapes import check_shapes

MAX_BYTES = 1 << 20
_ADVICE = "correct the spec; docs/spec.md lists every key."

AnySpec = TypeVar("AnySpec", bound=Spec)


class _PlannedLog(LogSection):
    files: list[str] = Field(default_factory=list)


class ExperimentSpec(Spec):
    """A spec whose log may be yet to come."""

    designs = False
    log: _PlannedLog


def load_spec(path: Path) -> Spec:
    return validate_spec(_read_table(path), str(path))


def load_experiment_spec(path: Path) -> ExperimentSpec:
    return _validate(ExperimentSpec, _read_table(path), str(path))


def _read_table(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: the spec can't be read: {error.strerror}.", "check the path, or run `luregen init LOG`."
        ) from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path}: a spec may have at most {MAX_BYTES} bytes.", "pass the TOML spec, not the log."
        )
    text = _decode(raw, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}.{_look_alike(text, str(error))}",
            "correct that line (write paths with /, and decimals with a point), or run `luregen init LOG`.",
        ) from None


def validate_spec(table: Mapping[str, Any], source: str) -> Spec:
    """`source` names the spec in messages."""
    return _validate(Spec, table, source)


def _validate(kind: type[AnySpec], table: Mapping[str, Any], source: str) -> AnySpec:
    try:
        spec = kind.model_validate(table)
        check_shapes(spec)
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in _explain(error)), _ADVICE) from None
    except ValueError as error:
        raise InputError(f"{source}: {error}", _ADVICE) from None
    return spec


def _decode(raw: bytes, path: Path) -> str:
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return re.sub(r"\r\n?", "\n", raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8.", "save the spec as UTF-8.") from None


def _look_alike(text: str, message: str) -> str:
    """Names the character at fault where it is not ASCII, as it may look like a space or a quote."""
    if place := re.search(r"line (\d+), column (\d+)", message):
        character = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
        if not character.isascii():
            return f" The character there is {unicodedata.name(character, ascii(character))}."
    return ""


def _explain(error: ValidationError) -> list[str]:
    """One line a key. A value that fits no branch of a union has one detail for each branch."""
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    reasons: dict[str, list[str]] = {}
    for detail in details:
        key, table = _locate(detail["loc"], ExperimentSpec)
        reason = _reason(detail, table)
        if reason not in reasons.setdefault(key, []):
            reasons[key].append(reason)
    return [f"{key}: {', or '.join(texts)}" for key, texts in reasons.items()][:10]


def _fields(table: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in table.model_fields.items()}


def _subtables(table: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """By their keys, the optional ones too."""
    return {
        key: kind
        for key, annotation in _fields(table).items()
        for kind in (annotation, *get_args(annotation))
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def _locate(location: tuple[int | str, ...], table: type[BaseModel]) -> tuple[str, type[BaseModel]]:
    """The dotted key, and the table that holds its last part."""
    key, *rest = location or ("",)
    if rest and (inner := _subtables(table).get(str(key))):
        path, table = _locate(tuple(rest), inner)
        return f"{key}.{path}", table
    return f"{key}[{rest[0] + 1}]" if rest and isinstance(rest[0], int) else str(key), table


def _reason(detail: ErrorDetails, table: type[BaseModel]) -> str:
    value, kind = detail["input"], detail["type"]
    if kind == "extra_forbidden":
        key = str(detail["loc"][-1])
        return f"unknown key{_home(key) or suggestion(key, _fields(table))}"
    if kind == "missing":
        return "this key is required"
    if kind == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    if kind == "literal_error" and isinstance(value, str):
        return f"{value!r} is unknown" + suggestion(
            value, re.findall(r"'([^']+)'", detail["ctx"]["expected"])
        )
    wanted = "should be a table" if kind == "model_type" else detail["msg"].removeprefix("Input ")
    return f"{wanted[0].lower()}{wanted[1:]} (found {repr(value)[:40]})"


def _home(key: str) -> str:
    """Points to the table of a key that is spelt right but stands in the wrong place."""
    homes = [f"[{name}]" for name, table in _subtables(ExperimentSpec).items() if key in _fields(table)]
    return f"; it belongs under {' or '.join(homes)}" if homes else ""
