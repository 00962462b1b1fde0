"""Build glue that goes beside the C."""

from .record import Record


def glue_files(record: Record, code: dict[str, str], *, arduino: bool) -> dict[str, str]:
    """By path within the output folder. `code` holds NAME.h and NAME.c."""
    return {}
