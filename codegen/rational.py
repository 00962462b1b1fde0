"""Exact linear algebra on Fractions. Every proof in luregen ends in this file."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array

if TYPE_CHECKING:
    from fractions import Fraction as Fraction
else:
    # The standard library's class, compiled. It halves the time of the proofs.
    from quicktions import Fraction

Exact = NDArray[Any]
"""An array of Fractions."""

_BITS = 120
_ZERO = Fraction(0)
_ELIMINATED = 8
"""Up to this size, elimination is quicker than a congruence."""


def exact(values: ArrayLike | list[Any]) -> Exact:
    """The very numbers that the floats hold."""
    array = np.asarray(values, dtype=object)
    return _shaped([Fraction(value) if value else _ZERO for value in array.flat], array.shape)


def _shaped(entries: list[Any], shape: tuple[int, ...]) -> Exact:
    return np.fromiter(entries, object, len(entries)).reshape(shape)


def product(*factors: Exact) -> Exact:
    """As `@`, but summed in integers over one denominator, which spares a gcd for every term."""
    numerators, denominator = _over_one_denominator(factors[0])
    for factor in factors[1:]:
        right, below = _over_one_denominator(factor)
        numerators, denominator = numerators @ right, denominator * below
    entries = [Fraction(value, denominator) if value else _ZERO for value in numerators.flat]
    return _shaped(entries, numerators.shape)


def _over_one_denominator(matrix: Exact) -> tuple[Exact, int]:
    _require_exact(matrix)
    ratios = [entry.as_integer_ratio() for entry in matrix.flat]
    common = math.lcm(*{below for _, below in ratios})
    return _shaped([int(above) * (common // int(below)) for above, below in ratios], matrix.shape), common


def _require_exact(matrix: Exact) -> None:
    if not set(map(type, matrix.flat)) <= {Fraction, int}:
        raise TypeError("a float has found its way into an exact check")


def approximate(values: Exact) -> Array:
    return np.asarray(values, dtype=np.float64)


def total(values: Iterable[Fraction]) -> Fraction:
    return sum(values, Fraction(0))


@lru_cache(maxsize=4096)
def power_of_two(exponent: int) -> Fraction:
    return Fraction(2) ** exponent


def binade(value: Fraction) -> int:
    """The e with 2**e <= value < 2**(e + 1), for a positive value."""
    exponent = value.numerator.bit_length() - value.denominator.bit_length()
    return exponent if power_of_two(exponent) <= value else exponent - 1


def root_above(value: Fraction) -> Fraction:
    """An upper bound on the square root, good to 60 bits."""
    if value <= 0:
        return Fraction(0)
    unit = power_of_two(binade(Fraction(value)) // 2 - 62)
    return (math.isqrt(math.ceil(value / unit**2) - 1) + 1) * unit


def root_below(value: Fraction) -> Fraction:
    return value / root_above(value) if value > 0 else Fraction(0)


def float_above(value: Fraction) -> float:
    nearest = float(value)
    return nearest if Fraction(nearest) >= value else math.nextafter(nearest, math.inf)


def float_below(value: Fraction) -> float:
    return -float_above(-value)


def is_positive_definite(matrix: Exact) -> bool:
    """True only if the matrix is symmetric and positive definite.

    The matrix is scaled to a diagonal near 1 and cut to integers of 120 bits. Cutting moves no
    eigenvalue by more than the size, which is taken off the diagonal. Either of two exact tests
    on those integers then decides.
    """
    size = len(matrix)
    _require_exact(matrix)
    if (matrix != matrix.T).any() or any(matrix[i, i] <= 0 for i in range(size)):
        return False
    shifts = [_BITS // 2 - binade(Fraction(matrix[i, i])) // 2 for i in range(size)]
    cut = np.empty((size, size), object)
    for i in range(size):
        for j in range(i + 1):
            cut[i, j] = cut[j, i] = _shifted_floor(matrix[i, j], shifts[i] + shifts[j]) - size * (i == j)
    return (size > _ELIMINATED and _is_congruent_to_dominant(cut)) or _has_positive_minors(cut.tolist())


def _shifted_floor(value: Fraction, shift: int) -> int:
    """floor(value * 2**shift)."""
    return (int(value.numerator) << max(shift, 0)) // (int(value.denominator) << max(-shift, 0))


def _is_congruent_to_dominant(matrix: Exact) -> bool:
    """Whether T M T' has a positive, strictly dominant diagonal, for an integer T that floats propose.

    Then T M T' is definite by Gershgorin's theorem, so T is invertible, and M is definite too.
    """
    try:
        proposal = np.linalg.inv(np.linalg.cholesky(approximate(matrix)))
    except (np.linalg.LinAlgError, OverflowError):
        return False
    if not np.isfinite(proposal).all():
        return False
    T = np.rint(proposal / np.abs(proposal).max() * 2.0**60).astype(np.int64).astype(object)
    congruent = T @ matrix @ T.T
    return bool((2 * np.diag(congruent) > np.abs(congruent).sum(axis=1)).all())


def _has_positive_minors(rows: list[list[int]]) -> bool:
    """Sylvester's criterion, by fraction-free elimination of the lower triangle."""
    size, previous = len(rows), 1
    for k in range(size):
        pivot = rows[k][k]
        if pivot <= 0:
            return False
        for i in range(k + 1, size):
            for j in range(k + 1, i + 1):
                rows[i][j] = (rows[i][j] * pivot - rows[i][k] * rows[j][k]) // previous
        previous = pivot
    return True


def inverse(matrix: Exact) -> Exact:
    """Of a definite matrix, whose pivots are never zero."""
    size = len(matrix)
    work = np.hstack([matrix, exact(np.eye(size))])
    for k in range(size):
        work[k] = work[k] / work[k, k]
        for i in range(size):
            if i != k and work[i, k]:
                work[i] = work[i] - work[i, k] * work[k]
    return work[:, size:]
