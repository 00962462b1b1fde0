"""The [tracking] table: which logged states follow a set-point, and over what range."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from .base import Positive, Section
from .log import Column, LogSection


def _not_falling(pair: list[float]) -> list[float]:
    if len(pair) != 2 or not pair[0] <= pair[1]:
        raise ValueError(f"{pair} must be [min, max]")
    return pair


class TrackingSection(Section):
    outputs: Annotated[list[Column], Field(min_length=1)]
    range: list[Annotated[list[float], AfterValidator(_not_falling)]]
    rate: list[Positive] | None = None
    feedforward: bool | None = None
    compensate_friction: bool = True

    @model_validator(mode="after")
    def _one_entry_an_output(self) -> Self:
        for key, values in (("range", self.range), ("rate", self.rate)):
            if values is not None and len(values) != len(self.outputs):
                raise ValueError(
                    f"{key} has {len(values)} entries, and needs {len(self.outputs)}: one an output"
                )
        return self

    def states(self, log: LogSection) -> tuple[int, ...]:
        """Each output's place in log.states. Raises ValueError, starting with the key.

        A number is a column's, where log.states numbers its columns, and else counts log.states from 1.
        """
        places = []
        for output in self.outputs:
            if output in log.states:
                places.append(log.states.index(output))
            elif (
                isinstance(output, int)
                and 1 <= output <= len(log.states)
                and all(isinstance(c, str) for c in log.states)
            ):
                places.append(output - 1)
            else:
                raise ValueError(f"tracking.outputs: {output!r} is not among log.states, {log.states}")
        if len(set(places)) < len(places):
            raise ValueError("tracking.outputs: a state is listed twice")
        if len(places) > len(log.inputs):
            raise ValueError(
                f"tracking.outputs: there are {len(places)}, and {len(log.inputs)} input(s) can "
                "hold no more than one each"
            )
        return tuple(places)
