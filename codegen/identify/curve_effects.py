"""What a plant's curves do to its loop along the range: to its noise, its gain and its stiffness."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import NoCertificateError
from ..model.linear import LinearPlant
from ..model.signals import spans
from ..spec.expression import evaluate_all
from ..spec.model import Spec
from .local_dynamics import plants_at_the_ends
from .misfit import LocalPlant
from .problem import CurveSlopes, Problem

_SELDOM = 0.05
"""The share of a log, at each end of a signal's range, that only its test signal reaches."""
_NOTABLE = 0.15
"""The logarithm of a gain. Every margin that a design aims for holds a smaller error with room to spare."""
_BEYOND_THE_LOG = 2
"""Times the fastest logged move. With more, the ramp would lean on what the log never showed."""
_SPEED_PERIODS = 4
_DRIFT = 0.005
"""A period. A fit can make an integrator grow, or swing, that fast."""
_PLACES = 33
_STEP = 1e-5
"""Of a state's span, for the slope of f."""


def with_curve_effects(spec: Spec, problem: Problem) -> Problem:
    tracking, richer = spec.tracking, problem.richer
    ranges = dict(zip(tracking.states(spec.log), tracking.range, strict=True)) if tracking else {}
    if ranges and richer and problem.nonlinearity and problem.nonlinearity.declared.f:
        along = [
            LocalPlant(where, richer.centre_at(slope), 1.0)
            for where, slope in _extreme_slopes(problem, ranges)
        ]
        problem = replace(problem, along=tuple(along))
    if ranges and (richer or problem.survey.curves):
        problem = replace(problem, local=tuple(plants_at_the_ends(problem, ranges)))
    if ranges and (any(problem.survey.curves) or problem.local) and _stores_energy(problem.best_estimate):
        # To cancel a state's curve would feed the ringing at the ends.
        if problem.survey.curves and problem.local and problem.nonlinearity:
            raise NoCertificateError("no certificate: a state's curve only stands in for changing dynamics.")
        problem = replace(problem, safe_speeds=_BEYOND_THE_LOG * _logged_speeds(problem)[list(ranges)])
    if not any(each.straightening for each in problem.signals.states + problem.signals.inputs):
        return problem
    return _with_port_curves(problem, ranges)


def _stores_energy(plant: LinearPlant) -> bool:
    """Whether it rings or falls. A fast move then drives a hidden state far beyond the log, such as a boost
    converter's current, and a curve that stood for that state's effect no longer holds.
    """
    modes = np.linalg.eigvals(plant.A)
    slowest = np.log(complex(modes[np.abs(modes).argmax()]) + 1e-300)
    return bool(abs(slowest.imag) > -slowest.real + _DRIFT)


def _logged_speeds(problem: Problem) -> Array:
    """Of each state: its largest change in a period, over a few of them so that noise counts less."""
    experiment = problem.survey.excerpt
    rows = np.flatnonzero(experiment.ages >= _SPEED_PERIODS)
    return np.asarray(
        np.abs(experiment.y[rows] - experiment.y[rows - _SPEED_PERIODS]).max(axis=0) / _SPEED_PERIODS
    )


def _extreme_slopes(problem: Problem, ranges: dict[int, list[float]]) -> list[tuple[str, Array]]:
    """Where each slope of f is least and most, along each range of set-points, with all else at rest."""
    nonlinearity, states, found = problem.nonlinearity, problem.signals.states, {}
    assert nonlinearity is not None
    steps = _STEP * np.diag(spans(states))
    for k, (low, high) in ranges.items():
        y = np.outer(places := np.linspace(low, high, _PLACES) - states[k].point, np.eye(len(states))[k])
        above, below = (
            evaluate_all(nonlinearity.declared.expressions, (y[:, None] + side * steps) @ nonlinearity.H.T)
            for side in (1, -1)
        )
        slopes = (above - below).swapaxes(1, 2) / (2 * steps.diagonal())
        for each in slopes.reshape(_PLACES, -1).T:
            for at in (each.argmin(), each.argmax()) if np.ptp(each) > _STEP * np.abs(each).max() else ():
                found[f"near {states[k].name} = {states[k].logged(places[at] + states[k].point):.3g}"] = (
                    slopes[at]
                )
    return [
        (where, slope) for where, slope in found.items() if not np.allclose(slope, problem.slopes[0], 0.01, 0)
    ]


def _at_rest(problem: Problem, ranges: dict[int, list[float]]) -> Array:
    """(places, states and then inputs): where the fitted plant rests, all over the range of set-points."""
    layout, signals, tracked = problem.layout, problem.signals.states + problem.signals.inputs, list(ranges)
    points, units, p = np.array([each.point for each in signals]), spans(signals), layout.measured
    sides = [np.linspace(low, high, _PLACES if len(ranges) == 1 else 3) for low, high in ranges.values()]
    rest = np.zeros((len(places := np.array([*itertools.product(*sides)])), len(signals)))
    rest[:, tracked] = places - points[tracked]
    drift = (problem.plants.centre[:p] - np.eye(p, layout.one + 1)) / units[:p, None]
    by_signal = drift @ np.hstack([layout.steady("state"), layout.steady("input")])
    left = rest @ by_signal.T + drift[:, -1]
    if f := problem.nonlinearity:
        left += evaluate_all(f.declared.expressions, rest[:, :p] @ f.H.T) @ (drift @ layout.steady("term")).T
    free = np.delete(np.arange(len(signals)), tracked)
    if tracked:
        rest[:, free] = -np.linalg.lstsq((by_signal * units)[:, free], left.T)[0].T * units[free]
    return np.asarray(np.clip(rest + points, *np.array([[each.low, each.high] for each in signals]).T))


def _with_port_curves(problem: Problem, ranges: dict[int, list[float]]) -> Problem:
    """Noise matters where the loop rests. The band matters wherever an input goes: most of the log."""
    experiment, signals = problem.survey.excerpt, problem.signals.states + problem.signals.inputs
    logged = np.hstack([experiment.y + experiment.state_point, experiment.u + experiment.input_point])
    steepest, usual, inverse = np.ones((3, len(signals)))
    rest, spread, p = _at_rest(problem, ranges), np.zeros(len(signals)), experiment.y.shape[1]
    for k, signal in enumerate(signals):
        if curve := signal.straightening:
            inverses = curve.averages(1 / curve.slopes, rest[:, k].min(), rest[:, k].max())
            steepest[k], inverse[k] = 1 / inverses.min(), inverses.max()
            usual[k] = np.sqrt(np.mean(curve.slopes[curve.values[1:-1].searchsorted(logged[:, k])] ** 2))
            stretch = ranges.get(k) or np.quantile(logged[:, k], [_SELDOM, 1 - _SELDOM]).tolist()
            spread[k] = curve.averages(curve.spread, *stretch).max()
    most = float(np.hypot(spread[:p].max(), spread[p:].max()))  # Their errors are independent.
    factor, together = round(math.exp(min(most, 10)), 3), spread[:p].max() + spread[p:].max()
    band = tuple(
        LocalPlant(
            "at the edge of a curve's band", _scaled(problem.best_estimate, edge * spread / together, p), 1.0
        )
        for edge in ([-most, most] if most > _NOTABLE else [])
    )
    slopes = CurveSlopes(steepest[:p], (steepest / usual)[:p], 1 / usual[:p], inverse[p:], factor)
    return replace(problem, slopes_of_curves=slopes, band=band)


def _scaled(plant: LinearPlant, logarithms: Array, p: int) -> LinearPlant:
    """With those gains on its p sensors, and then on its inputs."""
    seen = np.exp(np.pad(logarithms[:p], (0, len(plant.A) - p)))[:, None]
    return replace(plant, A=seen * plant.A / seen.T, B=seen * plant.B * np.exp(logarithms[p:]))
