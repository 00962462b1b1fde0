"""Runs a Program and its Monitor in Python, with the same bits as the C."""

from collections.abc import Sequence

import numpy as np

from .arithmetic import Arithmetic, Element
from .logic import Routine, Scope
from .monitor import LAST_LEVEL
from .operations import Number
from .rows import Command
from .step import Routines
from .tracker import Tracker


class Interpreter:
    """One controller instance, as after NAME_init."""

    def __init__(self, routines: Routines) -> None:
        program = routines.program
        self.routines, self.program, self._arithmetic = routines, program, Arithmetic(program)
        arrays = {"in": program.inputs, "reference": program.references}
        arrays["applied"] = program.outputs if program.references else ()
        self._given = [f"{array}[{k}]" for array, ports in arrays.items() for k in range(len(ports))]
        self._outputs = [f"out[{k}]" for k in range(len(program.outputs))]
        self._memory: dict[str, Element] = {}
        self.reset()

    def reset(self) -> None:
        """A fresh instance."""
        self._memory.clear()
        self._call(self.routines.init)

    @property
    def level(self) -> Element:
        """NAME_lyapunov."""
        return self._memory[LAST_LEVEL.place.text]

    def step(self, row: Sequence[Number]) -> tuple[list[Element], int]:
        """(out, status), after any command of the row."""
        self._memory.update(zip(self._given, map(self._arithmetic.cast, row), strict=False))
        if len(row) > len(self.program.inputs) and isinstance(self.routines, Tracker):
            if int(row[-1]) & Command.SET_REFERENCE:
                self._call(self.routines.set_reference)
            if int(row[-1]) & Command.TAKE_OVER:
                self._call(self.routines.take_over)
        status = self._call(self.routines.step)
        return [self._memory[place] for place in self._outputs], status

    def given(self, name: str) -> Element:
        """One of the Program's given values, as the last step left it."""
        return self._memory[self.program.sources[name]]

    def _call(self, routine: Routine) -> Element:
        with np.errstate(all="ignore"):
            return routine.run(Scope(self.program, self._arithmetic, self._memory))
