"""`history = "auto"`: of the structures that the survey ranked, the one to design for."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError, NoCertificateError
from ..model.layout import Layout
from ..spec.model import Spec
from ..spec.shapes import MAX_STATES
from .identifier import Identified, Identifier
from .selection import Scored
from .structure import Structure, lateness
from .survey import Survey

Fitted = tuple[Identifier, Identified]

_MAX_LAGS = 11
_MAX_MEMORY = 15
"""Elements added to x, without and with dead times. A solve takes 2 s at 16 states, and 20 s at 24."""
_USEFUL_DEAD_TIME = 4
"""Periods. A loop can't be faster than its dead time, so sampling it more finely than this gains little."""
_SLOWEST_POLE = 0.96
"""A regulator keeps the fit's pole, and is no faster than that."""
_QUIET = 0.1
"""Sensor noise below this share of a state's step needs no filter."""
_NOISE_GAIN = 1.5
"""For each state. Lags can shrink the log-variance of white sensor noise by 0.7, and more if A is unstable.
A larger gain is taken for dynamics, even where the log has no test signal to show them."""


def choose_structure(
    spec: Spec, survey: Survey, identify: Callable[[Layout], Fitted], holds: Callable[[Fitted], bool]
) -> tuple[Structure, Fitted]:
    """`holds` tells whether one controller might hold all of a fit's plant set."""
    candidates = _allowed(spec, survey)
    if spec.noise.model != "estimated":
        return _smallest_unrefuted(candidates, identify)
    best = candidates[0]
    # With every state logged, lags only whiten the sensors' noise, and each one widens the set.
    lean = next(
        (each for each in candidates if not (each.structure.pole or any(each.structure.lags_of("state")))),
        best,
    )
    gain = (lean.score - best.score) / len(spec.log.states)
    if lean.structure.memory < best.structure.memory and gain < _NOISE_GAIN:
        fitted = _unless_refused(identify, lean.structure)
        if fitted and _is_enough(survey, fitted[1]) and holds(fitted):
            return lean.structure, fitted
    fitted = identify(best.structure.layout())
    if holds(fitted):
        return best.structure, fitted
    # A smaller fit has a narrower set. It may be biased, which the check on the richer fit then shows.
    for structure in reversed(_smaller(candidates)):
        if (smaller := _unless_refused(identify, structure)) and holds(smaller):
            return structure, smaller
    return best.structure, fitted


def _smaller(candidates: list[Scored]) -> list[Structure]:
    """The best structure of each size below the first one's, smallest first."""
    of_size = {each.structure.memory: each.structure for each in reversed(candidates)}
    return [of_size[size] for size in sorted(of_size) if size < candidates[0].structure.memory]


def _unless_refused(identify: Callable[[Layout], Fitted], structure: Structure) -> Fitted | None:
    try:
        return identify(structure.layout())
    except (InputError, NoCertificateError):
        return None


def slowest_pole(spec: Spec, period: float) -> float:
    """The filter is an observer, whose modes no gain moves. It must fade twice as fast as the loop should.

    Worst-case bounds hold sample by sample, so they allow no filter.
    """
    if spec.noise.model != "estimated":
        return 0.0
    if (seconds := spec.design.settling_time) and not spec.tracking:  # A set-point's step doesn't stir it.
        return math.exp(-6 * period / seconds)
    if spec.tracking:  # Its designer moves the pole.
        return 1.0
    return min(spec.design.decay, _SLOWEST_POLE) if isinstance(spec.design.decay, float) else _SLOWEST_POLE


def _allowed(spec: Spec, survey: Survey) -> list[Scored]:
    room = MAX_STATES - len(spec.log.states)
    if spec.noise.model != "estimated" and (error := long_dead_time(survey)):
        raise error
    return [
        each
        for each in survey.candidates
        if each.structure.pole <= slowest_pole(spec, survey.experiment.recording.period)
        and sum(each.structure.lags) <= _MAX_LAGS
        and each.structure.memory <= min(_MAX_MEMORY, room)
    ]


def _is_enough(survey: Survey, fit: Identified) -> bool:
    experiment = survey.experiment
    steps = experiment.outcomes(fit.rows) - experiment.y[fit.rows]
    quiet = (fit.residual.std(axis=0) <= _QUIET * steps.std(axis=0)).all()
    return bool(quiet) and survey.is_noise(fit.rows, fit.residual)


def _smallest_unrefuted(
    candidates: list[Scored], identify: Callable[[Layout], Fitted]
) -> tuple[Structure, Fitted]:
    """The stated bounds decide. If they refute every size, the best structure's refusal stands."""
    for structure in _smaller(candidates):
        if fitted := _unless_refused(identify, structure):
            return structure, fitted
    return candidates[0].structure, identify(candidates[0].structure.layout())


def long_dead_time(survey: Survey) -> NoCertificateError | None:
    """The refusal, for a spec whose x must hold each past input by itself."""
    recording, dead_times = survey.experiment.recording, survey.dead_times
    if not any(survey.delays):
        return None
    latest = int(np.argmax(dead_times))
    name, periods = recording.names[survey.best.present.measured + latest], dead_times[latest]
    multiple = math.ceil(max(periods / _USEFUL_DEAD_TIME, sum(dead_times) / (2 * _USEFUL_DEAD_TIME)))
    return NoCertificateError(
        f"no certificate: the plant has a dead time: {lateness(name, periods)} "
        f"({periods * recording.period:.3g} s). A controller can't remember that many inputs.",
        f"log again with a period of {multiple * recording.period:.3g} s, holding the input for each period, "
        "and run the controller at that period.",
    )
