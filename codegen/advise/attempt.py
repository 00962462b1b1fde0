"""Take the first design that holds the richer fit, and that is still certified once it is rounded."""

from dataclasses import replace

from ..certificate.certify import Certificate, certify
from ..errors import NoCertificateError
from ..identify.problem import Problem
from ..identify.validation import Pace, time_constant, validate
from ..model.controller import Controller, Validation
from ..model.tracking import Tracking
from ..program.lower import lower
from ..program.monitor import Monitor
from ..program.program import Program
from ..spec.formats import FORMATS
from ..spec.model import Spec
from ..synthesis.search import Search
from ..synthesis.second_choices import with_second_choices
from .mislogged import REPRINT, late_input
from .missing import extrapolation, failure, whats_missing

Certified = tuple[Controller, Program, Certificate, Monitor]

_ALLOWED_IN_RETREAT = 0.01
"""Of the draws. A retreat stops at the first design that passes, which lies close to those that didn't."""
_LEAST_MARGIN = 0.1
"""A disk margin, for a log with a weak test signal under feedback: its fit's gain can be a tenth off."""
_FAR, _TOO_FAR = 0.5, 2.0
"""Logged ranges from the log to the operating point. A pendulum that hangs further than the second from
upright may swing too little to show its sine."""
_NOTABLY_SLOWER = 1.25
"""Than the plant alone. A settling time jumps by about this much when an overshoot just leaves the band."""
_NOTABLE_RETREAT = 0.01
"""From the fastest decay. Rounding alone takes less."""


class Attempt:
    """One spec's way from a Problem to a certificate. It keeps what failed, for the refusal to explain."""

    def __init__(self, spec: Spec, problem: Problem, simulated: bool = False) -> None:
        self.spec, self.problem, self.simulated = spec, problem, simulated
        self.search = Search(problem)
        self.unstable: list[Controller] = []
        """The designs that failed on the richer fit."""
        self.uncertified: list[tuple[Controller, NoCertificateError]] = []
        self.remarks: list[str] = []
        self.untested = None if self.vouched else extrapolation(problem, _TOO_FAR)
        """Why no design can be checked on this log."""

    @property
    def vouched(self) -> bool:
        """Whether the spec answers for its own model, so that the richer fit can only warn."""
        return self.spec.design.trust_model or self.spec.noise.model != "estimated"

    def run(self) -> Certified | None:
        if self.untested or (self.problem.excitation in ("unseen", "late") and not self.vouched):
            return None
        for design in with_second_choices(self.spec, self.search):
            validation = validate(self.problem, design.layout, design.K, design.M)
            controller = replace(design, validation=validation)
            if validation and not (self.vouched or self._passes(controller, validation)):
                self.unstable.append(controller)
                continue
            try:
                return self.certified(controller, self.spec.code.format)
            except NoCertificateError as error:
                self.uncertified.append((controller, error))
        return None

    def _passes(self, controller: Controller, validation: Validation) -> bool:
        margin = controller.predicted.disk_margin if controller.predicted else 0.0
        if self.problem.excitation in ("weak", "faint") and margin < _LEAST_MARGIN:
            return False
        if self.unstable and self.problem.noise.incomplete:
            return validation.passed and validation.unstable <= _ALLOWED_IN_RETREAT * validation.draws
        return validation.passed

    def certified(self, controller: Controller, format_name: str) -> Certified:
        rounded, program = lower(controller, FORMATS[format_name])
        rounded, certificate, monitor = certify(rounded, program, self.spec.monitor, simulated=self.simulated)
        return rounded, program, certificate, monitor

    def warnings(self, controller: Controller) -> list[str]:
        """Only what is worth acting on."""
        pace = Pace.of(self.problem, controller.layout, controller.K, controller.M)
        warnings = [*self.remarks, self._retreat(controller), self._doubt(controller, pace)]
        if controller.tracking:
            warnings += [
                self._slow_to_follow(controller),
                self._slow_to_recover(controller),
                _overshooting_limits(controller.tracking),
            ]
        else:
            warnings.append(self._slowing(pace))
        if self.problem.excitation == "late":
            warnings.append(f"{late_input(self.problem)} To mend that, {REPRINT}")
        if far := extrapolation(self.problem, _FAR):
            warnings.append(f"{far} Log around that point.")
        if not (controller.K.any() or controller.M.any()):
            step = 'Try log.history = "auto", or log' if self.problem.structure is None else "Log"
            warnings.append(
                "the gains are zero: the plant is stable, and each design that this fit allows would slow it "
                f"down. {step} again with more and larger steps of the input."
            )
        return [warning for warning in warnings if warning]

    def _retreat(self, controller: Controller) -> str | None:
        failed = [*self.unstable, *(design for design, _ in self.uncertified)]
        fastest = min((design.decay for design in failed), default=1.0)
        if self.spec.design.decay != "fastest" or controller.decay <= fastest + _NOTABLE_RETREAT:
            return None
        test = (
            "is stable on a richer fit of the log"
            if self.unstable
            else f"could be certified in {self.spec.code.format}, within the limits"
        )
        return f"the LMI allows a decay of {fastest:g}, but {controller.decay:g} is the fastest that {test}."

    def _doubt(self, controller: Controller, pace: Pace) -> str | None:
        validation, problem = controller.validation, self.problem
        if validation and not validation.passed:
            reason = "design.trust_model" if self.spec.design.trust_model else "the noise model"
            return (
                f"{whats_missing(problem)}, and the loop {failure(problem, controller)}. It was built only "
                f"because {reason} vouches for the spec's model. Try it with care."
            )
        promised = time_constant(controller.decay**0.5)
        if problem.noise.incomplete and (
            self.unstable or time_constant(pace.closed_loop) > 1.1 * promised + 1
        ):
            return (
                f"{whats_missing(problem)}. The loop is stable on a richer fit of the log, but slower than "
                "it could be, or than its decay says. `luregen inspect` on the spec shows what fits better."
            )
        return None

    def _slow_to_follow(self, controller: Controller) -> str | None:
        predicted = controller.predicted
        if predicted is None or (alone := predicted.open_loop_settling_time) is None:
            return None
        if predicted.settling_time <= _NOTABLY_SLOWER * alone + 2 * self.problem.period:
            return None
        return (
            f"the plant is stable, and settles in {alone:.3g} s after a step of its input. This loop removes "
            f"offsets, but takes {predicted.settling_time:.3g} s. design.settling_time can ask for less, at "
            "the cost of margin and of noise."
        )

    def _slow_to_recover(self, controller: Controller) -> str | None:
        predicted = controller.predicted
        if not (predicted and predicted.recovers_slowly):
            return None
        return (
            f"the integral action is weak: an offset from a load, or from a cold start, takes "
            f"{predicted.recovery_time:.3g} s to fade. A longer or cleaner log allows more."
        )

    def _slowing(self, pace: Pace) -> str | None:
        if not (pace.is_slower and pace.closed_loop < 1):
            return None
        closed, alone = (
            self.problem.period * time_constant(each) for each in (pace.closed_loop, pace.open_loop)
        )
        step = (
            "Leave design.decay out: the default avoids that wherever the log allows."
            if isinstance(self.spec.design.decay, float)
            else "Shorten design.settling_time."
            if self.spec.design.settling_time
            else "This log allows no faster design."
        )
        return (
            f"the plant is stable, and this controller makes it slower: its time constant goes from "
            f"{alone:.3g} s to {closed:.3g} s. {step}"
        )


def _overshooting_limits(tracking: Tracking) -> str | None:
    if tracking.peak <= 1:
        return None
    return (
        "on the fitted plant, a large move of the set-point carries a logged state past its limits, where "
        "the step reports a fault. Lower tracking.rate or leave it out, narrow tracking.range, or widen "
        "the limits."
    )
