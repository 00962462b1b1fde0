"""The [experiment] table, which only `luregen experiment` reads."""

from typing import Annotated

from pydantic import Field

from .base import Positive, Section

FEWEST_SAMPLES = 100
MOST_SAMPLES = 1_000_000


class ExperimentSection(Section):
    amplitude: list[Positive] | None = None
    samples: Annotated[int, Field(ge=FEWEST_SAMPLES, le=MOST_SAMPLES)] | None = None
    safe_output: list[float] | None = None
    seed: Annotated[int, Field(ge=0)] = 1
