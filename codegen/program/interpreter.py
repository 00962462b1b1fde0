"""Runs a Program and its Monitor in Python, with the same bits as the C."""

from collections.abc import Sequence

import numpy as np

from .arithmetic import Arithmetic, Element, looked_up
from .elements import wrapped
from .logic import Routine, Scope
from .monitor import LAST_LEVEL
from .operations import Number, Segments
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
        curves = [curve for array, ports in arrays.items() if ports for curve in program.curves_of(array)]
        self._forward = [curve.forward if curve else None for curve in curves]
        self._inverse = [curve.inverse if curve else None for curve in program.curves_of("out")]
        ports = zip(self._given, program.inputs + program.references, strict=False)
        self._angles = {place: port.wrap for place, port in ports if port.wrap and not program.format.fixed}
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

    def command(self, row: Sequence[Number]) -> None:
        """What the row asks for, with no step."""
        for place, table, value in zip(self._given, self._forward, row, strict=False):
            self._memory[place] = self._through(table, self._arithmetic.cast(value))
            if wrap := self._angles.get(place):
                with np.errstate(all="ignore"):
                    self._memory[place] = wrapped(self._memory[place], *map(self._arithmetic.cast, wrap))
        if len(row) > len(self.program.inputs) and isinstance(self.routines, Tracker):
            if int(row[-1]) & Command.SET_APPLIED and self.program.takes_applied:
                self._call(self.routines.set_applied)
            if int(row[-1]) & Command.SET_REFERENCE:
                self._call(self.routines.set_reference)
            if int(row[-1]) & Command.TAKE_OVER:
                self._call(self.routines.take_over)

    def step(self, row: Sequence[Number]) -> tuple[list[Element], int]:
        """(out, status), after any command of the row."""
        self.command(row)
        status = self._call(self.routines.step)
        outputs = zip(self._inverse, self._outputs, strict=True)
        return [self._through(table, self._memory[place]) for table, place in outputs], status

    def _through(self, table: Segments | None, x: Element) -> Element:
        if table and table.knots[0] < x < table.knots[-1]:
            return looked_up(table, x, self._arithmetic.cast)
        return x

    def given(self, name: str) -> Element:
        """One of the Program's given values, as the last step left it."""
        return self._memory[self.program.sources[name]]

    def _call(self, routine: Routine) -> Element:
        with np.errstate(all="ignore"):
            return routine.run(Scope(self.program, self._arithmetic, self._memory))
