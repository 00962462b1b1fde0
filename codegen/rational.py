"""Exact linear algebra on Fractions. Every proof in luregen ends in this file."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array

Exact = NDArray[Any]
"""An array of Fractions."""

_BITS = 120


def exact(values: ArrayLike | list[Any]) -> Exact:
    """The very numbers that the floats hold."""
    array = np.asarray(values, dtype=object)
    return np.array([Fraction(value) for value in array.flat], dtype=object).reshape(array.shape)


def approximate(values: Exact) -> Array:
    return np.asarray(values, dtype=np.float64)


def total(values: Iterable[Fraction]) -> Fraction:
    return sum(values, Fraction(0))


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
    eigenvalue by more than the size, which is taken off the diagonal. Fraction-free elimination
    then yields the leading minors exactly, and Sylvester's criterion decides.
    """
    size = len(matrix)
    if not all(isinstance(entry, Fraction | int) for entry in matrix.flat):
        raise TypeError("a float has found its way into an exact check")
    if (matrix != matrix.T).any() or any(matrix[i, i] <= 0 for i in range(size)):
        return False
    scales = [power_of_two(_BITS // 2 - binade(Fraction(matrix[i, i])) // 2) for i in range(size)]
    rows = [
        [math.floor(matrix[i, j] * scales[i] * scales[j]) - size * (i == j) for j in range(i + 1)]
        for i in range(size)
    ]
    previous = 1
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
