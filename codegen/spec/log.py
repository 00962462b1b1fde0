"""The [log] table: which files to read, how, and what their columns mean."""

import json
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from .base import NonNegative, Positive, Section

Column = str | int
"""A column's name, or its number counted from 1."""

TimeUnit = Literal["min", "s", "ms", "us", "ns"]


def _window(pair: list[int]) -> list[int]:
    if len(pair) != 2 or not 1 <= pair[0] <= pair[1]:
        raise ValueError(f"{pair} must be [first, last], counted from 1")
    return pair


def _text_encoding(name: str) -> str:
    try:
        "0".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not a known encoding: use one such as 'utf-8' or 'cp1251'") from None
    return name


class LogFormat(Section):
    """The keys that settle how a file is read, where the file itself leaves a doubt."""

    rows: Annotated[list[int], AfterValidator(_window)] | None = None
    columns: Annotated[list[str], Field(min_length=2)] | None = None
    sheet: Annotated[str, Field(min_length=1)] | None = None
    tag: Annotated[str, Field(min_length=1)] | None = None
    separator: Annotated[str, Field(pattern=r'^[^0-9A-Za-z.+\-"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        if self.columns and len(set(self.columns)) < len(self.columns):
            raise ValueError("the names in columns must all differ")
        return self


class LogSection(LogFormat):
    files: Annotated[list[str], Field(min_length=1)]
    time: Column | None = None
    period: Positive | None = None
    states: Annotated[list[Column], Field(min_length=1)]
    inputs: Annotated[list[Column], Field(min_length=1)]
    disturbances: list[Column] = Field(default_factory=list)
    derivatives: list[Column] | None = None
    history: Annotated[int, Field(ge=0, le=16)] | Literal["auto"] = 0
    time_unit: TimeUnit | None = None
    time_wrap: Positive | None = None
    scale: dict[str, float] = Field(default_factory=dict)
    offset: dict[str, float] = Field(default_factory=dict)
    resolution: dict[str, NonNegative] = Field(default_factory=dict)
    wraps: dict[str, Annotated[float, Field(ge=1e-9, le=1e12)]] = Field(default_factory=dict)

    @property
    def turns(self) -> dict[int, float]:
        """The full turn of each angle, by its place in `states`."""
        return {k: self.wraps[str(each)] for k, each in enumerate(self.states) if str(each) in self.wraps}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.time is None and (self.time_unit or self.time_wrap):
            raise ValueError("time_unit and time_wrap describe the time column, so they need the key 'time'")
        if self.time is not None and self.time in (*self.states, *self.inputs, *self.disturbances):
            raise ValueError(f"the column {self.time!r} is the time, so it can't be a state or an input too")
        if self.time_unit and str(self.time) in self.scale:
            raise ValueError("give the time column either a time_unit or a scale to seconds, and not both")
        if 0 in self.scale.values():
            raise ValueError("a scale can't be 0")
        for key in self.wraps:
            if key not in map(str, self.states):
                raise ValueError(f"wraps names {key!r}, which is not among states, {self.states}")
        return self


def wraps_setting(log: LogSection, turns: dict[int, float]) -> str:
    """As a spec would have it."""
    keys = {state: str(log.states[state]) for state in turns}
    entries = (
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else json.dumps(key)} = {turns[state]:.10g}"
        for state, key in keys.items()
    )
    return f"wraps = {{ {', '.join(entries)} }}"
