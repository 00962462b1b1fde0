"""Warnings about a controller that was built: only what is worth acting on."""

from ..design.loop import Outcome
from ..emit.wording.monitor import fault_outcome, passed_limit
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.linear import is_slower, loop_radius, time_constant
from ..model.tracking import Tracking
from ..riccati import spectral_radius
from ..synthesis.rejections import Proposal, Rejected, TooCoarse, Unstable
from ..synthesis.set_points import out_of_reach
from ..synthesis.small_gain import CentredPlant
from ..synthesis.tracking_loop import TrackingLoop
from .missing import REPRINT, extrapolation, failure, late_input, whats_missing

_FAR = 0.5
"""Logged ranges from the log to the operating point."""
_BINDING = 0.7
"""Of the small-gain limit. The screening allows 0.9, and a log that is no constraint gives about 0.1."""
_NOTABLY_SLOWER = 1.25
"""Than the plant alone. A settling time jumps by about this much when an overshoot just leaves the band."""
_NOTABLE_RETREAT = 0.01
"""From the fastest decay. Rounding alone takes less."""


def remarks(outcome: Outcome, proposal: Proposal) -> list[str]:
    problem, controller = proposal.problem, proposal.controller
    closed = float(loop_radius(problem.best_estimate, controller.layout, controller.K, controller.M))
    found = [proposal.compromise, _retreat(outcome, controller), _model_in_doubt(outcome, controller, closed)]
    if tracking := controller.tracking:
        found += [
            _slow_to_follow(outcome, controller),
            _slow_to_recover(outcome, controller),
            _overshooting_limits(tracking),
            _late_trip(controller, tracking),
            _beyond_reach(problem, controller),
        ]
    else:
        found.append(_slowing(outcome, closed))
    if problem.excitation == "late":
        found.append(f"{late_input(problem)} To mend that, {REPRINT}")
    if problem.nonlinearity is None and problem.survey.remoteness.max() > _FAR:
        found.append(f"{extrapolation(problem)} Log around that point.")
    if not (controller.K.any() or controller.M.any()):
        step = 'Try log.history = "auto", or log' if problem.structure is None else "Log"
        found.append(
            "the gains are zero: the plant is stable, and each design that this fit allows would slow it "
            f"down. {step} again with more and larger steps of the input."
        )
    return [each for each in found if each]


def _late_trip(controller: Controller, tracking: Tracking) -> str | None:
    """No trip can mend a dead actuator, so only a sensor's faults count."""
    for outcome in tracking.runaway.outcomes if tracking.runaway else ():
        state = controller.signals.states[outcome.state]
        if outcome.fault != "dead" and (passed_limit(outcome, state) is not None or not outcome.trips):
            return (
                f"the monitor can't trip in time on a faulty sensor. {fault_outcome(outcome, state)} Where "
                "that would do harm, fit a cut-out or a limit switch that doesn't rely on this sensor."
            )
    return None


def _retreat(outcome: Outcome, controller: Controller) -> str | None:
    failed = [each.controller for each in outcome.of(Rejected)]
    fastest = min((design.decay for design in failed), default=1.0)
    if outcome.spec.design.decay != "fastest" or controller.decay <= fastest + _NOTABLE_RETREAT:
        return None
    test = (
        "is stable on a richer fit of the log"
        if outcome.of(Unstable)
        else f"could be certified in {outcome.spec.code.format}, within the limits"
    )
    return f"the LMI allows a decay of {fastest:g}, but {controller.decay:g} is the fastest that {test}."


def _model_in_doubt(outcome: Outcome, controller: Controller, closed: float) -> str | None:
    validation, problem = controller.validation, outcome.problem
    if validation and not validation.passed:
        reason = "design.trust_model" if outcome.spec.design.trust_model else "the noise model"
        return (
            f"{whats_missing(problem)}, and the loop {failure(problem, controller)}. It was built only "
            f"because {reason} vouches for the spec's model. Try it with care."
        )
    if problem.noise.incomplete and (outcome.of(Unstable) or is_slower(closed, controller.decay**0.5)):
        return (
            f"{whats_missing(problem)}. The loop is stable on a richer fit of the log, but slower than "
            "it could be, or than its decay says. `luregen inspect` on the spec shows what fits better."
        )
    return None


def _slow_to_follow(outcome: Outcome, controller: Controller) -> str | None:
    predicted = controller.predicted
    if predicted is None or (alone := predicted.open_loop_settling_time) is None:
        return None
    if predicted.settling_time <= _NOTABLY_SLOWER * alone + 2 * outcome.problem.period:
        return None
    return (
        f"the plant is stable, and settles in {alone:.3g} s after a step of its input. This loop removes "
        f"offsets, but takes {predicted.settling_time:.3g} s. design.settling_time can ask for less, at "
        "the cost of margin and of noise."
    )


def _slow_to_recover(outcome: Outcome, controller: Controller) -> str | None:
    problem, predicted = outcome.problem, controller.predicted
    if not (predicted and (predicted.recovers_slowly or predicted.behind_pid)):
        return None
    if problem.structure is None and problem.noise.model == "estimated":
        step = 'Set log.history = "auto", which lets the design filter the noise, and foresee a dead time.'
    elif outcome.of(TooCoarse) and outcome.spec.code.format == "q15":
        step = "q15 is too coarse for higher gains: use --format q31."
    elif CentredPlant(problem).small_gain(controller.K, controller.M) > _BINDING:
        step = (
            "The log leaves the plant too uncertain for more. Log again with larger steps, held for longer."
        )
    elif predicted.pid:
        step = "If loads matter more than moves of the set-point, use the PID that the summary gives."
    else:
        step = "The sensors' noise and the margin allow no more."
    return f"the integral action is weak: a load takes {predicted.recovery_time:.3g} s to fade. {step}"


def _slowing(outcome: Outcome, closed: float) -> str | None:
    alone = float(spectral_radius(outcome.problem.best_estimate.A))
    if not (is_slower(closed, alone) and closed < 1):
        return None
    closed, alone = (outcome.problem.period * time_constant(each) for each in (closed, alone))
    step = (
        "Leave design.decay out: the default avoids that wherever the log allows."
        if isinstance(outcome.spec.design.decay, float)
        else "Shorten design.settling_time."
        if outcome.spec.design.settling_time
        else "This log allows no faster design."
    )
    return (
        f"the plant is stable, and this controller makes it slower: its time constant goes from "
        f"{alone:.3g} s to {closed:.3g} s. {step}"
    )


def _beyond_reach(problem: Problem, controller: Controller) -> str | None:
    if not (found := out_of_reach(problem, TrackingLoop(controller))):
        return None
    return (
        f"by the linear fit, {found.place} takes '{found.signal.name}' = {found.needed:.4g}, beyond its "
        "limits. The log is too weak or too bent to be sure of that. If so, the loop will stop short there."
    )


def _overshooting_limits(tracking: Tracking) -> str | None:
    if tracking.peak <= 1:
        return None
    return (
        "on the fitted plant, a large move of the set-point carries a logged state past its limits, where "
        "the step reports a fault. Lower tracking.rate or leave it out, narrow tracking.range, or widen "
        "the limits."
    )
