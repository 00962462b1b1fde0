"""Affine functions of a solver's unknowns, as plain arrays.

A stack holds a function's constant term, and then its coefficient of each unknown. Sums, transposes and
products with constants are NumPy's own. cvxpy gets each constraint as one matrix times one vector, since it
would take five times as long to compile an LMI's blocks as Clarabel takes to solve it.
"""

import math
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from ..arrays import Array

Stack = Array
Blocks = list[list[Stack | None]]
"""The lower triangle of a symmetric block matrix, with None for a zero block."""


class Unknowns:
    def __init__(self, count: int) -> None:
        self.vector, self._length, self._taken = cp.Variable(count), count + 1, 1

    def take(self, *shape: int) -> Stack:
        """The next unknowns, as an array of that shape."""
        first, count = self._taken, math.prod(shape)
        self._taken += count
        assert self._taken <= self._length
        return np.eye(self._length, count, -first).reshape(self._length, *shape)

    def take_triangle(self, size: int) -> Stack:
        """An upper triangular matrix."""
        stack, (rows, columns) = self.zeros(size, size), np.triu_indices(size)
        stack[:, rows, columns] = self.take(len(rows))
        return stack

    def take_symmetric(self, size: int) -> Stack:
        triangle = self.take_triangle(size)
        return np.asarray(triangle + np.triu(triangle, 1).mT)

    def zeros(self, *shape: int) -> Stack:
        return np.zeros((self._length, *shape))

    def constant(self, values: ArrayLike) -> Stack:
        stack = self.zeros(*np.shape(values))
        stack[0] = values
        return stack

    def expression(self, stack: Stack) -> Any:
        """For cvxpy."""
        terms = flat([stack])
        vector = csc_array(terms[1:].T) @ self.vector
        vector = vector + terms[0] if terms[0].any() else vector
        return vector if stack.ndim == 2 else cp.reshape(vector, stack.shape[1:], order="C")

    def value(self, stack: Stack) -> Array:
        """After a solve."""
        return np.asarray(stack[0] + np.tensordot(self.vector.value, stack[1:], 1))


def flat(stacks: Sequence[Stack]) -> Stack:
    """All their entries, as one vector."""
    return np.hstack([stack.reshape(len(stack), -1) for stack in stacks])


def block_sizes(blocks: Blocks) -> list[int]:
    return [diagonal.shape[-1] for *_, diagonal in blocks if diagonal is not None]


def block_matrix(blocks: Blocks) -> Stack:
    corner, ends = blocks[0][0], np.cumsum([0, *block_sizes(blocks)])
    assert corner is not None
    matrix = np.zeros((len(corner), ends[-1], ends[-1]))
    for i, row in enumerate(blocks):
        for j, block in enumerate(row):
            if block is not None:
                down, across = slice(*ends[i : i + 2]), slice(*ends[j : j + 2])
                matrix[:, across, down], matrix[:, down, across] = block.mT, block
    return matrix
