"""The fit of a log: all that the search for gains needs, and the means to check its result."""

from dataclasses import dataclass
from functools import cached_property

from ..arrays import Array, Indices
from ..model.layout import Layout
from ..model.linear import LinearPlant
from ..model.nonlinearity import Nonlinearity
from ..model.plants import Noise, PlantSet
from ..model.signals import Signals
from ..nonlinearity.classes import FunctionClass, function_class
from .feedback import Excitation
from .richer import RicherFit
from .structure import Structure, describe
from .survey import Survey


@dataclass(frozen=True)
class Problem:
    continuous: bool
    period: float
    feeds_back_v: bool
    names: tuple[str, ...]
    """Of the columns of psi."""
    signals: Signals
    nonlinearity: Nonlinearity | None
    plants: PlantSet
    noise: Noise
    residual: Array
    """(samples, logged states): what the centre of the plant set leaves unexplained."""
    variation: Array
    """How much each element of psi moved on its own in the log."""
    warnings: tuple[str, ...]
    rows: Indices
    """The recording's row for each residual."""
    survey: Survey
    structure: Structure | None
    """What `history = "auto"` chose. None where the spec gives the history."""
    richer: RicherFit | None
    """None where the log allows no richer fit."""
    longer: RicherFit | None
    """Only for a weak test signal under feedback, where a far longer fit is less stable than `richer`."""
    slopes: tuple[Array, ...]
    """Of f, as (channels, logged states): at the operating point, then over the log if that differs."""
    excitation: Excitation
    """How well the test signal shows, in a log that was made under a controller."""

    @property
    def description(self) -> str:
        """What x remembers, in words."""
        return describe(self.signals, self.structure.dead_times if self.structure else ())

    @property
    def layout(self) -> Layout:
        return self.signals.layout

    @property
    def may_hide_a_mode(self) -> bool:
        """Whether it was logged under feedback, with too faint a test signal to show all that is unstable."""
        return self.excitation == "faint" or self.longer is not None

    @cached_property
    def shape(self) -> FunctionClass:
        return function_class(self.nonlinearity, self.layout)

    @property
    def passive(self) -> bool:
        return self.nonlinearity is not None and self.nonlinearity.passive_gain is not None

    @cached_property
    def best_estimate(self) -> LinearPlant:
        """The plant at the operating point, in discrete time, by the richest fit that there is."""
        if self.richer:
            return self.richer.centres[0]
        plant = LinearPlant.of(self.layout, self.plants.centre[: self.layout.measured], self.slopes[0])
        return plant.sampled(self.period) if self.continuous else plant
