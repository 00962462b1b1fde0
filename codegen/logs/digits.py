"""What a column's printed digits tell: how much was rounded away, and which fields were damaged."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices
from .table import Mask, Series

MAX_LEVELS = 8
MIN_REPEATS = 5
FLOAT_DIGITS = 15
"""A float64 keeps every decimal of so many digits."""


def _magnitudes(values: Array) -> Indices:
    """The power of ten of each leading digit. No value may be 0."""
    magnitudes: Indices = np.floor(np.log10(np.abs(values)) + 1e-15).astype(np.int64)
    return magnitudes


def _keeps_zeros(digits: NDArray[np.void]) -> bool:
    """Whether the printer writes trailing zeros. A lone ".0" proves nothing, as Python adds it."""
    return int((digits["padded"] & (digits["decimals"] >= 2)).sum()) >= max(2, 0.02 * len(digits))


def misprinted(series: Series) -> Mask:
    """The few fields of a fixed-decimals column that have another count of decimals: cut or merged."""
    none: Mask = np.zeros(len(series.values), dtype=bool)
    finite = np.isfinite(series.values)
    if series.digits is None or series.unit == "clock":
        return none
    decimals = series.digits["decimals"]
    if decimals.min() == decimals.max() or not _keeps_zeros(series.digits.compress(finite)):
        return none
    odd: Mask = finite & (decimals != np.bincount(decimals[finite]).argmax())
    if not odd.any() or odd.sum() > max(1, 0.1 * finite.sum()):
        return none
    sized = finite & (series.values != 0)
    significant = _magnitudes(series.values[sized]) - series.digits["place"][sized]
    counts_significant_digits = sized.any() and significant.min() == significant.max()
    return odd & ~sized if counts_significant_digits else odd


def is_command(values: Array) -> bool:
    """Whether an input holds only whole numbers or a few repeated levels, which printing leaves exact."""
    if (values == np.rint(values)).all():
        return True
    if len(np.unique(values[:1000])) > MAX_LEVELS:
        return False
    return len(np.unique(values)) <= min(MAX_LEVELS, len(values) / MIN_REPEATS)


def rounding(series: Series, rows: Indices) -> float:
    """A bound on how far printing or storing has moved any value of these rows."""
    values = series.values[rows]
    if series.digits is not None:
        return float(f"5e{_last_place(values, series.digits.take(rows)) - 1}")
    if series.stored is None or series.stored.kind != "f":
        return 0.5
    largest = np.abs(values).max().astype(series.stored)
    return 0.0 if series.stored.itemsize >= 8 else float(np.spacing(largest)) / 2


def _last_place(values: Array, digits: NDArray[np.void]) -> int:
    """The power of ten of the coarsest digit that the printer can have rounded to.

    Where trailing zeros are kept, each field shows its own. Where they are dropped, the printer had
    at least the most decimals seen (%f) or the most significant digits seen (%g). The second
    reading is never the finer one, so it covers both.
    """
    sized = values != 0
    if not sized.any():
        return int(digits["place"].max()) if _keeps_zeros(digits) else 0
    if _keeps_zeros(digits := digits.compress(sized)):
        return int(digits["place"].max())
    magnitudes = _magnitudes(values[sized])
    places = digits["place"] + (digits["padded"] & (digits["decimals"] == 1))
    significant = magnitudes - places + 1
    long = significant > FLOAT_DIGITS
    if 0 < long.mean() < 0.5 and _are_short_but_for_noise(values[sized][long]):
        significant = significant[~long]
    return int(magnitudes.max() - significant.max() + 1)


def _are_short_but_for_noise(values: Array) -> bool:
    """As 0.30000000000000004 is, which must not make a column of tenths look exact."""
    return all(math.isclose(value, float(f"{value:.12g}"), rel_tol=1e-15) for value in values[:1000].tolist())
