"""Search the log for the lags, dead times and filter that predict it best for their size.

The score is the Bayesian information criterion per sample, on the likelihood that is left once each run's
start-up is projected out (REML), plus a price for each element of x.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrf

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.layout import ROLES
from .chains import Whitening, chain
from .dead_time import LONGEST, longest_testable, scan_dead_times
from .samples import Predictor, logged_signals
from .structure import Structure

POLES = tuple(count / 256 for count in (0, 64, 120, 160, 192, 216, 232, 244, 249, 252, 254))
"""Every format holds multiples of 1/256 exactly. Each time constant is about 1.7 times the one before."""
_PRICE = 0.01
"""An element of x must cut the residual's variance by this share, however long the log."""
_PRICED_DELAYS = 3
"""A dead time pays for no more elements than this: a long one is a fact to report, not a choice."""
_MAX_ROWS = 20_000
_MAX_COLUMNS = 150
"""These two keep the search to about a second."""
_SAMPLES_PER_UNKNOWN = 4
"""With fewer, the criterion's large-sample penalty is too small to stop overfitting."""
_FEW_SIGNALS = 8
"""With more, the signals of each kind share one number of lags."""
_PRECISION = 1e-7
"""Of a signal's spread. A smaller residual is arithmetic, and no reason for another lag."""

Lags = tuple[int, ...]


@dataclass(frozen=True)
class Scored:
    structure: Structure
    score: float
    """Lower is better. A difference of 0.1 is like a tenth of one state's residual variance."""


def residual_floor(experiment: Experiment) -> Array:
    outcomes = experiment.y if experiment.rates is None else experiment.rates
    size = outcomes.std(axis=0) + _PRECISION * np.abs(outcomes).max(axis=0)
    return np.asarray(_PRECISION * np.where(size > 0, size, 1.0))


def residual_ratio(experiment: Experiment, other: Predictor, fit: Predictor) -> float:
    """For the state that gains most."""
    floor = residual_floor(experiment)
    return float(((other.rms + floor) / (fit.rms + floor)).min())


def rank_structures(experiment: Experiment, unused: Lags = ()) -> list[Scored]:
    """Every structure that was tried, best first. Each pole up to the best one's is among them."""
    search = StructureSearch(experiment.excerpt(_MAX_ROWS), unused)
    if search.depth:
        search.run()
    return search.ranked


class StructureSearch:
    def __init__(self, experiment: Experiment, unused: Lags = ()) -> None:
        """The `unused` states predict nothing."""
        self.experiment, self.floor = experiment, residual_floor(experiment)
        self.present, self.signals = logged_signals(experiment)
        self.p, self.m = self.present.measured, self.present.m
        self.used = [k for k in range(self.signals.shape[1]) if k not in unused]
        self.plain = self._structure(0.0, (0,) * self.signals.shape[1], (0,) * self.m)
        self.scores: dict[Structure, float] = {}
        self.longest = 0
        """The dead time that the rows in use allow."""
        self.depth = 0 if experiment.rates is not None else self._affordable_depth()
        self._best: dict[tuple[float, Lags], float] = {}

    @property
    def ranked(self) -> list[Scored]:
        return [
            Scored(*item)
            for item in sorted(self.scores.items(), key=lambda item: item[1]) or [(self.plain, 0.0)]
        ]

    def _affordable_depth(self) -> int:
        """Enough lags for a plant of order 6 with one sensor, or 10 with two, if the log has the rows."""
        count, rows = len(self.used), len(self.experiment.rows())
        for depth in range(max(6 - sum(k < self.p for k in self.used), 2), 0, -1):
            left, columns = len(self.experiment.rows(self.longest + depth)), count * (depth + 1) + 1
            if columns <= _MAX_COLUMNS and left >= max(_SAMPLES_PER_UNKNOWN * columns, rows / 2):
                return depth
        return 0

    def _structure(self, pole: float, lags: Lags, dead_times: Lags) -> Structure:
        return Structure(self.present, pole if any(lags) else 0.0, lags, dead_times)

    def _allow(self, dead_times: Lags) -> Lags:
        """Leaves out the rows that those need, and returns what the log can afford of them."""
        # The scan's model has two lags of the input, so its dead time can be two short.
        self.longest = min(max(dead_times) + 2, longest_testable(self.experiment))
        while self.longest and not self._affordable_depth():
            self.longest //= 2
        self.depth = self._affordable_depth()
        return tuple(min(delay, self.longest) for delay in dead_times)

    def best_at(self, dead_times: Lags) -> tuple[float, Structure]:
        """With a score that can be set beside one of the same log under another load."""
        dead_times = self._allow(dead_times)
        if (
            not self.depth
            or Whitening(self.experiment, self.longest, 0.5, self.depth).freedom < len(self.signals) / 4
        ):
            return math.inf, self.plain
        score, pole = self._over_poles(dead_times)
        freedom = Whitening(self.experiment, self.longest, pole, self.depth).freedom
        return score - self.p * math.log(freedom), min(self.scores, key=self.scores.__getitem__)

    def run(self) -> None:
        scanned, prompt = self._allow(scan_dead_times(self.experiment, self.floor)), (0,) * self.m
        _, pole, dead_times = min((*self._over_poles(delays), delays) for delays in {prompt, scanned})
        self._over_poles(self._over_dead_times(pole, dead_times))
        self._over_dead_times(0.0, dead_times)  # Without a filter, another dead time may be best.

    def _over_poles(self, dead_times: Lags) -> tuple[float, float]:
        """(score, pole). It stops once two slower poles in a row have done no better."""
        results: list[tuple[float, float]] = []
        for pole in POLES:
            results.append((self._over_lags(pole, dead_times), pole))
            if min(results) in results[:-2]:
                break
        return min(results)

    def _over_dead_times(self, pole: float, dead_times: Lags) -> Lags:
        while True:
            steps = [
                (*dead_times[:k], delay, *dead_times[k + 1 :])
                for k, now in enumerate(dead_times)
                for delay in (now - 1, now + 1, 0)
                if 0 <= delay <= self.longest
            ]
            best = min([dead_times, *steps], key=lambda delays: self._over_lags(pole, delays))
            if best == dead_times:
                return best
            dead_times = best

    def _over_lags(self, pole: float, dead_times: Lags) -> float:
        """Descends from the best structure that gives all signals the same lags."""
        if (pole, dead_times) in self._best:
            return self._best[pole, dead_times]
        white = Whitening(self.experiment, self.longest, pole, self.depth)
        triangle, count = self._triangle(white, pole, dead_times), self.signals.shape[1]
        per_unknown = self.p * math.log(white.freedom) / white.freedom
        fixed = self.p * white.log_determinant / white.freedom
        fixed += _PRICE * sum(min(delay, _PRICED_DELAYS) for delay in dead_times)
        # A long one was picked from many, and noise alone favours one of those.
        fixed += sum(delay > _PRICED_DELAYS for delay in dead_times) * 2 * math.log(LONGEST) / white.freedom
        tried: dict[Lags, float] = {}

        def score(lags: Lags) -> float:
            if lags not in tried:
                columns = [k * (self.depth + 1) + j for k in self.used for j in range(lags[k] + 1)]
                factor = dgeqrf(triangle[:, [*columns, *range(-self.p - 1, 0)]], overwrite_a=True)[0]
                misfit = 2 * float(np.log(np.abs(factor.diagonal()[-self.p :])).sum())
                tried[lags] = misfit + fixed + (per_unknown + _PRICE) * sum(lags)
            return tried[lags]

        lags = min(
            (tuple(depth * (k in self.used) for k in range(count)) for depth in range(self.depth + 1)),
            key=score,
        )
        while (better := min([lags, *self._neighbours(lags)], key=score)) != lags:
            lags = better
        while sum(lags) > 0:  # The smaller ones serve where the best is too large.
            lags = min((each for each in self._neighbours(lags) if sum(each) < sum(lags)), key=score)
        for lags, value in tried.items():
            if any(lags) or not pole:
                self.scores[self._structure(pole, lags, dead_times)] = value
        return self._best.setdefault((pole, dead_times), min(tried.values()))

    def _neighbours(self, lags: Lags) -> Iterator[Lags]:
        signals = self.present.signals
        groups = [[k for k in self.used if signals[k][0] == role] for role in ROLES]
        if len(self.used) <= _FEW_SIGNALS:
            groups += [[k] for k in self.used]
        for group in groups:
            for step in (-1, 1):
                moved = tuple(lag + step * (k in group) for k, lag in enumerate(lags))
                if min(moved) >= 0 and max(moved) <= self.depth:
                    yield moved

    def _triangle(self, white: Whitening, pole: float, dead_times: Lags) -> Array:
        """R of the QR factors of [every stage of every signal, 1, outcomes]. Each subset is fitted on it."""
        rows, stages = white.rows, chain(self.signals, pole, self.depth)
        delays = [dead_times[index] if role == "input" else 0 for role, index in self.present.signals]
        columns = [stages[rows - delay, k] for k, delay in enumerate(delays)]
        data = white.applied(np.hstack([*columns, np.ones((len(rows), 1)), self.experiment.outcomes(rows)]))
        # A little ridge keeps a column that copies others from fitting rounding errors.
        ridge = 1e-3 * _PRECISION * np.linalg.norm(data, axis=0) + 1e-150
        ridge[-self.p :] = self.floor * math.sqrt(white.freedom)
        return np.asfortranarray(np.linalg.qr(np.vstack([data, np.diag(ridge)]), mode="r"))
