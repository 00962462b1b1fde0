"""Problem -> the Problem of following a set-point: x gains integrators, and f is bounded in slope."""

from dataclasses import replace

import numpy as np

from ..errors import SpecError
from ..model.nonlinearity import Nonlinearity, Slopes
from ..model.plants import PlantSet, Uncertainty
from ..model.signals import Signal
from ..nonlinearity.classes import BOUND_SLOPES
from ..nonlinearity.slopes import gradient_of
from .problem import Problem


def with_integrators(problem: Problem, tracked: tuple[int, ...]) -> Problem:
    """The integrators' limits depend on the gains, so these are only placeholders of the right unit."""
    old, signals = problem.layout, problem.signals
    layout, at = replace(old, integral=tracked), [old.n] * len(tracked)
    centre = layout.known_rows()
    centre[: old.measured] = np.insert(problem.plants.centre[: old.measured], at, 0, axis=1)
    uncertainties = tuple(
        Uncertainty(np.insert(each.E, at, 0, axis=0), np.insert(each.F, at, 0, axis=1))
        for each in problem.plants.uncertainties
    )
    states = [signals.states[k] for k in tracked]
    integrals = tuple(Signal(f"integral({s.law_name})", 0.0, s.low - s.high, s.high - s.low) for s in states)
    return replace(
        problem,
        signals=replace(signals, layout=layout, integrals=integrals),
        plants=PlantSet(centre, uncertainties),
        fitted=problem.fitted or problem,
    )


def bounded_in_slope(nonlinearity: Nonlinearity, states: tuple[Signal, ...]) -> Nonlinearity:
    declared = nonlinearity.declared
    if declared.f:
        slopes = Slopes(*gradient_of(declared.expressions, nonlinearity.z_box(states)))
        return Nonlinearity(declared, nonlinearity.H, slopes)
    if declared.kind not in BOUND_SLOPES:
        raise SpecError(
            f"nonlinearity.class: '{declared.kind}' bounds f about the operating point only, and "
            "[tracking] needs its slope everywhere.",
            f"give f as a formula, or use class = {' or '.join(map(repr, BOUND_SLOPES))}.",
        )
    return nonlinearity
