"""Program + Monitor -> the routines that the interpreter runs and the emitter prints."""

from .decrease_test import DecreaseTest
from .monitor import Monitor
from .program import Program
from .regulator import Regulator
from .step import Routines
from .tracker import Tracker


def make_routines(program: Program, monitor: Monitor, *, replaying: bool = False) -> Routines:
    if isinstance(monitor.test, DecreaseTest):
        return Regulator(program, monitor, monitor.test, replaying)
    return Tracker(program, monitor, monitor.test, replaying)
