"""Record -> the text of every generated file but the report."""

from dataclasses import replace

from ..spec.target import Target
from .glue import glue_files
from .header import header
from .record import Record, file_hash, to_json
from .source import source


def emitted_code(record: Record, *, replaying: bool = False) -> dict[str, bytes]:
    """NAME.h and NAME.c, from the record alone."""
    target = record.tuning or Target(name="generic")
    texts = {".h": header(record), ".c": source(record, target, replaying=replaying)}
    return {record.name + suffix: text.encode() for suffix, text in texts.items()}


def emit(record: Record, target: Target, *, arduino: bool) -> tuple[Record, dict[str, bytes]]:
    """The record, now with the hashes of the C, and the files by their path within the folder."""
    record = replace(record, tuning=target.model_copy(update={"machine": None, "description": ""}))
    code = emitted_code(record)
    files = code | {path: text.encode() for path, text in glue_files(record, code, arduino=arduino).items()}
    hashes = {path: file_hash(content) for path, content in files.items() if path.endswith((".c", ".h"))}
    record = replace(record, files=hashes)
    return record, files | {f"{record.name}.json": to_json(record).encode()}
