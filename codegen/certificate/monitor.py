"""The parts of a monitor that the spec and the layout decide."""

import numpy as np

from ..model.layout import Layout
from ..program.decrease_test import DecreaseTest
from ..program.monitor import Monitor
from ..program.ports import to_element
from ..program.program import Program
from ..spec.model import MonitorSection

_FADED = 0.01
"""A filter's first guess counts as forgotten once this share of its error is left."""


def make_monitor(test: DecreaseTest, program: Program, layout: Layout, section: MonitorSection) -> Monitor:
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
