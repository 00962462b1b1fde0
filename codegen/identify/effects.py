"""How each measured disturbance acts: after what dead time and lag, and whether it scales another signal.

Every fit leaves out what these columns explain (`chains.py`). That is least squares on the plant and on the
disturbances together, so a log in which they moved gives the same plant as one in which they stood still.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.layout import Layout
from .chains import next_stage
from .nested import Known
from .samples import regressors, whitening
from .selection import residual_floor
from .structure import Structure

_DELAYS = (0, 1, 2, 3, 5, 8, 12, 17, 24, 34, 48, 68, 96)
"""Periods. The best is then refined."""
_POLES = (0.0, 0.5, 0.75, 0.875, 0.94, 0.97, 0.985)
_PRICE = 0.01
"""Of the residual's variance, beside the information criterion's: for a product, which the C must compute."""
_CHANCE = 1e-4
"""That noise alone shows an effect."""
_DOUBT = 3.0
"""Times the residual. It is not white, so about ten samples tell as much as one would."""
_SAMPLES_PER_UNKNOWN = 5
_FEW_SIGNALS = 6
"""With more, a disturbance is tried as a factor of the inputs alone."""

Term = tuple[int, int | None]
"""A power of the disturbance, and the column of [y, u] that it multiplies, if any."""


@dataclass(frozen=True)
class Effect:
    index: int
    dead_times: tuple[int, ...]
    """Of the inputs, for their products with it."""
    terms: tuple[Term, ...] = ((1, None),)
    delay: int = 0
    pole: float = 0.0

    @property
    def products(self) -> tuple[bool, ...]:
        return tuple(k is not None for _, k in self.terms)

    def after(self, delays: Sequence[int]) -> "Effect":
        """For a log whose inputs have been moved down by those."""
        left = (max(whole - moved, 0) for whole, moved in zip(self.dead_times, delays, strict=True))
        return replace(self, dead_times=tuple(left))

    def felt(self, d: Array) -> Array:
        """After its dead time and its lag."""
        late = _later(d, self.delay)
        return next_stage(np.append(late, 0), self.pole)[1:]

    def values(self, d: Array, signals: Array) -> Array:
        """(rows, terms), for d as it is felt."""
        return np.column_stack([d**power * (1 if k is None else signals[:, k]) for power, k in self.terms])

    def columns(self, experiment: Experiment) -> Array:
        assert experiment.d is not None
        signals = np.column_stack([experiment.y, *map(_later, experiment.u.T, self.dead_times)])
        return self.values(self.felt(experiment.d[:, self.index]), signals)


def _later(signal: Array, periods: int) -> Array:
    return np.pad(signal, (periods, 0), "edge")[: len(signal)]


def with_effects(experiment: Experiment, effects: Sequence[Effect]) -> Experiment:
    columns = [effect.columns(experiment) for effect in effects]
    products = tuple(each for effect in effects for each in effect.products)
    return replace(experiment, effects=np.hstack(columns) if columns else None, products=products)


def find_effects(experiment: Experiment, structure: Structure) -> tuple[Effect, ...]:
    """For each disturbance that the log shows to act."""
    assert experiment.d is not None
    moved = np.flatnonzero(np.ptp(experiment.d, axis=0) > 0).tolist()
    # With too few lags, a disturbance's own would stand in for the plant's. But short runs allow no more.
    layout = structure.with_even_lags(max(2, *structure.lags)).layout()
    if whitening(replace(experiment, effects=None), layout).freedom < len(experiment.rows()) / 2:
        layout = structure.layout()
    if not len(whitening(experiment, layout).rows):
        return ()
    search = _Search(experiment, layout)
    # Each starts with all its terms, since a dead time or a lag would stand in for one that is missing.
    found = {index: Effect(index, structure.dead_times, search.terms(len(moved))) for index in moved}
    for index in moved:
        if best := search.best(found.pop(index), list(found.values())):
            found[index] = best
    return tuple(found[index] for index in sorted(found))


class _Search:
    def __init__(self, experiment: Experiment, layout: Layout) -> None:
        self.experiment, self.white = experiment, whitening(replace(experiment, effects=None), layout)
        self.Psi = self.white.applied(regressors(experiment, layout, self.white.rows))
        self.Y = self.white.applied(experiment.outcomes(self.white.rows))

    def _chained(self, effect: Effect) -> Array:
        return self.white.chained(effect.columns(self.experiment), effect.products)

    def terms(self, disturbances: int) -> tuple[Term, ...]:
        """All that the log has the rows for, the plain one first."""
        p, m = self.Y.shape[1], self.experiment.u.shape[1]
        firsts: list[Term] = [(1, k) for k in range(0 if p + m <= _FEW_SIGNALS else p, p + m)]
        every = ((1, None), *firsts, (2, None), *((2, k) for k in range(p, p + m)))
        stages = self._chained(Effect(0, (0,) * m)).shape[1]
        return every[: max(self.white.freedom // (_SAMPLES_PER_UNKNOWN * stages * max(disturbances, 1)), 1)]

    def best(self, effect: Effect, others: Sequence[Effect]) -> Effect | None:
        floor, p, every = residual_floor(self.experiment), self.Y.shape[1], effect.terms
        known = Known(self.Y, self.Psi, *map(self._chained, others), floor=floor, lost=self.white.lost)
        count, scores = max(known.freedom, 2), dict[Effect, float]()

        def score(each: Effect) -> float:
            if each not in scores:
                fit = known.adding(self._chained(each))
                unknowns = p * fit.added / 2 + 4 * (bool(each.delay) + bool(each.pole))
                price = _PRICE * len(each.terms) + unknowns * math.log(count) / count
                scores[each] = np.linalg.slogdet(fit.after)[1] + price if fit.freedom > count / 2 else np.inf
            return scores[each]

        while True:
            start = effect
            delays = {*_DELAYS, *range(max(effect.delay - 6, 0), effect.delay + 7)}
            usable = sorted(delay for delay in delays if delay < count / 8)
            effect = min([effect, *(replace(effect, delay=delay) for delay in usable)], key=score)
            lagged = (
                replace(effect, pole=pole, delay=delay)
                for pole in _POLES
                for delay in sorted({0, effect.delay // 2, effect.delay})
            )
            effect = min([effect, *lagged], key=score)
            changed = (set(effect.terms) ^ {term} for term in every[1:])
            options = (replace(effect, terms=tuple(filter(terms.__contains__, every))) for terms in changed)
            effect = min([effect, *options], key=score)
            if effect == start:
                break
        is_seen = (
            math.isfinite(score(effect)) and known.adding(self._chained(effect)).chance.min() < _CHANCE / p
        )
        return effect if is_seen else None


def fitted_effects(
    experiment: Experiment, layout: Layout, theta: Array, effects: Sequence[Effect], shift: Array
) -> list[Array]:
    """For each, (terms, stages, logged states): what it adds to the plant `theta`, through lags of the
    layout's pole. That plant measures its inputs from a point `shift` below the experiment's."""
    white = whitening(replace(experiment, effects=None), layout)
    psi = regressors(experiment, layout, white.rows) + layout.steady("input") @ shift
    misses = white.applied(experiment.outcomes(white.rows) - psi @ theta.T)
    terms = np.hstack([effect.columns(experiment) for effect in effects])
    sizes, one = np.sqrt((terms**2).mean(axis=0)) + 1e-300, white.applied(np.ones((len(psi), 1)))
    columns, misses = (Known(each, one).residual for each in (white.chained(terms / sizes), misses))
    stages, explained = columns.shape[1] // len(sizes), misses - Known(misses, columns).residual
    by_inputs = np.abs(theta @ layout.steady("input")) @ experiment.u.std(axis=0)
    uneven, steady = (
        np.kron(np.eye(len(sizes)), each) for each in (np.eye(stages) - 1 / stages, np.ones(stages))
    )
    gains = np.empty((columns.shape[1], len(theta)))
    # One that only drifted shows just its steady effect, and beside a wandering load not even that. Where
    # the log is silent, its stages are taken to be alike, and its effect to be no larger than the inputs'.
    for k, (miss, seen) in enumerate(zip(misses.T, explained.std(axis=0) + 1e-300, strict=True)):
        prior = (
            _DOUBT
            * np.std(miss - explained[:, k])
            * np.vstack([uneven / seen, steady / (seen + by_inputs[k])])
        )
        gains[:, k] = np.linalg.lstsq(np.vstack([columns, prior]), np.pad(miss, (0, len(prior))), rcond=1e-8)[
            0
        ]
    counts = np.cumsum([len(effect.terms) for effect in effects])
    return np.split(gains.reshape(len(sizes), stages, -1) / sizes[:, None, None], counts[:-1])
