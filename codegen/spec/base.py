"""What every table of a spec shares: strict types, no unknown keys, finite numbers."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from operator import eq
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """One TOML table."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: the nearest valid one, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in valid}

    def likeness(choice: str) -> tuple[float, list[bool]]:
        """Of two equally near, the one that starts alike."""
        return SequenceMatcher(None, choice, word.lower()).ratio(), list(map(eq, choice, word.lower()))

    if close := get_close_matches(word.lower(), by_lower_case, cutoff=0.5):
        return f"; did you mean '{by_lower_case[max(close, key=likeness)]}'?"
    return f"; the choices are {', '.join(by_lower_case.values())}"
