"""The parts of a monitor that the spec and the layout decide."""

import math

import numpy as np

from ..model.controller import Controller
from ..model.layout import Layout
from ..program.decrease_test import DecreaseTest
from ..program.monitor import Monitor
from ..program.numbers import at_least, largest_level, word
from ..program.ports import to_element
from ..program.program import Program
from ..program.progress_test import Answer, ProgressTest
from ..rational import Fraction
from ..spec.model import MonitorSection

_FADED = 0.01
"""A filter's first guess counts as forgotten once this share of its error is left."""


def make_monitor(
    test: DecreaseTest | ProgressTest, program: Program, layout: Layout, section: MonitorSection
) -> Monitor:
    safe = zip(program.outputs, section.safe_output or (), strict=False)
    return Monitor(
        test,
        section.persistence,
        section.on_trip,
        safe_output=tuple(to_element(port, program.format, value) for port, value in safe),
        warm_up=warm_up(layout),
        arms_in_region=section.arm == "in_region",
        knows_no_reading=program.format.fixed,
    )


def progress_test(controller: Controller, program: Program, slack: float) -> ProgressTest:
    """Under worst-case noise models, nothing within the ball that the state ends in can raise a flag."""
    fmt, tracking, layout = program.format, controller.tracking, controller.layout
    assert tracking is not None and tracking.patience is not None
    patience = tracking.patience
    ball = 0.0 if controller.noise.model == "estimated" else slack / (1 - math.sqrt(controller.decay))
    extents = np.sqrt(np.diag(np.linalg.inv(controller.P)))
    # In fixed point, each root of V can be off by about one unit for each of its terms.
    floor = (
        max(math.sqrt(patience.floor), 2 * ball) / program.root_scale + len(program.roots) ** 1.5 * fmt.fixed
    )
    answers = []
    for state, error, movement in zip(layout.integral, patience.error, patience.movement, strict=True):
        sizes = max(error, 2 * ball * extents[state]), movement
        elements = (
            min(
                Fraction(size / program.states[state].scale),
                2 * word(fmt).high if fmt.fixed else word(fmt).high,
            )
            for size in sizes
        )
        answers.append(Answer(state, *(at_least(fmt, size) for size in elements)))
    threshold = at_least(fmt, min(Fraction(floor**2), Fraction(largest_level(fmt)) / 8))
    return ProgressTest(threshold, patience.window, tuple(answers), patience.dwell)


def warm_up(layout: Layout) -> int:
    """The steps after which x no longer depends on its first guess: at all, or with a filter, by much."""
    chains = layout.known_rows()[np.ix_(layout.memory, layout.memory)]
    error, steps = np.ones(len(chains)), 0
    while (error > _FADED).any():
        error, steps = chains @ error, steps + 1
    return max(steps, int(layout.has_state))


def is_well_formed(monitor: Monitor, program: Program, layout: Layout) -> bool:
    safe = zip(program.outputs, monitor.safe_output, strict=False)
    return (
        monitor.warm_up >= warm_up(layout)
        and len(monitor.safe_output) == (len(program.outputs) if monitor.on_trip == "safe" else 0)
        and all(port.low <= value <= port.high for port, value in safe)
    )
