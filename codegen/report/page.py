"""The HTML report."""

from ..emit.header import stamp
from .results import Built


def report_page(built: Built) -> str:
    return f"<!-- {stamp(built.record)} -->\n"
