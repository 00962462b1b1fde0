"""Problem -> Controllers, best first. The caller takes the first that survives rounding to its format."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.linalg import solve_discrete_are

from ..arrays import Array
from ..identify.problem import Problem
from ..identify.validation import Pace
from ..model.controller import Controller
from ..model.linear import spectral_radius
from ..model.plants import Uncertainty
from ..rational import approximate
from ..spec.model import Spec
from .assembly import make_controller
from .performance import Tuner, is_tunable
from .prediction import make_bench, predict
from .response import SETTLED
from .sampled import divergence, sampled_decay
from .scaling import Design
from .search import THIN_MARGIN, Search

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
_HURRIES = (1.0, 1.4, 2.0, 3.0)
"""Multiples of the rate at which V settles in the time asked. A state can lag V by the region's aspect."""


def candidates(spec: Spec, search: Search) -> Iterator[Controller]:
    """Each with its predicted figures. Raises NoCertificateError where it knows why there are none."""
    problem, seconds = search.problem, spec.design.settling_time
    if is_tunable(problem) and (spec.tracking or seconds):
        designs = Tuner(spec, problem).designs()
    elif seconds:
        decays = (SETTLED ** (2 * hurry * problem.period / seconds) for hurry in _HURRIES)
        designs = chain.from_iterable(_for_region(search, max(round(decay, 10), 1e-3)) for decay in decays)
    else:
        designs = _for_region(search, spec.design.decay)
    bench = make_bench(problem)
    for controller in designs:
        predicted = predict(bench, controller, seconds)
        if not seconds or (predicted and predicted.settling_time <= seconds * (1 + 1e-3)):
            yield replace(controller, predicted=predicted)


def _for_region(search: Search, decay: float | str | None) -> Iterator[Controller]:
    """Raises NoCertificateError if there are designs, and each diverges once its output is held."""
    problem, any_held = search.problem, False
    diverged: Controller | None = None
    for design in _designs(search, decay):
        controller = make_controller(problem, design)
        if problem.continuous:
            ratio = sampled_decay(controller, problem.period)
            if ratio is None:
                diverged = controller
                continue
            controller = replace(controller, sampled_decay=ratio)
        any_held = True
        yield controller
    if diverged and not any_held:
        raise divergence(diverged)


def _designs(search: Search, decay: float | str | None) -> Iterator[Design]:
    if isinstance(decay, float):
        first = search.largest(decay, _MARGIN) or search.largest(decay, THIN_MARGIN)
        if first:
            yield first
            yield from filter(None, [search.largest(decay, _WIDE_MARGIN)])
        return
    if decay is None:
        yield from _default_designs(search)
        return
    if not (fastest := search.fastest()):
        return
    ladder = [(fastest, THIN_MARGIN)]
    ladder += [(1 - (1 - fastest) * share, THIN_MARGIN) for share in (0.997, 0.99)]
    ladder += [(1 - (1 - fastest) * share, _MARGIN) for share in _RETREATS]
    for target, margin in ladder:
        if margin == _MARGIN:
            search.start_over()  # The fastest design's flat region would mislead a much slower one.
        yield from filter(None, [search.largest(round(target, 10), margin)])


def _default_designs(search: Search) -> Iterator[Design]:
    """The gentle decay, then ever slower ones. Quicker ones come first if it would slow a stable plant."""
    problem, tried_quicker = search.problem, False
    remembers = problem.structure is not None and problem.layout.has_state
    gap = 1 - max(_riccati_decay(problem) if remembers else gentle_decay(problem), search.floor**0.5)
    for k in range(_SLOWER_STEPS):
        search.start_over()
        if not (design := search.largest(_rounded(1 - gap / 3**k), _MARGIN)):
            continue
        pace = Pace.of(problem, problem.layout, design.K, design.M)
        if not tried_quicker and pace.open_loop < min(pace.closed_loop, 1):
            tried_quicker = True
            yield from _quicker_designs(search, pace, design.decay)
            yield from _no_feedback(problem, design) if pace.is_slower else ()
        yield design


def _quicker_designs(search: Search, pace: Pace, decay: float) -> Iterator[Design]:
    problem, fastest = search.problem, max(_FASTEST_DEFAULT, search.floor)
    targets = (_rounded(max(pace.open_loop ** (2 * factor), fastest)) for factor in _SPEED_UPS)
    for target in dict.fromkeys(targets):
        search.start_over()
        if target < decay and (design := search.largest(target, _MARGIN)):
            quicker = Pace.of(problem, problem.layout, design.K, design.M)
            if quicker.closed_loop < pace.closed_loop and not quicker.is_slower:
                yield design


def _no_feedback(problem: Problem, design: Design) -> Iterator[Design]:
    """Gains of zero, where `design` would slow even the plant that it was made for."""
    layout = problem.layout
    own = Pace.of(replace(problem, richer=None), layout, design.K, design.M)
    if not own.is_slower or len(problem.plants.uncertainties) > 1 or problem.passive:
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
    rooms, input_rooms = (
        np.array([float(each.room) for each in group]) for group in (signals.x, signals.inputs)
    )
    A = (centre[:, : layout.n] + centre[:, layout.v] @ approximate(problem.shape.C)) * rooms / rooms[:, None]
    B = centre[:, layout.u] * input_rooms / rooms[:, None]
    try:
        S = solve_discrete_are(A, B, np.diag(np.arange(layout.n) < layout.measured) * 1.0, np.eye(layout.m))
    except (ValueError, np.linalg.LinAlgError):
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
    rooms = np.array([float(signal.room) for signal in problem.signals.x])
    modes = np.abs(np.linalg.eigvals(change))
    if problem.layout.has_state:
        modes = np.sort(modes)[:1]  # Most modes belong to the delays, and say nothing about the plant.
    # A chain of integrators has no modes of its own, so the size of the coupling stands in.
    coupling = 0 if problem.layout.has_state else np.linalg.norm(change * rooms / rooms[:, None], 2)
    return 1 - float(f"{np.clip(max(modes.max(), coupling / 4) / 2, 5e-4, 0.1):.2g}")


def regions(problem: Problem, decay: float) -> Iterator[tuple[float, Array]]:
    """(decay, inv(P)) of the largest region, from a quarter of the given rate to eight times it."""
    search = Search(problem)
    for multiple in (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8):
        if not (design := search.largest(max(decay**multiple, 1e-3), _MARGIN)):
            return
        yield design.decay, np.linalg.inv(design.P).astype(np.float64)
