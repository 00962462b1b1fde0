"""The linear regression behind every plant set, and the form of its answer."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Indices

_BLOCK_ROWS = 65_536


@dataclass(frozen=True)
class Regression:
    """`Y = Psi Theta' + errors`. The first columns of Psi are the logged states."""

    Psi: Array
    Y: Array
    errors: Array
    """The largest error of each column of Psi."""
    target_errors: Array
    """The largest error of each column of Y, with the process noise."""
    fresh: Indices
    """The columns of Psi, besides the logged states, that are not copies from an earlier sample."""
    inputs: Indices
    """The columns of u(t)."""
    rows: Indices
    """Each sample's row in the recording."""
    ages: Indices
    """How many samples of the same run come directly before each one."""
    lost: int
    """The degrees of freedom that went into the start-up of filters."""
    history: int
    continuous: bool

    def only(self, columns: list[int]) -> "Regression":
        fresh, inputs = (np.flatnonzero(np.isin(columns, some)) for some in (self.fresh, self.inputs))
        leading = columns == list(range(len(columns)))  # A slice spares a long log's copy.
        Psi = self.Psi[:, : len(columns)] if leading else self.Psi[:, columns]
        return replace(self, Psi=Psi, errors=self.errors[columns], fresh=fresh, inputs=inputs)

    def orthonormal(self) -> tuple[Array, Array]:
        """(basis, T) with `basis = Psi @ T`, whose columns are uncorrelated and of mean square 1."""
        to_basis = np.linalg.inv(triangle(self.Psi)) * np.sqrt(len(self.Psi))
        return self.Psi @ to_basis, to_basis


def triangle(Psi: Array) -> Array:
    """R of its QR factors, a block of rows at a time, since LAPACK would copy a long log twice."""
    R = Psi[:0]
    for start in range(0, len(Psi), _BLOCK_ROWS):
        R = np.asarray(np.linalg.qr(np.vstack([R, Psi[start : start + _BLOCK_ROWS]]), mode="r"))
    return R


def unexplained(Y: Array, regressors: Array, theta: Array) -> Array:
    """`Y - regressors theta'`, with no second array of that size."""
    fitted = regressors @ theta.T
    return np.subtract(Y, fitted, out=fitted)


@dataclass(frozen=True)
class Fit:
    """Every `theta + E Delta inv(root)'` with |Delta| <= 1, where root'root is a weighted Psi'Psi."""

    theta: Array
    E: Array
    root: Array

    @property
    def F(self) -> Array:
        return np.asarray(np.linalg.inv(self.root).T)
