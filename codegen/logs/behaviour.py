"""What the way a column moves says of its role, whatever its name and language."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..arrays import Array, Indices
from ..spec.shapes import MAX_INPUTS, MAX_STATES
from .digits import MAX_LEVELS
from .table import Mask

_HOLD = 5
"""Samples. A shorter level gives no loop the time to reach it."""
_JUMP = 3
"""Times a column's usual change."""
_FINEST = 20
"""Steps to a range. Finer ones are those of a sensor that is read less often than the log is written."""
_NEAR = 0.25
"""Of a set-point. A loop with no integrator can miss it by that much."""
_LAGS = 4
_ROWS = 20_000
"""For a regression: the stretches of the file over which the columns move most."""
_STRETCH = 500


def _changes(values: Array) -> Indices:
    """The last row of each level."""
    return np.flatnonzero(np.abs(np.diff(values)) > 0)


def is_stepped(values: Array) -> bool:
    """Whether it is set, and not measured: a slow sensor also holds, but then moves by a single count."""
    changes = _changes(values := values[np.isfinite(values)])
    if not len(changes):
        return False
    moves, span = np.abs(np.diff(values)[changes]), np.ptp(values)
    usual, most = np.median(moves), min(MAX_LEVELS, len(values) // 2)
    large = usual > span / MAX_LEVELS or usual > max(span / _FINEST, _JUMP * moves.min())
    few = all(len(np.unique(part)) <= most for part in (values[:1000], values))
    if not (few or (large and len(moves) < 0.6 * len(values))):
        return False
    # A coarse sensor flickers between neighbouring levels. A staircase of inputs rests on each.
    levels, ranks = np.unique(values, return_inverse=True)
    creeps = len(levels) > 3 and np.mean(np.abs(np.diff(ranks)[changes]) == 1) > 0.8
    return not (creeps and np.median(np.diff(changes)) < _HOLD)


def _kick(values: Array, rows: Indices) -> float:
    """How far it moves just after these rows, in its usual changes."""
    steps = np.nan_to_num(np.abs(np.diff(values)))
    after = np.maximum(steps[rows], steps[np.minimum(rows + 1, len(steps) - 1)])
    return float(np.median(after) / steps.mean()) if len(rows) and steps.any() else 0.0


def followed_by(index: int, columns: Mapping[int, Array], inputs: Collection[int]) -> int | None:
    """The column that settles at each level of this one, if this is a set-point. A plant with a gain of 1
    does so too, so there must be another input: a named one, or one that jumps at each step."""
    levels = columns[index]
    if not is_stepped(levels):
        return None
    changes = _changes(levels)
    ends = np.append(changes, len(levels) - 1)
    ends = ends[np.diff(ends, prepend=-1) >= _HOLD]
    misses = {
        i: np.quantile(np.nan_to_num(np.abs(values[ends] - levels[ends]), nan=1e30), 0.7)
        for i, values in columns.items()
        if i != index and i not in inputs and len(ends) > 1 and not is_stepped(values)
    }
    follower = min(misses, key=misses.__getitem__, default=None)
    if follower is None or misses[follower] > _NEAR * (np.nanmax(levels) - np.nanmin(levels)):
        return None
    # A drive answers a step at once and then backs off. A fast lag only moves on.
    others = [values for i, values in columns.items() if i not in (index, follower)]
    return follower if inputs or any(_backs_off(values, changes) for values in others) else None


def _backs_off(values: Array, changes: Indices) -> bool:
    ends = np.append(changes[1:], len(values) - 1)
    jumps = values[np.minimum(changes + 2, ends)] - values[changes]
    back = (values[ends] - values[changes]) * np.sign(jumps) < 0.9 * np.abs(jumps)
    return _kick(values, changes) > _JUMP and back.mean() > 0.5 and not is_stepped(values)


def is_error(index: int, columns: Mapping[int, Array], set_point: Array) -> bool:
    """Whether it is the set-point less a measurement. That holds both ways, and the error is the smaller.
    Levels at rest can match by chance, so the mismatch is set against how far the column moves."""
    error = np.abs(np.nan_to_num(columns[index]))
    allowed = 0.02 * np.linalg.norm(error - error.mean())  # For rounding.
    return any(
        np.linalg.norm((error - np.abs(set_point - values))[np.isfinite(set_point - values)]) < allowed
        and error.mean() < np.nanmean(np.abs(values))
        for i, values in columns.items()
        if i != index
    )


def nearest_to(set_point: Array, columns: Mapping[int, Array]) -> int | None:
    """The column that is controlled, if one stays near enough."""
    gaps = {
        i: np.median(np.nan_to_num(np.abs(values - set_point), nan=1e30)) for i, values in columns.items()
    }
    nearest = min(gaps, key=gaps.__getitem__)
    return nearest if gaps[nearest] < _NEAR * np.nanmax(np.abs(set_point)) else None


def driving(
    columns: Mapping[int, Array], measured: Collection[int], set_points: Sequence[Array], runs: Indices
) -> tuple[list[int], str]:
    """The columns that look like inputs, and why. At least one is left to be a state. Those that seem
    `measured` are the last to be taken. `runs` numbers the run of each row."""
    indices = list(columns)[: MAX_STATES + MAX_INPUTS]
    likely = [i for i in indices if i not in measured] or indices
    stepped = [i for i in indices if is_stepped(columns[i])]
    stepped = [i for i in stepped if i in likely] or stepped
    if 0 < len(stepped) < len(indices):
        return stepped, "it moves in steps"
    if len(likely) == 1:
        return likely, "the other columns seem to be measured"
    for levels in filter(is_stepped, set_points):
        kicks = {i: _kick(columns[i], _changes(levels)) for i in likely}
        if max(kicks.values()) > _JUMP:
            return [max(kicks, key=kicks.__getitem__)], "it jumps when the set-point steps"
    values = np.column_stack([columns[i] for i in indices])
    whole = np.isfinite(values).all(axis=1)
    values, runs = values[whole], runs[whole]
    rows = _LAGS + np.flatnonzero(runs[_LAGS:] == runs[:-_LAGS])
    if len(rows) < 4 * _LAGS * (len(indices) + 1) or not values.std(axis=0).all():
        return likely[-1:], "it comes last, in a log too short to tell"
    found, why = _causes((values - values.mean(axis=0)) / values.std(axis=0), rows, np.isin(indices, likely))
    return [indices[k] for k in found], why


def _causes(values: Array, rows: Indices, likely: Mask) -> tuple[Indices, str]:
    """Granger's test: an input's past helps to predict the others, and theirs doesn't help to predict it.
    Under feedback all help each other, and the input is then the least predictable, by its dither."""
    if len(rows) > _ROWS:
        stretches = rows[: len(rows) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
        rows = stretches[np.argsort(-values[stretches].var(axis=1).sum(axis=1))[: _ROWS // _STRETCH]].ravel()
    past = np.stack([values[rows - lag] for lag in range(1, _LAGS + 1)], axis=2)

    def misses(known: Sequence[int]) -> Array:
        regressors = np.column_stack([past[:, known].reshape(len(rows), -1), np.ones(len(rows))])
        left = values[rows] - regressors @ np.linalg.lstsq(regressors, values[rows])[0]
        return np.asarray(left.var(axis=0) + 1e-12)

    everything = range(values.shape[1])
    surprise = misses(everything)
    led = np.log([misses([k])[k] for k in everything] / surprise)
    leads = [
        np.delete(np.log(misses([j for j in everything if j != k]) / surprise), k).max() for k in everything
    ]
    chance = 3 * _LAGS * len(everything) / len(rows)  # Three times what needless regressors gain.
    free = likely & (led < min(0.01 + chance, led.max() / 4)) & (np.array(leads) > chance)
    if free.any():
        return np.flatnonzero(free), "it moves the other columns, and they don't move it"
    worst = likely & (surprise >= 0.8 * surprise[likely].max())
    worst[surprise.argmin()] &= not worst.all()
    return np.flatnonzero(worst), "the past predicts it worst, which noise can also cause"
