"""The certificate of a tracking loop whose inputs are clamped. docs/proofs.md, (23)."""

from dataclasses import replace

import numpy as np

from ..model.controller import Controller, Multipliers
from ..model.tracking import ClampedLoop
from ..program.numbers import TooCoarseError
from ..rational import Fraction, exact, float_above, root_above
from ..spec.intervals import Interval
from .bounds import Bounds
from .decrease import Decrease
from .metric import largest_ratio

_SLOWER = (1.0, 0.3, 0.03)
"""Shares of the clamped loop's contraction. That it settles matters more than how fast its V says it does."""


def _with_its_V(controller: Controller, loop: ClampedLoop) -> Controller:
    """The same law, judged by the clamped loop's Lyapunov function."""
    p, noise = controller.layout.measured, controller.noise
    if noise.radius:  # The allowance is an ellipsoid of the first V, which this one must cover.
        ratio = largest_ratio(exact(loop.P[:p, :p]), exact(controller.P[:p, :p]))
        noise = replace(noise, radius=float_above(Fraction(noise.radius) * root_above(ratio)))
    multipliers = Multipliers(loop.constraints, loop.uncertainties)
    return replace(controller, P=loop.P, decay=loop.decay, multipliers=multipliers, noise=noise)


def decreases(controller: Controller, loop: ClampedLoop) -> bool:
    return 0 < loop.decay < 1 and Decrease(_with_its_V(controller, loop), loop.H).holds()


def fitted_to_rounding(controller: Controller, format_name: str) -> Controller:
    """With multipliers, and if need be a slower decay, that suit the rounded constants."""
    tracking = controller.tracking
    if tracking is None or (loop := tracking.clamped) is None or decreases(controller, loop):
        return controller
    for share in _SLOWER:
        slower = replace(loop, decay=1 - share * (1 - loop.decay))
        multipliers = Decrease(_with_its_V(controller, slower), loop.H).tuned().multipliers
        slower = replace(slower, constraints=multipliers.constraints, uncertainties=multipliers.uncertainties)
        if decreases(controller, slower):
            return replace(controller, tracking=replace(tracking, clamped=slower))
    raise TooCoarseError(
        f"with its constants rounded to {format_name}, the exact check of the clamped loop fails"
    )


def clamped_bounds(free: Bounds, loop: ClampedLoop) -> tuple[Fraction | None, Fraction]:
    """(the largest sqrt(V) about the operating point, or None for everywhere; the slack)."""
    controller, program = free.controller, free.program
    assert controller.tracking is not None
    bounds = Bounds(_with_its_V(controller, loop), program, free.analysis)
    # A clamp lets through some share of an error in the law, and the anti-windup gets the rest.
    scales = exact([port.scale for port in program.outputs])
    excesses = exact([free.analysis.definitions[name].error for name in program.excesses]) * scales
    unwound = np.abs(exact(controller.tracking.anti_windup)) @ (bounds.law_errors + excesses)
    slack = bounds.slack.total + bounds.through_inputs(bounds.law_errors) + bounds.on_integrators(unwound)
    radii = []
    for row, port, signal in zip(exact(loop.H), program.outputs, controller.signals.inputs, strict=True):
        held = Interval.between(port.low, port.high).times(Fraction(port.scale))
        held += Interval.point(Fraction(port.zero) - Fraction(signal.point))
        if row.any():
            radii.append(min(-held.low, held.high) / root_above(bounds.metric.ratio(np.outer(row, row))))
    return min(radii, default=None), slack
