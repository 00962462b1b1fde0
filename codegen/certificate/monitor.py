"""The parts of a monitor that the spec and the layout decide."""

import math

import numpy as np

from ..model.controller import Controller
from ..model.layout import Layout
from ..model.tracking import gap_form
from ..program.decrease_test import DecreaseTest
from ..program.monitor import Monitor
from ..program.numbers import at_least, at_most, largest_level, nearest, word
from ..program.operations import Number, Sum
from ..program.ports import USABLE_BEYOND, to_element
from ..program.program import Port, Program
from ..program.runaway_test import InputTest, OutputTest, ReadingTest, RunawayTest
from ..rational import Fraction
from ..spec.model import MonitorSection

_FADED = 0.01
"""A filter's first guess counts as forgotten once this share of its error is left."""
_FAR = Fraction(1, 20)
"""Of a reading's span, beyond its limits. In fixed point, the end of the word comes sooner."""
_SMALL_MOVE = 0.25
"""Of the tolerance. A knob's jitter is less, and V after such a move is far below the floor."""


def make_monitor(
    test: DecreaseTest | RunawayTest, program: Program, layout: Layout, section: MonitorSection
) -> Monitor:
    safe = zip(program.outputs, section.safe_output or (), strict=False)
    return Monitor(
        test,
        section.persistence,
        section.on_trip,
        safe_output=tuple(to_element(port, program.format, value) for port, value in safe),
        warm_up=warm_up(layout),
        arms_in_region=section.arm == "in_region",
        knows_no_reading=program.format.fixed or isinstance(test, RunawayTest),
    )


def runaway_test(controller: Controller, program: Program, slack: float) -> RunawayTest:
    """The design's thresholds as elements. Under worst-case noise, V's floor also clears the ball."""
    fmt, tracking, layout = program.format, controller.tracking, controller.layout
    assert tracking is not None and tracking.settling is not None and tracking.runaway is not None
    runaway, observer = tracking.runaway, tracking.runaway.observer
    ball = 0.0 if controller.noise.model == "estimated" else slack / (1 - math.sqrt(controller.decay))
    tolerated = np.diag(gap_form(layout, controller.P)[1])[: len(layout.integral)] * np.square(
        runaway.tolerance
    )
    floor = max(math.sqrt(max(tracking.settling.floor, *tolerated)), 2 * ball) / program.root_scale
    # In fixed point, each root of V can be off by about one unit for each of its terms.
    floor += len(program.roots) ** 1.5 * fmt.fixed

    def element(name: str, value: float) -> Number:
        operation = program.by_name[name]
        assert isinstance(operation, Sum)
        edge = word(fmt).high * (2 if operation.wide else 1) - 1
        return nearest(fmt, min(max(Fraction(value) / Fraction(operation.scale), -edge), edge))

    readings = [ReadingTest(_far(port, program, _FAR)) for port in program.states + program.measured]
    readings += [ReadingTest(_far(port, program, USABLE_BEYOND)) for port in program.disturbances]
    for j, sizes in enumerate(zip(observer.jump, observer.first_jump, strict=True)):
        readings[j] = ReadingTest(readings[j].far, *(element(f"surprise{j + 1}", size) for size in sizes))
    outputs = []
    for k, near in enumerate(runaway.sticks_within):
        band = element(f"drift{k + 1}", runaway.dead_band[k])
        small = element(f"strayed{k + 1}", _SMALL_MOVE * runaway.tolerance[k])
        outputs.append(OutputTest(band, small, element(f"off{k + 1}", near) if near else 0))
    inputs = []
    for i, signal in enumerate(controller.signals.inputs):
        low, high = runaway.most[:, i] + signal.point
        names = [name for name in (f"needed{i + 1}", f"aimed{i + 1}") if name in program.watched]
        holding = {name: (element(name, low), element(name, high)) for name in names}
        inputs.append(InputTest(element(f"demand{i + 1}", runaway.least_demand[i]), holding))
    threshold = at_least(fmt, min(Fraction(floor**2), Fraction(largest_level(fmt)) / 8))
    window = tracking.settling.window
    return RunawayTest(threshold, window, tuple(readings), tuple(outputs), tuple(inputs), runaway.grace)


def _far(port: Port, program: Program, share: Fraction) -> tuple[Number, Number]:
    """A conversion to fixed point saturates, so there either end of the word may stand for anything."""
    fmt, low, high = program.format, Fraction(port.low), Fraction(port.high)
    if fmt.fixed:
        return 1 - int(word(fmt).high), int(word(fmt).high) - 1
    return at_most(fmt, low - share * (high - low)), at_least(fmt, high + share * (high - low))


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
