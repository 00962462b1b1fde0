"""The same plants, seen through other lags.

The lags of x are an observer. The pole that fits a log best is seldom the one that suits the loop, but each
equation of the fit can be multiplied by `((z - old) / (z - new))^lags`, which changes the pole and nothing
else. The set of plants goes with it, exactly. A long dead time is put back here too, as an all-pass filter.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..model.layout import Lag, Layout, Role
from ..model.plants import PlantSet, Uncertainty
from .integrators import with_integrators
from .limits import computed_signals
from .problem import Problem
from .structure import ALL_PASS_STAGES

_MOST_LAGS = 12
"""A solve takes 2 s at 16 states, and 20 s at 24."""
_Z = np.exp(1j * np.concatenate([[0], np.geomspace(1e-4, 0.3, 60), np.linspace(0.35, np.pi, 40)]))

Response = NDArray[np.complex128]


def can_move(problem: Problem) -> bool:
    """Another pole takes the same number of lags of every signal."""
    lags, unused = problem.structure.lags if problem.structure else (0,), problem.corrections.unused
    fits = 0 < max(lags) * (len(lags) - len(unused)) <= max(_MOST_LAGS, sum(lags))
    return fits and problem.noise.model == "estimated" and not {*unused} & {*problem.layout.integral}


def with_pole(problem: Problem, pole: float) -> Problem:
    moved = _moved(problem.fitted or problem, pole)
    return with_integrators(moved, problem.layout.integral) if problem.layout.integral else moved


def _moved(problem: Problem, pole: float) -> Problem:
    old, structure, corrections = problem.layout, problem.structure, problem.corrections
    assert structure is not None
    delays, unused, moved = corrections.delays, list(corrections.unused), structure
    if pole != structure.pole:
        moved = replace(structure.with_even_lags(max(structure.lags), unused), pole=pole)
    if moved == structure and not any(delays):
        return problem
    new = moved.layout()
    for index, delay in enumerate(delays):
        new = _with_all_pass(new, index, delay) if delay else new
    factor = ((_Z - structure.pole) / (_Z - pole)) ** max(structure.lags)

    def coordinates(factor: Response) -> Array:
        """Of each old column of psi, times `factor`, among the new ones."""
        matrix = np.zeros((old.one + 1, new.one + 1))
        matrix[-1, -1] = factor[0].real
        for role, index in old.signals:
            (before, stages), (after, basis) = _chain(old, role, index), _chain(new, role, index)
            delay = delays[index] if delays and role == "input" else 0
            matrix[np.ix_(before, after)] = _coordinates(basis, stages * factor * _all_pass(delay))
        return matrix

    fitted, to_new, logged = (
        problem.plants.centre[: old.measured],
        coordinates(factor),
        np.eye(new.n, new.measured),
    )
    rows = fitted @ to_new
    for state in range(old.measured):
        columns, basis = _chain(new, "state", state)
        if state in unused:  # It has no lags for an exact map, and nothing in the loop hangs on its row.
            rows[state] = fitted[state] @ coordinates(np.ones_like(_Z))
        else:
            rows[state, columns] += _coordinates(basis, (_Z * (1 - factor))[None])[0]
    centre = logged @ rows + new.known_rows()
    uncertainties = tuple(
        Uncertainty(logged @ each.E[: old.measured], each.F @ to_new) for each in problem.plants.uncertainties
    )
    signals = replace(problem.signals, layout=new)
    if problem.nonlinearity and new.memory_of("term"):
        signals = replace(signals, computed=computed_signals(problem.nonlinearity, signals.states))
    return replace(problem, signals=signals, plants=PlantSet(centre, uncertainties), fitted=problem)


def _all_pass_pole(delay: int) -> float:
    return round(256 * max(delay - ALL_PASS_STAGES, 0) / (delay + ALL_PASS_STAGES)) / 256


def _all_pass(delay: int) -> Response:
    pole = _all_pass_pole(delay)
    return np.asarray(((1 - pole * _Z) / (_Z - pole)) ** min(delay, ALL_PASS_STAGES))


def _with_all_pass(layout: Layout, index: int, delay: int) -> Layout:
    """Its stages go first in that input's chain."""
    own = [lag for lag in layout.remembered if (lag.source, lag.index) == ("input", index)]
    poles = [_all_pass_pole(delay)] * min(delay, ALL_PASS_STAGES) + [lag.pole for lag in own]
    chain = [Lag("input", index, stage, pole) for stage, pole in enumerate(poles, start=1)]
    return replace(layout, remembered=(*(lag for lag in layout.remembered if lag not in own), *chain))


def _chain(layout: Layout, role: Role, index: int) -> tuple[list[int], Response]:
    """A signal's columns of psi, and the frequency response from it to each."""
    poles = layout.poles(role, index)
    responses = np.cumprod([np.ones_like(_Z), *((1 - pole) / (_Z - pole) for pole in poles)], axis=0)
    return [layout.column(role, index, stage) for stage in range(len(responses))], responses


def _coordinates(basis: Response, responses: Response) -> Array:
    """Of each response, by least squares."""
    A, B = (np.hstack([each.real, each.imag]).T for each in (basis, responses))
    return np.asarray(np.linalg.lstsq(A, B, rcond=1e-13)[0].T)
