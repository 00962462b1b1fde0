"""Program + Monitor -> the routines that the interpreter runs and the emitter prints."""

from .decrease_test import DecreaseTest
from .dwell_test import DwellTest
from .dwell_tracker import DwellTracker
from .monitor import Monitor
from .program import Program
from .regulator import Regulator
from .runaway_tracker import RunawayTracker
from .step import Routines


def make_routines(
    program: Program, monitor: Monitor, *, replaying: bool = False, fast_products: bool = True
) -> Routines:
    """`fast_products` says whether one costs less than a comparison. It changes the code, never a result."""
    if isinstance(monitor.test, DecreaseTest):
        return Regulator(program, monitor, monitor.test, replaying, fast_products)
    if isinstance(monitor.test, DwellTest):
        return DwellTracker(program, monitor, monitor.test, replaying)
    return RunawayTracker(program, monitor, monitor.test, replaying)
