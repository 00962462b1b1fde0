"""The fit of a log: all that the search for gains needs, and the means to check its result."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from ..arrays import Array, Indices
from ..model.layout import Layout, Role
from ..model.linear import LinearPlant
from ..model.nonlinearity import Nonlinearity
from ..model.plants import Noise, PlantSet
from ..model.signals import Signals
from ..nonlinearity.classes import FunctionClass, function_class
from .corrections import Corrections
from .feedback import Excitation
from .misfit import LocalPlant
from .richer import RicherFit
from .samples import regressors, whitening
from .structure import Structure, describe
from .survey import Survey


@dataclass(frozen=True)
class CurveSlopes:
    """Of the inputs' and the sensors' curves, each where it is worst in the part that the loop works in."""

    sensors: Array | float = 1.0
    against_log: Array | float = 1.0
    """The same, over its root mean square in the log."""
    to_readings: Array | float = 1.0
    """Of each sensor's inverse, on average over the log."""
    to_inputs: Array | float = 1.0
    """Of each input's inverse."""
    open: float | None = None
    """The factor by which the log leaves their product open."""


@dataclass(frozen=True)
class Problem:
    continuous: bool
    period: float
    feeds_back_v: bool
    signals: Signals
    nonlinearity: Nonlinearity | None
    plants: PlantSet
    noise: Noise
    residual: Array
    """(samples, logged states): what the fit leaves unexplained of the corrected log."""
    variation: dict[tuple[Role, int], tuple[str, float]]
    """Each signal's name, and how much it moved on its own in the log."""
    warnings: tuple[str, ...]
    rows: Indices
    """The recording's row for each residual."""
    survey: Survey
    structure: Structure | None
    """What `history = "auto"` chose. None where the spec gives the history."""
    richer: RicherFit | None
    """None where the log allows no richer fit."""
    longer: tuple[RicherFit, ...]
    """Only for a weak test signal under feedback: the far longer fits that are less stable than `richer`."""
    slopes: tuple[Array, ...]
    """Of f, as (channels, logged states): at the operating point, then over the log if that differs."""
    excitation: Excitation
    """How well the test signal shows, in a log that was made under a controller."""
    corrections: Corrections
    """What was taken out of the log for this fit."""
    local: tuple[LocalPlant, ...] = ()
    """Where the plant changes over the range of set-points: what it is at the extremes."""
    along: tuple[LocalPlant, ...] = ()
    """Where f is steepest and flattest in that range."""
    band: tuple[LocalPlant, ...] = ()
    """With the slopes of the inputs' and the sensors' curves at the edges of what the log leaves open."""
    disturbed: tuple[LocalPlant, ...] = ()
    """At the limits of each measured disturbance that scales an input or a state."""
    safe_speeds: Array | float = math.inf
    """For each tracked output: the most that its ramp may move in a period, unless the spec asks for more."""
    slopes_of_curves: CurveSlopes = field(default_factory=CurveSlopes)
    fitted: "Problem | None" = None
    """The fit's own, where this one has other lags, or integrators."""

    @property
    def description(self) -> str:
        """What x remembers, in words."""
        return describe(
            self.signals, self.structure.dead_times if self.structure else (), self.corrections.delays
        )

    @property
    def extremes(self) -> tuple[LocalPlant, ...]:
        """Each must keep a margin."""
        return self.along + self.local + self.band + self.disturbed

    @property
    def layout(self) -> Layout:
        return self.signals.layout

    @property
    def may_hide_a_mode(self) -> bool:
        """Whether it was logged under feedback, with too faint a test signal to show all that is unstable."""
        return self.excitation == "faint" or bool(self.longer)

    @cached_property
    def errors(self) -> tuple[Indices, Array]:
        """(rows, what this layout's centre mispredicts there), with loads and friction left in."""
        own, layout = self.fitted or self, self.layout
        if self.corrections == Corrections() and layout.remembered == own.layout.remembered:
            return self.rows, self.residual
        experiment = Corrections(effects=self.corrections.effects).applied(self.survey.excerpt)
        white = whitening(experiment, layout)
        shift = experiment.input_point - [signal.point for signal in self.signals.inputs]
        psi = regressors(experiment, layout, white.rows) + layout.steady("input") @ shift
        errors = experiment.outcomes(white.rows) - psi @ self.plants.centre[: layout.measured].T
        return white.rows + experiment.first_row, white.applied(errors)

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
