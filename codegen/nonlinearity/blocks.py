"""The loop as an ordered list of static blocks. The screening and the exact checker both read this list.

With psi = [x; v; u], a block reads `z = reads psi`, and gives `C z + omega`, where omega obeys the block's
quadratic constraints. That adds to psi, which later blocks then read, and to the next state.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.layout import Layout
from ..model.plants import Uncertainty
from ..rational import Exact, exact, product
from .classes import FunctionClass, QuadraticConstraint


@dataclass(frozen=True)
class StaticBlock:
    reads: Exact
    shape: FunctionClass
    """On z."""
    into: Exact
    """From its output to [psi; x+]."""


def _rows(layout: Layout, columns: Sequence[int]) -> Array:
    """Picks those elements out of psi."""
    return np.eye(layout.one)[list(columns)]


def _block(layout: Layout, reads: Array, shape: FunctionClass, to_psi: Array, to_next: Array) -> StaticBlock:
    outputs = np.zeros((1, len(shape.C)))
    parts = (to_psi + np.zeros((layout.one, 1)) + outputs, to_next + np.zeros((layout.n, 1)) + outputs)
    return StaticBlock(exact(reads), shape, exact(np.vstack(parts)))


_NOWHERE = np.zeros(())


def term_block(layout: Layout, shape: FunctionClass) -> StaticBlock:
    """v = f(Hy), with its lags."""
    return _block(layout, _rows(layout, range(layout.n)), shape, _rows(layout, layout.v).T, _NOWHERE)


def law_block(layout: Layout, K: Array, M: Array) -> StaticBlock:
    """u = K x + M v. It is linear, so it has no constraint."""
    reads, gains = _rows(layout, range(layout.n + layout.channels)), exact(np.hstack([K, M]))
    return _block(layout, reads, FunctionClass(gains, ()), _rows(layout, layout.u).T, _NOWHERE)


def clamp_block(layout: Layout, H: Array, anti_windup: Array) -> StaticBlock:
    """Each input's excess over its limit, in the sector [0, 1] of u - Hx: docs/proofs.md, (23)."""
    half, inputs = exact(np.eye(layout.m) / 2), _rows(layout, layout.u)
    sectors = tuple(
        QuadraticConstraint((i,), exact([[1]]), (np.outer(row, row),)) for i, row in enumerate(half)
    )
    reads = inputs - H @ _rows(layout, range(layout.n))
    return _block(layout, reads, FunctionClass(half, sectors), -inputs.T, -layout.from_excess(anti_windup))


def uncertainty_block(layout: Layout, uncertainty: Uncertainty) -> StaticBlock:
    """`E Delta F psi`, with |Delta| <= 1."""
    outputs, size = uncertainty.E.shape[1], len(uncertainty.F)
    ball = QuadraticConstraint(tuple(range(outputs)), exact(np.eye(outputs)), (exact(np.eye(size)),))
    shape = FunctionClass(exact(np.zeros((outputs, size))), (ball,))
    return _block(layout, uncertainty.F[:, :-1], shape, _NOWHERE, uncertainty.E)


def interconnected(
    centre: Array, blocks: Sequence[StaticBlock]
) -> tuple[Exact, list[tuple[Exact, tuple[Exact, ...]]]]:
    """(the next state, each constraint's R and Q_k), on [x; each omega in turn]. Exact."""
    n, size = len(centre), centre.shape[1] - 1
    signals, constraints = exact(np.eye(size + n, n)), []
    for block in blocks:
        z, shape = product(block.reads, signals[:size]), block.shape
        constraints += [(c.R, tuple(product(z.T, Q, z) for Q in c.terms)) for c in shape.constraints]
        omega = product(block.into, exact(np.eye(len(shape.C))[:, shape.free]))
        signals = np.hstack([signals + product(block.into, product(shape.C, z)), omega])
    return product(exact(centre[:, :-1]), signals[:size]) + signals[size:], constraints
