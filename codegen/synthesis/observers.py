"""The search for the filter's pole. A slow one is late to see a load, and a fast one passes noise."""

from collections.abc import Callable

from ..identify.observer import can_move, with_pole
from ..identify.problem import Problem
from ..identify.selection import POLES
from .screening import STRIDES, Candidate, Family

_WORTHWHILE = 0.03
"""In the logarithm of the summed errors. For less, the fit's own pole stays, at which its lags are fewest."""


class Families:
    """One for each pole that has been tried. `radius` and `cautious` are as for a Family."""

    def __init__(self, problem: Problem, radius: float = 1.0, *, cautious: bool = False) -> None:
        self.first = Family(problem, radius, cautious=cautious)
        moves = problem.layout.integral and problem.structure and can_move(problem)
        self._poles = POLES if moves else ()
        self._start = POLES.index(problem.structure.pole) if moves and problem.structure else 0
        self._families = {self._start: self.first}

    @property
    def candidates(self) -> list[Candidate]:
        return [candidate for family in self._families.values() for candidate in family.candidates]

    def _family(self, index: int) -> Family:
        if index not in self._families:
            problem = with_pole(self.first.problem, self._poles[index])
            self._families[index] = Family(problem, self.first.radius, cautious=self.first.cautious)
        return self._families[index]

    def search(self, badness: Callable[[Candidate], float], *, rough: bool = False) -> None:
        """Walks the pole in steps of two, and then of one, each from the weights that suited the last."""
        best, found = self._start, {self._start: self.first.search(badness, 1 if rough else 2)}
        for index in self._families.keys() - {best}:
            found[index] = self._family(index).search(badness, 0, found[best][1])
        for step in () if rough else (-2, 2, -1, 1):
            best = min(found, key=lambda index: found[index][0])
            while 0 <= (index := best + step) < len(self._poles):
                found[index] = self._family(index).search(badness, 2, found[best][1])
                if not found[index][0] < found[best][0] - _WORTHWHILE and found[best][0] < float("inf"):
                    break
                best = index
        if not rough:
            best = min(found, key=lambda index: found[index][0])
            self._family(best).search(badness, len(STRIDES), found[best][1])
