"""Proved upper bounds in the norm |x| = sqrt(x'Px).

Floats only propose a bound. It counts once an exact test of definiteness accepts it.
"""

import numpy as np

from ..arrays import Array
from ..errors import CheckError
from ..rational import Exact, Fraction, approximate, exact, is_positive_definite, product, root_above, total


class Metric:
    def __init__(self, P: Array) -> None:
        self.P = exact(P)
        if not is_positive_definite(self.P):
            raise CheckError("P is not symmetric and positive definite.", "build again from the spec.")
        self.axes = np.linalg.inv(np.linalg.cholesky(P)).T
        """Any invertible matrix would be sound here. This one makes the proposals accurate."""
        self._axes = exact(self.axes)
        self._P = self.whiten(self.P)

    def whiten(self, form: Exact) -> Exact:
        return product(self._axes.T, form, self._axes)

    def ratio(self, form: Exact) -> Fraction:
        """Some g with x' form x <= g x'Px for all x, close to the smallest."""
        return largest_ratio(self.whiten(form), self._P)

    def inverse_ratio(self, form: Exact) -> Fraction:
        """Some g with x'Px <= g x' form x, for a definite form."""
        return largest_ratio(self._P, self.whiten(form))

    def extents(self) -> list[Fraction]:
        """For each element of x, a bound on its size where |x| <= 1."""
        # W > inv(P) exactly when [W I; I P] is definite.
        identity = exact(np.eye(len(self.P)))
        W = product(self._axes, self._axes.T)
        for excess in range(-30, 1, 6):
            bound = W * (1 + Fraction(2) ** excess)
            if is_positive_definite(np.block([[bound, identity], [identity, self.P]])):
                return [root_above(value) for value in np.diag(bound)]
        raise CheckError("P is too near singular to bound its region.", "ask for a slower design.decay.")

    def of_box(self, matrix: Exact, sizes: Exact) -> Fraction:
        """Bounds |matrix e| where each |e_k| <= sizes_k."""
        return box_norm(product(matrix.T, self.P, matrix), sizes)

    def of_ball(self, matrix: Exact) -> Fraction:
        """Bounds |matrix d| where d'd <= 1."""
        return root_above(largest_ratio(product(matrix.T, self.P, matrix), exact(np.eye(matrix.shape[1]))))


def box_norm(form: Exact, sizes: Exact) -> Fraction:
    """Bounds sqrt(e' form e) where each |e_k| <= sizes_k."""
    return root_above(total(sizes * product(np.abs(form), sizes)))


def largest_ratio(form: Exact, unit: Exact) -> Fraction:
    """Some g >= 0 with `g unit - form` semidefinite, for a definite and well-scaled `unit`."""
    if not form.any():
        return Fraction(0)
    size = np.abs(form).max()
    if is_positive_definite(unit):
        root = np.linalg.inv(np.linalg.cholesky(approximate(unit)))
        guess = size * Fraction(
            max(float(np.linalg.eigvalsh(root @ approximate(form / size) @ root.T)[-1]), 1e-30)
        )
        for excess in range(-36, 7, 6):
            bound = guess * (1 + Fraction(2) ** excess)
            if is_positive_definite(bound * unit - form):
                return Fraction(bound)
    raise CheckError(
        "a quadratic form of the certificate is singular.", "use a finer format, or a slower decay."
    )
