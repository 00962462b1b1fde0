"""What a log never showed: stretches of a state's range, and the levels between an input's only two."""

from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..logs.recording import Recording
from ..model.findings import Extrapolation, TwoLevels

_RUN_WEIGHT = 2000
"""Samples, as in a usual experiment. A longer run counts as so many, or a day at rest would drown that."""
_BINS, _DWELT = 20, 0.005
"""A bin is covered if it holds a tenth of an even share of the samples. A glitch or a quick pass doesn't."""
_BRIDGED = 1 / 3
"""Of the whole. Four evenly spaced plateaus leave such gaps, and they pin a smooth curve."""
_NEAR_LEVEL = 0.15
"""Of the distance between two levels. Noise or dither within it is too small to show a curve."""
_STRAY = 0.05
"""Of the samples: a rest before the test, and slews between its levels."""


def sample_weights(recording: Recording) -> Array:
    """For each row, the share of an experiment that it stands for."""
    lengths = np.diff(recording.starts, append=len(recording.values))
    weights = np.repeat(np.minimum(1, _RUN_WEIGHT / lengths), lengths)
    return np.asarray(weights / min(weights.sum(), _RUN_WEIGHT))


def extrapolation(state: int, logged: Array, weights: Array, low: float, high: float) -> Extrapolation | None:
    """For a state that is to be held anywhere from `low` to `high`. None if at most a bin is missing."""
    first, last = np.quantile(logged, [_DWELT, 1 - _DWELT])
    edges = np.linspace(min(first, low), max(last, high), _BINS + 1)
    bins = np.searchsorted(edges[:-1], logged, "right") - 1
    bins[logged > edges[-1]] = -1
    dense = np.flatnonzero(np.bincount(bins + 1, weights, _BINS + 1)[1:] >= _DWELT)
    covered = []
    for group in np.split(dense, np.flatnonzero(np.diff(dense) - 1 > _BRIDGED * _BINS) + 1):
        values = logged[np.isin(bins, group)]
        covered.append((float(values.min()), float(values.max())))
    unseen = max(covered[0][0] - low, 0) + max(high - covered[-1][1], 0)
    unseen += sum(end - start for (_, start), (end, _) in pairwise(covered) if start < high and low < end)
    if unseen <= edges[1] - edges[0]:
        return None
    return Extrapolation(state, low, high, tuple(covered), unseen)


def two_levels(index: int, logged: Array, weights: Array) -> TwoLevels | None:
    for trimmed in (_STRAY, 0):  # The second finds a short pulse.
        upper = logged > np.quantile(logged, [trimmed, 1 - trimmed]).mean()
        if upper.all() or not upper.any():
            continue
        low, high = float(np.median(logged[~upper])), float(np.median(logged[upper]))
        near = [np.abs(logged - level) <= _NEAR_LEVEL * (high - low) for level in (low, high)]
        if weights[~(near[0] | near[1])].sum() < min(_STRAY, *(weights[each].sum() for each in near)):
            return TwoLevels(index, low, high)
    return None
