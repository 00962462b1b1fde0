"""The `estimated` plant set: a confidence region for Theta in `Y = Psi Theta' + residual`.

The centre comes from instrumental variables. The spread is the classical one, widened wherever
sums of consecutive scores scatter more than white noise of constant size would make them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, fdtri, gammaincinv

from ..arrays import Array
from .blur import Blur
from .instruments import Instruments, make_instruments
from .omitted import follows_past_input
from .regression import Fit, Regression, unexplained

SPARE_SAMPLES = 3
"""Samples needed beyond one for each unknown of a row and one for each row."""
_REFITS = 4
"""The number of lags settles in two or three."""
_MAX_LAGS = 24
"""Enough for a disturbance with a lag-1 correlation of 0.9 to fade to a tenth."""
_SPARE_RADIUS = 0.15
"""The set's shape is an outer bound, so a bias within this share of its radius costs no coverage."""
_MAX_WORK = 4e7
"""Samples times lags times columns, which bounds the time on a long log."""


def estimated_fit(
    data: Regression, confidence: float, *, whitened: bool, blur: Callable[[Array], Blur] | None
) -> Fit:
    """`whitened` says that the lags were chosen to leave white residuals, so least squares has no bias.

    `blur` takes Theta to the errors of a computed f, which no instrument removes.
    """
    basis, to_basis = data.orthonormal()
    theta = data.Y.T @ basis / len(basis)
    residual = unexplained(data.Y, basis, theta)
    # Least squares absorbs some of the noise's colour, so each corrected fit can show a longer memory.
    instruments, corrected = make_instruments(data, basis, residual, 0), theta
    for _ in range(0 if whitened else _REFITS):
        if (lags := _lags(data, unexplained(data.Y, basis, corrected))) <= instruments.lags:
            break
        instruments = make_instruments(data, basis, residual, lags)
        corrected = theta + _correction(instruments, residual)
    residual = unexplained(data.Y, basis, corrected)
    # With dynamics left out there is no true Theta to find, and the correction only moves the fit
    # away from the best predictor.
    predictive = not (data.continuous or whitened) and follows_past_input(data, basis, residual)
    if predictive:
        corrected, residual = theta, unexplained(data.Y, basis, theta)
        instruments = make_instruments(data, basis, residual, 0)
    del basis  # On a long log, the peak of memory comes next.
    residual = residual[instruments.rows]
    E, root = _spread(data, instruments, residual, confidence, cautious=not (predictive or whitened))
    correction = np.linalg.norm(np.linalg.solve(E, corrected - theta) @ root.T, 2)
    widening = 1 + correction * _share_left(instruments, residual)
    if blur is not None:
        errors, Z = blur(corrected @ to_basis.T), instruments.values
        biases = (
            _correction(instruments, errors.shift),
            np.linalg.solve(Z.T @ Z, to_basis.T @ errors.moments).T,
        )
        # Their signs are less sure than their sizes, so they are not left to cancel.
        sizes = [float(np.linalg.norm(np.linalg.solve(E, bias) @ root.T, 2)) for bias in biases]
        widening += max(sum(sizes) - _SPARE_RADIUS, 0.0)
    return Fit(corrected @ to_basis.T, E * widening, root @ np.linalg.inv(to_basis))


def _correction(instruments: Instruments, residual: Array) -> Array:
    Z = instruments.values
    return np.asarray(np.linalg.solve(Z.T @ Z, Z.T @ residual[instruments.rows]).T)


def _share_left(instruments: Instruments, residual: Array) -> float:
    """The bias that may remain, as a share of the correction.

    Innovations older than the lags stay in the instruments, and so do some that were fitted by chance.
    That matters as far as the instruments are weak, as they are when disturbances outweigh the test signal.
    """
    count, p = instruments.values.shape
    strength = np.linalg.eigvalsh(instruments.values.T @ instruments.values / count)[0]
    return float(min(1.0, (_memory(residual) ** instruments.lags + instruments.lags * p / count) / strength))


def _spread(
    data: Regression, instruments: Instruments, residual: Array, confidence: float, *, cautious: bool
) -> tuple[Array, Array]:
    """`cautious` makes up for what a short log hides of coloured noise, which covering a true Theta needs."""
    Z = instruments.values
    (count, p), n = Z.shape, residual.shape[1]
    freedom = count - p - instruments.lags - data.lost * count // len(data.Y)
    floor = data.target_errors**2 / 3 + 1e-12 * residual.var(axis=0)
    floor[floor == 0] = 1e-60  # A state that never left its operating point.
    E = np.linalg.cholesky(residual.T @ residual / freedom + np.diag(floor))
    root = np.linalg.cholesky(Z.T @ Z)

    whiten = np.linalg.inv(E)
    width = _bandwidth(_memory(residual @ whiten.T), count, 2 if cautious else 1)
    scores = whiten @ _window_sums(residual, Z, width) @ np.linalg.inv(root).T
    across = _at_least_identity(np.einsum("bij,bik->jk", scores, scores) / n)
    scores = scores @ np.linalg.inv(across)
    along = _at_least_identity(np.einsum("bij,bkj->ik", scores, scores) / p)

    windows = 1.5 * count / width * (1 if cautious else n * p)
    freedom = max(min(freedom - n + 1, int(windows)), 1)
    return _radius(n, p, freedom, confidence) * E @ along, np.linalg.solve(across, root.T)


def _radius(n: int, p: int, freedom: int, confidence: float) -> float:
    """A quantile of the largest singular value of an n x p Gaussian matrix whose variance is estimated.

    The Tracy-Widom law is taken in Chiani's (2014) gamma form; the Frobenius norm bounds it too.
    """
    frobenius = float(chdtri(n * p, 1 - confidence))
    a, b = math.sqrt(n - 0.5), math.sqrt(p - 0.5)
    tracy_widom = 0.186054 * float(gammaincinv(46.446, confidence)) - 9.84801
    spectral = (a + b) ** 2 + (a + b) * (1 / a + 1 / b) ** (1 / 3) * tracy_widom
    estimated_variance = n * p * float(fdtri(n * p, freedom, confidence)) / frobenius
    return math.sqrt(min(frobenius, spectral) * estimated_variance)


def _memory(residual: Array) -> float:
    """The slowest factor a step by which the residuals' autocorrelation fades; 0 for white or MA(1) noise."""
    count = len(residual)
    power = np.maximum(np.einsum("ti,ti->i", residual, residual), 1e-300)
    lags = np.arange(1, 4)[:, None]
    correlation = (
        np.array([np.einsum("ti,ti->i", residual[lag:], residual[:-lag]) for lag in lags[:, 0]]) / power
    )
    clear = correlation > max(2.5 / math.sqrt(count), 0.03)
    slowest = float(np.where(clear, np.abs(correlation) ** (1 / lags), 0.0).max())
    return min(slowest + 4 * slowest / count, 0.98)


def _lags(data: Regression, residual: Array) -> int:
    """How far back a residual is still correlated, as far as the log can afford to look."""
    count, p = data.Psi.shape
    memory = _memory(residual)
    lags = min(
        max(
            data.history + 1, math.ceil(math.log(0.2 / math.sqrt(count)) / math.log(memory)) if memory else 1
        ),
        _MAX_LAGS,
    )
    while lags > data.history + 1 and count * lags * p > _MAX_WORK:
        lags -= 1
    while lags and np.count_nonzero(data.ages >= lags) < max(count / 2, 2 * p * (lags + 1)):
        lags -= 1
    return lags


def _bandwidth(memory: float, count: int, multiple: int) -> int:
    """A multiple of Andrews' (1991) rule for a Bartlett window."""
    andrews = 1.1447 * (4 * memory**2 / (1 - memory**2) ** 2 * count) ** (1 / 3)
    return int(np.clip(multiple * andrews, 1, max(count // 4, 1)))


def _window_sums(residual: Array, instruments: Array, width: int) -> Array:
    """(windows, n, p): scores summed over sliding windows, scaled so that their squares add to a variance."""
    (count, n), p = residual.shape, instruments.shape[1]
    hop = max(1, width // 8, count // 20_000)
    span, batches = max(1, round(width / hop)), count // hop
    sums = residual[: batches * hop].reshape(batches, hop, n).mT @ instruments[: batches * hop].reshape(
        batches, hop, p
    )
    padding = np.zeros((span, n, p))
    running = np.cumsum(np.concatenate([padding, sums - sums.mean(axis=0), padding]), axis=0)
    lost = min(span * hop / count, 0.5)  # the share of each window's variance that centring takes
    return np.asarray((running[span:] - running[:-span]) / np.sqrt(span * (1 - lost)))


def _at_least_identity(covariance: Array) -> Array:
    """A square root of the covariance, with no direction smaller than the classical one."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 1.0)) @ vectors.T)
