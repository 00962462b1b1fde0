"""Problem -> Controllers, best first. The caller takes the first that survives rounding to its format."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.controller import Controller
from ..rational import approximate
from .assembly import make_controller
from .sampled import divergence, sampled_decay
from .scaling import Design
from .search import THIN_MARGIN, Search

_MARGIN = 0.02
_WIDE_MARGIN = 0.25
_RETREATS = (0.95, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05, 0.015, 0.005, 0.0015)
"""Shares of the fastest decay's distance from 1, for where the format or the period can't keep up."""


def candidates(search: Search, decay: float | str | None) -> Iterator[Controller]:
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
        gap = 1 - gentle_decay(search.problem)
        ladder = [(1 - float(f"{gap / 3**k:.2g}"), _MARGIN) for k in range(6)]
    elif fastest := search.fastest():
        ladder = [(fastest, THIN_MARGIN)]
        ladder += [(1 - (1 - fastest) * share, THIN_MARGIN) for share in (0.997, 0.99)]
        ladder += [(1 - (1 - fastest) * share, _MARGIN) for share in _RETREATS]
    else:
        return
    for target, margin in ladder:
        if margin == _MARGIN:
            search.start_over()  # The fastest design's flat region would mislead a much slower one.
        yield from filter(None, [search.largest(round(target, 10), margin)])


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
