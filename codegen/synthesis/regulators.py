"""Regulators with the largest region at a decay, best first. Their gains come from the paper's LMI."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.linear import LinearPlant, is_slower, loop_radius
from ..model.plants import Uncertainty
from ..model.signals import rooms
from ..rational import approximate
from ..riccati import regulator_cost, spectral_radius
from ..spec.model import DesignSection
from .assembly import make_controller
from .rejections import Diverges, Proposal, Rejection
from .response import SETTLED
from .sampled import sampled_decay
from .scaling import Design
from .search import THIN_MARGIN, Search

Designs = Iterator[Design | Rejection]

_MARGIN = 0.02
_WIDE_MARGIN = 0.25
"""Shares of the contraction held back for rounding the gains: enough for most, and for a coarse format."""
_SLOWER_STEPS = 6
"""Each is three times slower, so the last is within a few hundred-thousandths of 1."""
_SPEED_UPS = (1.5, 1.0, 3.0)
"""Multiples of a stable plant's own rate, tried in turn where the default would slow that plant down."""
_FASTEST_DEFAULT = 0.2
"""This settles in a few periods, and anything faster only passes on noise."""
_RETREATS = (0.95, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05, 0.015, 0.005, 0.0015)
"""Shares of the fastest decay's distance from 1, for where the format or the period can't keep up."""
_SETTLING_RATES = (1.0, 1.4, 2.0, 3.0)
"""Multiples of the rate at which V settles in the time asked. A state can lag V by the region's aspect."""


def as_asked(search: Search, section: DesignSection) -> Iterator[Proposal | Rejection]:
    problem = search.problem
    for design in _designs(search, section):
        if isinstance(design, Rejection):
            yield design
            continue
        controller = make_controller(problem, design)
        if not problem.continuous:
            yield Proposal(problem, controller)
        elif (ratio := sampled_decay(controller, problem.period)) is None:
            yield Diverges(controller)
        else:
            yield Proposal(problem, replace(controller, sampled_decay=ratio))


def _designs(search: Search, section: DesignSection) -> Designs:
    if seconds := section.settling_time:
        for rate in _SETTLING_RATES:
            yield from _at(
                search, max(round(SETTLED ** (2 * rate * search.problem.period / seconds), 10), 1e-3)
            )
    elif isinstance(section.decay, float):
        yield from _at(search, section.decay)
    else:
        yield from _fastest(search) if section.decay else _gentle(search)


def _at(search: Search, decay: float) -> Designs:
    first = search.largest(decay, _MARGIN) or search.largest(decay, THIN_MARGIN)
    yield first or search.rejection()
    if first:
        yield search.largest(decay, _WIDE_MARGIN) or search.rejection()


def _fastest(search: Search) -> Designs:
    if not (fastest := search.fastest()):
        yield search.rejection()
        return
    for share in (1.0, 0.997, 0.99):
        yield search.largest(round(1 - (1 - fastest) * share, 10), THIN_MARGIN) or search.rejection()
    for share in _RETREATS:
        search.start_over()  # The fastest design's flat region would mislead a much slower one.
        yield search.largest(round(1 - (1 - fastest) * share, 10), _MARGIN) or search.rejection()


def _gentle(search: Search) -> Designs:
    """The gentle decay, then ever slower ones. Quicker ones come first if it would slow a stable plant."""
    problem, tried_quicker = search.problem, False
    remembers = problem.structure is not None and problem.layout.has_state
    gap = 1 - max(_riccati_decay(problem) if remembers else gentle_decay(problem), search.floor**0.5)
    alone = float(spectral_radius(problem.best_estimate.A))
    for k in range(_SLOWER_STEPS):
        search.start_over()
        design = search.largest(_rounded(1 - gap / 3**k), _MARGIN)
        if design and not tried_quicker and alone < min(closed := _radius(problem, design), 1):
            tried_quicker = True
            yield from _quicker(search, design.decay, alone, closed)
            yield from _no_feedback(problem, design) if is_slower(closed, alone) else ()
        yield design or search.rejection()


def _radius(problem: Problem, design: Design, plant: LinearPlant | None = None) -> float:
    return float(loop_radius(plant or problem.best_estimate, problem.layout, design.K, design.M))


def _quicker(search: Search, decay: float, alone: float, closed: float) -> Designs:
    """Than the design with that decay. `alone` and `closed` are spectral radii, without it and with it."""
    fastest = max(_FASTEST_DEFAULT, search.floor)
    for target in dict.fromkeys(_rounded(max(alone ** (2 * factor), fastest)) for factor in _SPEED_UPS):
        search.start_over()
        if target < decay and (design := search.largest(target, _MARGIN)):
            quicker = _radius(search.problem, design)
            if quicker < closed and not is_slower(quicker, alone):
                yield design


def _no_feedback(problem: Problem, design: Design) -> Designs:
    """Gains of zero, where `design` would slow even the plant that it was made for."""
    layout, own = problem.layout, replace(problem, richer=None).best_estimate
    slows = is_slower(_radius(problem, design, own), float(spectral_radius(own.A)))
    if not slows or len(problem.plants.uncertainties) > 1 or problem.passive:
        return
    tie = Uncertainty(np.eye(layout.n), np.eye(layout.one + 1)[layout.u])  # The LMI keeps u where F u = 0.
    tied = replace(problem.plants, uncertainties=(*problem.plants.uncertainties, tie))
    search = Search(replace(problem, plants=tied))
    for k in range(_SLOWER_STEPS):
        if idle := search.largest(_rounded(1 - (1 - design.decay) / 3**k), _MARGIN):
            multipliers = replace(idle.multipliers, uncertainties=idle.multipliers.uncertainties[:1])
            yield replace(idle, K=np.zeros_like(idle.K), M=np.zeros_like(idle.M), multipliers=multipliers)
            return


def _rounded(decay: float) -> float:
    """To two digits of its distance from 1."""
    return round(1 - float(f"{1 - decay:.2g}"), 10)


def _riccati_decay(problem: Problem) -> float:
    """Half the rate of an LQ regulator that weighs each logged state and input by its limits (Bryson).

    A layout's own modes are mostly its filter's, so they don't tell the plant's pace, and this does.
    """
    layout, centre, signals = problem.layout, problem.plants.centre, problem.signals
    box = rooms(signals.x)
    A = (centre[:, : layout.n] + centre[:, layout.v] @ approximate(problem.shape.C)) * box / box[:, None]
    B = centre[:, layout.u] * rooms(signals.inputs) / box[:, None]
    weights = np.append(np.arange(layout.n) < layout.measured, np.ones(layout.m))
    if (S := regulator_cost(A, B, np.diag(weights))) is None:
        return gentle_decay(problem)
    K = np.linalg.solve(np.eye(layout.m) + B.T @ S @ B, B.T @ S @ A)
    return float(np.clip(spectral_radius(A - B @ K), 0.9, 0.9995))


def gentle_decay(problem: Problem) -> float:
    """A decay in keeping with the plant's own pace: 1 - pace / 2, from 0.9 to 0.9995.

    The pace is how far the fastest mode of the open loop moves in one period.
    """
    n, centre = problem.layout.n, problem.plants.centre
    A = centre[:, :n] + (0 if problem.passive else centre[:, problem.layout.v] @ approximate(problem.shape.C))
    change = A * problem.period if problem.continuous else A - np.eye(n)
    box = rooms(problem.signals.x)
    modes = np.abs(np.linalg.eigvals(change))
    if problem.layout.has_state:
        modes = np.sort(modes)[:1]  # Most modes belong to the delays, and say nothing about the plant.
    # A chain of integrators has no modes of its own, so the size of the coupling stands in.
    coupling = 0 if problem.layout.has_state else np.linalg.norm(change * box / box[:, None], 2)
    return 1 - float(f"{np.clip(max(modes.max(), coupling / 4) / 2, 5e-4, 0.1):.2g}")


def regions(problem: Problem, decay: float) -> Iterator[tuple[float, Array]]:
    """(decay, inv(P)) of the largest region, from a quarter of the given rate to eight times it."""
    search = Search(problem)
    for multiple in (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8):
        if not (design := search.largest(max(decay**multiple, 1e-3), _MARGIN)):
            return
        yield design.decay, np.linalg.inv(design.P).astype(np.float64)
