"""The [log] table: which files to read, and what their columns mean."""

from typing import Annotated

from pydantic import Field

from .base import Positive, Section

Column = str | int
"""A column's name, or its number counted from 1."""


class LogSection(Section):
    files: Annotated[list[str], Field(min_length=1)]
    time: Column | None = None
    period: Positive | None = None
    states: Annotated[list[Column], Field(min_length=1)]
    inputs: Annotated[list[Column], Field(min_length=1)]
    derivatives: list[Column] | None = None
    history: Annotated[int, Field(ge=0, le=16)] = 0
