"""The spec: every table, with the rules that concern one table alone."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from .base import NonNegative, Positive, Section
from .experiment import ExperimentSection
from .formats import FormatName
from .log import Column, LogSection
from .names import check_name
from .nonlinearity import NonlinearitySection
from .tracking import TrackingSection

Evidence = Literal["exact", "bounded", "estimated"]
OnTrip = Literal["continue", "hold", "safe"]


def _rising(pair: list[float]) -> list[float]:
    if len(pair) != 2 or not pair[0] < pair[1]:
        raise ValueError(f"{pair} must be [min, max], with min below max")
    if max(map(abs, pair)) > 1e15 or pair[1] - pair[0] < 1e-15:
        raise ValueError(f"{pair} must lie within +-1e15 and span at least 1e-15: change its unit")
    return pair


Ranges = list[Annotated[list[float], AfterValidator(_rising)]]


class OperatingPointSection(Section):
    states: list[float] | None = None
    inputs: list[float] | None = None


class NoiseSection(Section):
    model: Evidence = "estimated"
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.99
    process: list[NonNegative] | None = None
    measurement: list[NonNegative] | None = None
    measured: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _keys_of_model(self) -> Self:
        owners = {
            "confidence": "estimated",
            "process": "bounded",
            "measurement": "bounded",
            "measured": "bounded",
        }
        for key, owner in owners.items():
            if key in self.model_fields_set and self.model != owner:
                raise ValueError(f"the key '{key}' needs model = '{owner}'")
        if self.model == "bounded" and self.process is None and self.measurement is None:
            raise ValueError("model 'bounded' needs process or measurement: the largest error of each state")
        return self


class LimitsSection(Section):
    states: Ranges | None = None
    inputs: Ranges | None = None
    measured: Ranges | None = None
    disturbances: Ranges | None = None


class DesignSection(Section):
    feedback: Literal["nonlinear", "linear"] = "nonlinear"
    decay: Annotated[float, Field(gt=0, lt=1)] | Literal["fastest"] | None = None
    settling_time: Positive | None = None
    trust_model: bool = False
    curves: bool = True

    @model_validator(mode="after")
    def _one_speed(self) -> Self:
        if self.decay is not None and self.settling_time is not None:
            raise ValueError("give decay or settling_time, and not both")
        return self


class MonitorSection(Section):
    persistence: Annotated[int, Field(ge=1, le=65535)] = 3
    arm: Literal["at_start", "in_region"] = "at_start"
    on_trip: OnTrip = "continue"
    safe_output: list[float] | None = None
    tolerance: list[Positive] | None = None
    grace_time: Positive | None = None

    @model_validator(mode="after")
    def _safe_output_where_used(self) -> Self:
        if (self.on_trip == "safe") != (self.safe_output is not None):
            raise ValueError("on_trip = 'safe' and safe_output (one value an input) go together")
        return self


class CodeSection(Section):
    format: FormatName = "f32"
    target: str = "generic"
    self_test: bool = False
    arduino: bool = False


class BudgetSection(Section):
    flash: Annotated[int, Field(gt=0)] | None = None
    instructions: Annotated[int, Field(gt=0)] | None = None


class Spec(Section):
    designs: ClassVar[bool] = True
    """False for the spec of an experiment, which only logs."""

    name: Annotated[str, AfterValidator(check_name)]
    log: LogSection
    operating_point: OperatingPointSection | None = None
    nonlinearity: NonlinearitySection | None = None
    tracking: TrackingSection | None = None
    noise: NoiseSection = Field(default_factory=NoiseSection)
    limits: LimitsSection = Field(default_factory=LimitsSection)
    design: DesignSection = Field(default_factory=DesignSection)
    monitor: MonitorSection = Field(default_factory=MonitorSection)
    code: CodeSection = Field(default_factory=CodeSection)
    budget: BudgetSection = Field(default_factory=BudgetSection)
    experiment: ExperimentSection = Field(default_factory=ExperimentSection)

    @property
    def trusts_model(self) -> bool:
        """Whether the spec answers for its own model, so that the check on the log can only warn."""
        return self.design.trust_model or self.noise.model != "estimated"

    @property
    def seeks_curves(self) -> bool:
        automatic = self.log.history == "auto" and self.noise.model == "estimated" and not self.continuous
        return self.design.curves and automatic and self.nonlinearity is None

    @property
    def continuous(self) -> bool:
        return self.log.derivatives is not None

    @property
    def measured(self) -> list[Column]:
        return (self.nonlinearity.measured or []) if self.nonlinearity else []

    @property
    def columns(self) -> list[Column]:
        """The columns that a design reads, in the order of its Recording."""
        log = self.log
        return [*log.states, *log.inputs, *(log.derivatives or []), *self.measured, *log.disturbances]
