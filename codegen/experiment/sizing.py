"""An earlier log -> the amplitudes, holds and length of the next experiment.

The figures come from least squares. They are a guide: the C still backs off near a limit, and stops at one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices
from ..emit.durations import duration
from ..logs.recording import Recording
from ..model.signals import Signal, spans
from .excitation import FROM_A_LOG, FROM_NOTHING, Gains, Holds, seeds, unit_signal

_LAGS = 3
"""Enough for one sensor on a mass with a slow actuator, or for an input that acts late."""
_MOST_ROWS = 50_000
_ROOM_USED = 0.5
"""Of the way to the nearer limit, at the peaks. Beyond it the C backs off."""
_PEAK = 2.5
"""A response's peak over its root mean square."""
_RMS = 0.44
"""Of the test signal, at an amplitude of 1."""
_SEEN = 5
"""Standard errors. A smaller effect of an input may be chance."""
_WANTED = 100
"""Standard errors of each input's effect, which is then known to 1 %."""
_GROWTH = 8
"""The most that an amplitude exceeds the earlier one, since the fit knows nothing of larger moves."""
_LENGTHS = (1000, 20_000)
_SLOW_HOLDS = 40
"""The fewest slow levels in an experiment."""


class UnusableLogError(Exception):
    """The log tells nothing of how to size an experiment. The text says why."""


@dataclass(frozen=True)
class Sizes:
    amplitudes: tuple[float, ...]
    holds: Holds
    samples: int
    gains: Gains | None
    reasons: Mapping[str, str]
    """For "holds", "amplitude" and "samples", where a log decided them."""


@dataclass(frozen=True)
class _Loop:
    """w+ = A w + B r, where w holds the last samples of [y, u], newest first, and r is added to u."""

    A: Array
    B: Array

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The logarithms of A's eigenvalues: the poles in continuous time, with a sample as its unit."""
        return np.log(np.linalg.eigvals(self.A).astype(np.complex128) + 1e-12)

    @property
    def growth(self) -> float:
        return float(self.poles.real.max())

    @property
    def slowest(self) -> float:
        return float(np.abs(self.poles).min())

    def response(self, r: Array) -> Array:
        """(samples, elements of w, inputs): from rest, to each column of r alone, less r itself."""
        w, history = np.zeros(self.B.shape), []
        for row in r:
            history.append(self.A @ w)
            w = history[-1] + self.B * row
        return np.array(history)


def size_from(
    recording: Recording, states: Sequence[Signal], inputs: Sequence[Signal], ceilings: Sequence[float]
) -> Sizes:
    """`recording` holds the states and then the inputs. No amplitude exceeds its ceiling."""
    n, m, signals = len(states), len(inputs), [*states, *inputs]
    widths = spans(signals)
    w = (recording.values - recording.values.mean(axis=0))[:_MOST_ROWS] / widths
    rows, longest = _rows(recording.starts[recording.starts < len(w)], len(w))
    if len(rows) < 3 * (_LAGS * (n + m) + 1):
        raise UnusableLogError(f"it has only {len(rows)} usable samples")
    past = np.hstack([w[rows - lag] for lag in range(1, _LAGS + 1)])
    effects = np.array([_effect(past, w[rows, :n], slice(n + j, None, n + m)) for j in range(m)])
    if effects.max() < _SEEN:
        raise UnusableLogError("no input has an effect in it that stands out from the noise")

    loop = _likely_loop(past, w[rows], n, longest)
    falls = loop.growth * longest > 1
    time_constant = 1 / loop.growth if falls else min(1 / max(loop.slowest, 1e-9), longest)
    holds = _holds(time_constant)
    peaks = _peaks_in_a_fall(loop, time_constant) if falls else _peaks(loop, holds)
    rooms = np.array([_room(signal) for signal in signals]) / widths
    # The inputs' signals are independent, so their effects add as squares.
    shares = peaks[: n + m] / rooms[:, None] * math.sqrt(m)

    earlier = np.ptp(recording.values[:, n:], axis=0) / 2
    amplitudes, reasons = [], []
    for j, signal in enumerate(inputs):
        bounds = {"its own limits allow no more": ceilings[j]}
        if effects[j] >= _SEEN:
            worst = int(shares[:, j].argmax())
            what = "the feedback on " * (worst >= n) + f"'{signals[worst].name}'"
            bounds[f"{what} should then go half way to a limit"] = (
                widths[n + j] * _ROOM_USED / max(shares[worst, j], 1e-12)
            )
        if earlier[j] > 0:
            bounds[f"it is {_GROWTH} times the log's"] = _GROWTH * earlier[j]
        reason = min(bounds, key=bounds.__getitem__)
        amplitudes.append(min(float(f"{bounds[reason]:.3g}"), ceilings[j]))
        reasons.append(f"the amplitude of '{signal.name}' is {amplitudes[j]:g}, as {reason}")

    # An effect, in standard errors, grows with the input's size and with the root of the length. No input
    # counts as smaller than in the log, where its size may be that of feedback.
    logged = np.maximum(w[:, n:].std(axis=0), 1e-12) * widths[n:]
    expected = np.maximum(effects, 1) * np.maximum(_RMS * np.array(amplitudes) / logged, 1)
    needed = len(rows) * (_WANTED / expected.min()) ** 2
    motion = "the plant falls, with" if falls else "the slowest motion has"
    return Sizes(
        amplitudes=tuple(amplitudes),
        holds=holds,
        samples=int(np.clip(100 * math.ceil(max(needed, _SLOW_HOLDS * holds[-1]) / 100), *_LENGTHS)),
        # A fall ends each run whatever the size, so it gives the C nothing to steer by.
        gains=FROM_NOTHING if effects.min() < _SEEN else None if falls else FROM_A_LOG,
        reasons={
            "holds": f"{motion} a time constant of about {duration(time_constant * recording.period)}",
            "amplitude": "; ".join(reasons),
            "samples": f"the weakest input's effect is {effects.min():.0f} standard errors in {len(rows)} "
            f"samples; the length aims at {_WANTED}, and at {_SLOW_HOLDS} of the slowest levels",
        },
    )


def _peaks(loop: _Loop, holds: Holds) -> Array:
    """(elements of w, inputs): how far each input's test signal moves the loop, at an amplitude of 1."""
    signals = [unit_signal(seed, holds, _SLOW_HOLDS * holds[-1]) for seed in seeds(loop.B.shape[1])]
    return np.array(_PEAK * np.sqrt(np.mean(loop.response(np.column_stack(signals)) ** 2, axis=0)))


def _peaks_in_a_fall(loop: _Loop, time_constant: float) -> Array:
    """Under a steady push of the signal's usual size, for a time constant. The fall then takes over."""
    push = np.full((math.ceil(time_constant) + _LAGS, loop.B.shape[1]), _RMS)
    return np.array(np.abs(loop.response(push)).max(axis=0))


def _rows(starts: Indices, count: int) -> tuple[Indices, int]:
    """The rows that have a full past within their run, and the length of the longest run."""
    lengths = np.diff(starts, append=count)
    return np.flatnonzero(np.arange(count) - np.repeat(starts, lengths) >= _LAGS), int(lengths.max())


def _fit(regressors: Array, targets: Array) -> tuple[Array, Array]:
    """The coefficients, one row a target, with a constant fitted and left out; and the summed squares."""
    regressors, targets = regressors - regressors.mean(axis=0), targets - targets.mean(axis=0)
    # Directions in which the log moved a millionth as much as in others hold only rounding.
    coefficients = np.linalg.lstsq(regressors, targets, rcond=1e-6)[0]
    return coefficients.T, np.sum((targets - regressors @ coefficients) ** 2, axis=0)


def _effect(past: Array, y: Array, columns: slice) -> float:
    """What these columns explain beyond chance, in standard errors, of the state where that is most."""
    with_them, without = _fit(past, y)[1], _fit(np.delete(past, columns, axis=1), y)[1]
    variance = np.maximum(with_them / (len(y) - past.shape[1] - 1), 1e-14)
    return math.sqrt(max(float(((without - with_them) / variance).max()) - _LAGS, 0))


def _likely_loop(past: Array, now: Array, n: int, longest: int) -> _Loop:
    """The plant alone if it settles within a run. If not, under the feedback that held it in the log."""
    width, m = now.shape[1], now.shape[1] - n
    A = np.eye(past.shape[1], k=-width)
    A[:n] = _fit(past, now[:, :n])[0]
    alone = _Loop(A, np.eye(len(A), m, -n))
    if alone.growth * longest < -10:
        return alone
    A = A.copy()
    A[n:width] = _feedback(
        now[:, :n], past[:, :n], past[:, width : width + n], now[:, n:] - past[:, n:width], A
    )
    held = _Loop(A, alone.B)
    return held if held.growth < min(alone.growth, 0) else alone


def _feedback(y: Array, y1: Array, y2: Array, steps: Array, A: Array) -> Array:
    """u = K0 y + K1 y[t-1], as rows of A: a proportional and derivative law.

    It is fitted to the changes of u. The test signal is mostly held, so the samples at which it steps are
    outliers, and weights that approach least absolute deviations pass them over.
    """
    n, changes = y.shape[1], np.hstack([y - y1, y1 - y2])
    laws = []
    for step in steps.T:
        weights = np.ones(len(step))
        for _ in range(30):
            law = np.linalg.lstsq(changes * weights[:, None], step * weights)[0]
            weights = 1 / np.sqrt(np.abs(step - changes @ law) + 1e-6)
        laws.append(law)
    K = np.array(laws)
    rows: Array = K[:, :n] @ A[:n]
    rows[:, :n] += K[:, n:]
    return rows


def _holds(time_constant: float) -> Holds:
    """The slowest lasts about two time constants, and the others a quarter and a sixteenth of that."""
    slow = 1 << int(np.clip(round(math.log2(2 * time_constant)), 3, 9))
    # Past 8 samples, the fastest would no longer show a delay or a quick actuator.
    return min(max(slow // 16, 1), 8), slow // 4, slow


def _room(signal: Signal) -> float:
    """From rest to the nearer limit. A signal that rests at a limit can still move away from it."""
    return max(float(signal.room), (signal.high - signal.low) / 10)
