"""Which static curves a log supports. A linear plant must get none. docs/curves.md has the reasons."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..logs.experiment import Experiment
from ..model.curves import CurveRole
from ..spec.polyline import SEGMENTS
from .curve_fit import Bend, CurveFit, bent, signal_of
from .samples import whitening
from .selection import StructureSearch
from .structure import Structure
from .survey import Survey

_COARSE, _DENSE, _FINE = 8, 32, SEGMENTS - 3
"""Segments, to choose the curves, to place their knots, and to keep. Two more lead on from the log's ends
to the limits, and one is for a knot at the safe output."""
_PRICES: dict[CurveRole, float] = {"input": 0.04, "sensor": 0.06, "state": 0.08}
"""Shares of the residual's variance, beside the information criterion's. Where the log can't tell them
apart, an input's curve is the cheapest to run and to certify, and a state's the dearest."""
_STATE_HANDICAP = 0.1
"""Likewise, where a state's curve and another are both supported. The other is undone exactly, and f only as
far as the inputs reach it."""
_LOAD_PRICE = 0.01
_STEADY = 3.0
"""Student's t. Noise alone passes it once in 300 logs."""
_OVERWHELMING = 1.4
"""A fall in log-variance, to a quarter. A log of a few steps shows a curve in too few stretches for t."""
_BENT = 1.25
"""Of a curve's steepest slope to its flattest. Less is within any loop's margin, and not worth a table."""
_FELT = 0.03
"""Likewise for a state's curve: its effect, as a share of the inputs'."""
_VAGUE = 0.3
"""The standard error of a slope, on average along the curve, from which the log doesn't show that curve."""
_SAMPLES_PER_UNKNOWN = 5
_MOST_CURVES = 4
_FEW_STATES = 3
"""With more, only the tracked ones are tried."""
_STRETCHES, _STRETCH_ROWS = 12, 500
"""A longer log is sampled from end to end, since the curves need its whole range and not all its rows."""

Place = tuple[CurveRole, int]


def find_curves(survey: Survey, tracked: Sequence[int], angles: Collection[int] = ()) -> list[CurveFit]:
    """The fit with all the curves that the log supports, then the two best with one curve alone.

    An angle gets none, as a table would not repeat with each turn.
    """
    corrections, structure = survey.corrections, _roomy(survey.best)
    bare = replace(corrections, loads=(), friction=())
    # A curve that is left out looks like a load, and a dead zone like friction. So both ways are tried.
    logs = {each: _sampled(each.applied(survey.excerpt)) for each in (corrections, bare)}
    layout = structure.layout()
    if whitening(logs[corrections], layout).freedom < _SAMPLES_PER_UNKNOWN * (layout.one + _COARSE):
        return []
    linear = {each: CurveFit(log, structure, ()) for each, log in logs.items()}
    p = survey.experiment.y.shape[1]
    states = range(p) if p <= _FEW_STATES else tracked[:_FEW_STATES]
    firsts = []
    for each, fit in linear.items():
        rubbing = [friction.input for friction in each.friction]
        places: list[Place] = [("input", i) for i in range(structure.present.m) if i not in rubbing]
        places += [(role, k) for role in _PRICES if role != "input" for k in states if k not in angles]
        firsts += [(first, places) for first in _with_one_more(fit, places, rounds=2)]
    straight = min(linear.values(), key=_score)
    first, places = min(firsts, key=lambda pair: _score(pair[0]), default=(straight, []))
    if _score(first) > _score(straight) + _PRICES["input"]:  # Two rounds leave no more than that to gain.
        return []

    start = _restructured(first.improved(4), survey)
    options = _supported(start, places, straight)
    if not options:
        return _from_plateaus(linear[bare], straight)
    fit = options[0]
    while len(fit.bends) < _MOST_CURVES and (more := _supported(fit, places, fit)):
        fit = more[0]
    return [fit] * (fit is not options[0]) + options[:2]


def _supported(fit: CurveFit, places: Sequence[Place], linear: CurveFit) -> list[CurveFit]:
    """With each further curve that the log supports, best first."""
    rival, found = min(linear, fit, key=_score), []
    for coarse in _with_one_more(fit, places, rounds=8):
        if _score(coarse) < _score(rival) + _PRICES["input"]:
            options = sorted((coarse, _finished(coarse)), key=_score)
            found += [each for each in options if _is_supported(each, rival)][:1]
    return sorted(found, key=lambda each: _score(each) + _STATE_HANDICAP * (each.bends[-1].role == "state"))


def _roomy(structure: Structure) -> Structure:
    """A curve would else be bent to stand in for a lag."""
    return structure.with_even_lags(max(2, *structure.lags))


def _sampled(experiment: Experiment) -> Experiment:
    if len(experiment.y) <= _STRETCHES * _STRETCH_ROWS:
        return experiment
    whole = np.arange(len(experiment.y))
    files = np.split(whole, np.flatnonzero(np.diff(experiment.files(whole))) + 1)
    files, stretches = files if len(files) <= _STRETCHES else [whole], []
    for own in files:  # Each gets a like share, or a long log from the field would drown the experiment.
        count = min(_STRETCHES // len(files), math.ceil(len(own) / _STRETCH_ROWS))
        stretches += [part[:_STRETCH_ROWS] for part in np.array_split(own, count)]
    rows = np.concatenate(stretches)
    ages = np.minimum(experiment.ages[rows], np.concatenate([np.arange(len(each)) for each in stretches]))
    starts = np.flatnonzero(ages == 0)
    recording = replace(experiment.recording, starts=starts, run_files=experiment.files(rows[starts]))
    return replace(experiment, **experiment.signals_at(rows), ages=ages, recording=recording, first_row=0)


def _score(fit: CurveFit) -> float:
    """Lower is better, in the logarithm of the residuals' variance."""
    count = len(fit.residual)
    prices = sum(_PRICES[bend.role] + len(bend.unknowns) * math.log(count) / count for bend in fit.bends)
    return fit.cost / fit.worth + prices + _LOAD_PRICE * bool(fit.experiment.loads)


def _with_one_more(fit: CurveFit, places: Sequence[Place], *, rounds: int) -> list[CurveFit]:
    """A signal has one curve at most."""
    taken, found = {(bend.role == "input", bend.index) for bend in fit.bends}, []
    for role, index in places:
        bend = Bend.straight(role, index, signal_of(fit.experiment, role, index), _COARSE)
        if (role == "input", index) in taken or bend.count < 2 or not (np.diff(bend.grid) > 0).all():
            continue
        # Nothing tells where a term with no bend would act, so that starts as a parabola or a cubic.
        along = np.linspace(-1, 1, bend.count)
        starts = [along, along**2 + along / 100] if role == "state" else [bend.unknowns]
        fits = (
            CurveFit(fit.experiment, fit.structure, [*fit.bends, replace(bend, unknowns=s)]) for s in starts
        )
        found.append(min(fits, key=_score).improved(rounds))
    return found


def _restructured(fit: CurveFit, survey: Survey) -> CurveFit:
    """With no curve, but with the lags and the load that suit the log once this fit's is taken out."""
    linear, options = bent(fit.experiment, fit.bends), []
    for loads in dict.fromkeys([(), survey.corrections.loads]):
        score, structure = StructureSearch(replace(linear, loads=loads)).best_at(fit.structure.dead_times)
        options.append((score + _LOAD_PRICE * bool(loads), loads, structure))
    score, loads, structure = min(options, key=lambda option: option[0])
    if not math.isfinite(score):
        loads, structure = fit.experiment.loads, fit.structure
    return CurveFit(replace(fit.experiment, loads=loads), _roomy(structure), ())


def _is_supported(fit: CurveFit, rival: CurveFit) -> bool:
    """Of its last curve."""
    is_better = _score(fit) < _score(rival)
    return is_better and (fit.evidence(rival) > _STEADY or _overwhelms(fit, rival)) and _is_bent(fit)


def _is_bent(fit: CurveFit) -> bool:
    """Whether its last curve is clear, and far enough from a line to matter."""
    bend = fit.bends[-1]
    if fit.slope_errors()[-1] @ np.diff(bend.knots) > _VAGUE * np.ptp(bend.knots):
        return False
    if bend.role != "state":
        return bool(bend.slopes.max() > _BENT * bend.slopes.min())
    effects = [fit.effect("input", i) for i in range(fit.experiment.u.shape[1])]
    return bool(np.linalg.norm(fit.effect("state", bend.index)) > _FELT * np.linalg.norm(effects))


def _overwhelms(fit: CurveFit, rival: CurveFit) -> bool:
    """The test for a log of a few steps, where a curve and some lags can trace whatever happened.

    So each sample is left out in turn. And the curve must suit the plateaus too, as a fit with no lags tells.
    """
    if np.log(rival.unseen_variance() / fit.unseen_variance()).sum() < _OVERWHELMING:
        return False
    return _without_lags(fit, fit.bends).cost < _without_lags(fit, rival.bends).cost


def _without_lags(fit: CurveFit, bends: Sequence[Bend]) -> CurveFit:
    structure = replace(fit.structure.with_even_lags(0), pole=0.0)
    return CurveFit(replace(fit.experiment, loads=()), structure, bends)


def _from_plateaus(bare: CurveFit, straight: CurveFit) -> list[CurveFit]:
    """An input's curve through the levels of a staircase, where its steps fit no one plant, as when a motor
    coasts. It must do no harm to the fit with lags.
    """
    plain = _without_lags(bare, ())
    few = [i for i, u in enumerate(bare.experiment.u.T) if len(np.unique(u)) <= _COARSE + 1]
    fits = _with_one_more(plain, [("input", i) for i in few], rounds=12)
    return [
        fit
        for fit in sorted(fits, key=_score)[:1]
        if _score(fit) < _score(plain)
        and _is_bent(fit)
        and CurveFit(bare.experiment, bare.structure, fit.bends).cost < straight.cost
    ]


def _finished(fit: CurveFit) -> CurveFit:
    """A dense grid shows where its last curve bends. Knots that stand on a staircase's levels stay there."""
    *others, bend = fit.bends
    signal = signal_of(fit.experiment, bend.role, bend.index)
    grid = Bend.straight(bend.role, bend.index, signal, _DENSE).grid
    dense = CurveFit(fit.experiment, fit.structure, [*others, bend.on(grid)]).improved(6)
    if len(grid) > _FINE + 1 or (len(grid) > _COARSE and not np.isin(signal, grid).all()):
        *others, bend = dense.bends
        dense = CurveFit(fit.experiment, fit.structure, [*others, bend.thinned(_FINE)]).improved(8)
    return dense
