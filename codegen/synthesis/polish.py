"""A local search on the gains themselves. The best loop lies on its limits, which a grid only comes near."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array

Judge = Callable[[Array], tuple[float, Array] | None]
"""From a point to its cost and its slack to each limit, as logarithms. None where its loop is unstable."""

_STEPS = 12
"""Of sequential quadratic programming. Twice as many gain about a percent."""
_DIFFERENCE = 3e-3
"""Wide enough to step over the kinks of a peak that is read from a grid of frequencies."""
_INSIDE = 0.004
"""The search ends on a limit to within this, so it aims that far inside."""
_CAUTION = 0.3
"""Scales the cost, and with it the first step, which would else leave the stable gains."""


def descend(judge: Judge, start: Array) -> None:
    """The judge keeps what it likes of the points that it is shown."""
    if (first := judge(start)) is None:
        return

    @cache
    def seen(point: tuple[float, ...]) -> tuple[float, Array]:
        found = judge(np.array(point))
        return (_CAUTION * (found[0] - first[0]), found[1] - _INSIDE) if found else (9.0, 0 * first[1] - 5)

    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        minimize(  # type: ignore[call-overload]
            lambda point: seen(tuple(point))[0],
            start,
            method="SLSQP",
            bounds=[(value - 5, value + 5) for value in start],
            constraints={"type": "ineq", "fun": lambda point: seen(tuple(point))[1]},
            options={"maxiter": _STEPS, "eps": _DIFFERENCE, "ftol": 1e-3},
        )
