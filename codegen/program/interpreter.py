"""Runs a Program and its Monitor in Python, with the same bits as the C."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arithmetic import Element
from .logic import Routine, Scope
from .monitor import LAST_LEVEL
from .operations import Number
from .routines import Routines


class Interpreter:
    """One controller instance, as after NAME_init."""

    def __init__(self, routines: Routines) -> None:
        self.routines, self.program = routines, routines.program
        self._cast: Any = int if self.program.format.fixed else np.dtype(self.program.format.dtype).type
        self._memory: dict[str, Element] = {}
        self._call(routines.init)

    @property
    def level(self) -> Element:
        """NAME_lyapunov."""
        return self._memory[LAST_LEVEL.place.text]

    def step(self, elements: Sequence[Number]) -> tuple[list[Element], int]:
        """(out, status)."""
        status = self._call(self.routines.step, **{"in": elements})
        return [self._memory[f"out[{k}]"] for k in range(len(self.program.outputs))], status

    def _call(self, routine: Routine, **arrays: Sequence[Number]) -> Element:
        for array, elements in arrays.items():
            self._memory.update((f"{array}[{k}]", self._cast(value)) for k, value in enumerate(elements))
        with np.errstate(all="ignore"):
            return routine.run(Scope(self.program, self._cast, self._memory))
