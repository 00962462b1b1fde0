"""The keys of the [log] table that say how a file is to be read."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from .base import Section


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
