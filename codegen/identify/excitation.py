"""Which signals of a log moved on their own, and which only followed the others."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .regression import triangle


@dataclass(frozen=True)
class Collinearity:
    """In the log, `Psi @ row` is zero to within `error`. `row[column]` is 1."""

    column: int
    row: Array
    error: float


def find_collinearities(Psi: Array, rounding: Array, order: list[int]) -> list[Collinearity]:
    """Each column that those before it in `order` explain, down to their rounding."""
    R = triangle(Psi) / np.sqrt(len(Psi))
    size = np.maximum(np.linalg.norm(R, axis=0), 1e-300)
    kept: list[int] = []
    collinearities = []
    for column in order:
        weights = np.linalg.lstsq(R[:, kept] / size[kept], R[:, column] / size[column], rcond=None)[0]
        row = np.zeros(Psi.shape[1])
        row[kept], row[column] = (
            -np.where(np.abs(weights) > 1e-9, weights, 0.0) * size[column] / size[kept],
            1.0,
        )
        if np.linalg.norm(R @ row) > np.abs(row) @ rounding + 1e-10 * size[column]:
            kept.append(column)
        else:
            collinearities.append(
                Collinearity(column, row, float(np.abs(Psi @ row).max() + np.abs(row) @ rounding))
            )
    return collinearities


def own_variation(Psi: Array) -> Array:
    """The root mean square of what the other columns leave unexplained in each column."""
    R = triangle(Psi) / np.sqrt(len(Psi))
    return np.asarray(1 / np.linalg.norm(np.linalg.inv(R), axis=1))
