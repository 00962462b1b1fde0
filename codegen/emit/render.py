"""The one Jinja environment. An undefined name is an error, and HTML escapes by default."""

import textwrap
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from .syntax import comment


def _wrapped(text: str, first: str, rest: str) -> str:
    """Users' text as lines of a block comment."""
    return textwrap.fill(
        comment(text),
        100,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(
            lambda name: files("luregen.templates").joinpath(name).read_text(encoding="utf-8")
        ),
        undefined=StrictUndefined,
        autoescape=lambda name: name is not None and ".html" in name,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=comment, wrapped=_wrapped)
    return environment


def render(template: str, /, **context: Any) -> str:
    return _environment().get_template(template).render(context)
