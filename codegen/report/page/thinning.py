"""Fewer points that draw the same picture, so that the page's size doesn't grow with the log."""

import numpy as np

from ...arrays import Array, Indices


def extremes(values: Array, buckets: int) -> Indices:
    """The ends, and the smallest and largest of each bucket, in order. No spike is lost."""
    count = len(values)
    if count <= 2 * buckets:
        return np.arange(count)
    width = -(-count // buckets)
    table = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(table))
    return np.unique(
        np.concatenate([[0, count - 1], starts + table.argmin(axis=1), starts + table.argmax(axis=1)])
    )


def one_per_cell(points: Array, size: tuple[int, int], most: int) -> Indices:
    """Of the (x, y) rows within `size`, one from each cell of the finest grid that leaves at most `most`."""
    kept, cell = np.flatnonzero(((points >= 0) & (points <= size)).all(axis=1)), 1.0
    while cell == 1 or len(kept) > most:
        cell *= 1.5
        column, row = (points[kept] / cell).astype(np.int64).T
        grid = np.full((int(size[0] / cell) + 1, int(size[1] / cell) + 1), -1)
        np.maximum.at(grid, (column, row), kept)
        kept = grid[grid >= 0]
    return kept


def moving(points: Array) -> Indices:
    """The (x, y) rows of a curve, without those that stay on the pixel of the row before."""
    pixels = np.round(points)
    return np.flatnonzero(np.concatenate([[True], (pixels[1:] != pixels[:-1]).any(axis=1)]))
