"""Second choices for a regulator with memory, whose default design can be too thin in margin or in decay."""

from collections.abc import Iterator
from dataclasses import replace

from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.linear import POOR_MARGIN
from ..spec.model import Spec
from .designer import candidates
from .performance import Tuner, is_tunable
from .prediction import make_bench, predict
from .search import Search

_HURRIES = (10, 3)
"""Multiples of the default rate."""
_ENOUGH = 0.4
"""A disk margin: a factor of 1.5, or 23 degrees. On an unstable plant, more takes gains that shrink the
region.
"""


def with_second_choices(spec: Spec, search: Search) -> Iterator[Controller]:
    """Where the spec asks for no speed, quicker designs follow the default ones.

    Under `history = "auto"`, one with a better margin goes before a poor one. A numbered history keeps
    its gains.
    """
    problem, designs = search.problem, candidates(spec, search)
    asked = spec.tracking or spec.design.decay or spec.design.settling_time
    if asked or not (problem.layout.has_state and is_tunable(problem)):
        yield from designs
        return

    has_tried, gentlest = False, None
    for design in designs:
        if problem.structure and _margin(design) < POOR_MARGIN and not has_tried:
            has_tried = True
            # No quicker than that one, since higher gains would shrink the region.
            seconds = design.predicted.settling_time if design.predicted else None
            yield from (each for each in _tuned(spec, problem, seconds) if _margin(each) > _margin(design))
        gentlest = gentlest or design.decay
        yield design
    yield from _tuned(spec, problem, None)
    # The pace of a plant that rolls or drifts tells little, and so slow a V may fall by less than rounding
    # adds.
    for decay in (round(gentlest**hurry, 5) for hurry in _HURRIES) if gentlest else ():
        search.start_over()
        yield from candidates(spec.with_design(decay=decay), search)


def _tuned(spec: Spec, problem: Problem, seconds: float | None) -> Iterator[Controller]:
    bench, tuner = make_bench(problem), Tuner(spec.with_design(settling_time=seconds), problem, _ENOUGH)
    for controller in tuner.designs():
        yield replace(controller, predicted=predict(bench, controller))


def _margin(controller: Controller) -> float:
    return controller.predicted.disk_margin if controller.predicted else 0.0
