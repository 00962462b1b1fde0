"""Record -> the text of every generated file but the report."""

from dataclasses import replace

from ..spec.target import Target
from .glue import glue_files
from .header import header
from .record import Record, file_hash, to_json
from .source import source


def emit(record: Record, target: Target, *, arduino: bool) -> tuple[Record, dict[str, bytes]]:
    """The record, now with the hashes of the C, and the files by their path within the folder."""
    code = {f"{record.name}.h": header(record), f"{record.name}.c": source(record, target)}
    files = {path: text.encode() for path, text in (code | glue_files(record, code, arduino=arduino)).items()}
    hashes = {path: file_hash(content) for path, content in files.items() if path.endswith((".c", ".h"))}
    record = replace(record, files=hashes)
    return record, files | {f"{record.name}.json": to_json(record).encode()}
