"""Runs a Program and its Monitor in Python, with the same bits as the C."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arithmetic import Element
from .logic import Routine, Scope
from .monitor import LAST_LEVEL
from .operations import Number
from .rows import Command
from .step import Routines
from .tracker import Tracker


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

    def step(self, row: Sequence[Number]) -> tuple[list[Element], int]:
        """(out, status), after any command of the row."""
        first = len(self.program.inputs)
        second = first + len(self.program.references)
        arrays = {"in": row[:first], "reference": row[first:second], "applied": row[second:-1]}
        for array, elements in arrays.items():
            self._memory.update((f"{array}[{k}]", self._cast(value)) for k, value in enumerate(elements))
        if isinstance(self.routines, Tracker) and len(row) > first:
            if int(row[-1]) & Command.SET_REFERENCE:
                self._call(self.routines.set_reference)
            if int(row[-1]) & Command.TAKE_OVER:
                self._call(self.routines.take_over)
        status = self._call(self.routines.step)
        return [self._memory[f"out[{k}]"] for k in range(len(self.program.outputs))], status

    def register(self, name: str) -> Element:
        return self._memory[f"c->{name}"]

    def _call(self, routine: Routine) -> Element:
        with np.errstate(all="ignore"):
            return routine.run(Scope(self.program, self._cast, self._memory))
