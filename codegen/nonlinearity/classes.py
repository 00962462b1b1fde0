"""Every class of nonlinearity in one exact form.

With `v = C x + w`, a class is a list of constraints. Each bounds some channels of w:

    sqrt(w' R w) <= sum_k sqrt(x' Q_k x),    R > 0,  Q_k >= 0.

Moving the centre C out of the constraint is what makes one LMI serve each sign of the paper's Q.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model.layout import Layout
from ..model.nonlinearity import Nonlinearity
from ..rational import Exact, Fraction, approximate, exact, inverse, is_positive_definite, product
from ..spec.expression import variables
from ..spec.nonlinearity import NonlinearitySection

BOUND_SLOPES = ("gradient-bounded", "strongly-convex")
"""The classes that bound f(a) - f(b) as they bound f(a) - f(0)."""


@dataclass(frozen=True)
class QuadraticConstraint:
    channels: tuple[int, ...]
    R: Exact
    terms: tuple[Exact, ...]
    """The Q_k."""

    @cached_property
    def factors(self) -> tuple[Array, list[Array]]:
        """(J, the Z_k) in floats: its channels are `J d`, with `|d| <= sum_k |Z_k x|`."""
        return np.asarray(np.linalg.inv(factor(self.R)), np.float64), [factor(Q) for Q in self.terms]


@dataclass(frozen=True)
class FunctionClass:
    C: Exact
    constraints: tuple[QuadraticConstraint, ...]
    """A channel in no constraint is exactly linear."""

    @property
    def free(self) -> list[int]:
        """The channels of w, constraint by constraint."""
        return [channel for constraint in self.constraints for channel in constraint.channels]


def factor(matrix: Exact) -> Array:
    """A float Z, of full row rank, with Z'Z = matrix."""
    square = approximate(matrix)
    scale = np.sqrt(np.where(np.diag(square) > 0, np.diag(square), 1.0))
    values, vectors = np.linalg.eigh(square / np.outer(scale, scale))
    keep = values > 1e-13 * values[-1]
    return np.asarray((np.sqrt(values[keep]) * vectors[:, keep]).T[::-1] * scale)


def function_class(nonlinearity: Nonlinearity | None, layout: Layout) -> FunctionClass:
    """The class on x, for v with its lags."""
    if nonlinearity is None:
        return FunctionClass(exact(np.zeros((0, layout.n))), ())
    on_z = class_on_z(nonlinearity)
    maps, q = nonlinearity.z_maps(layout), len(on_z.C)
    constraints = tuple(
        QuadraticConstraint(tuple(lag * q + channel for channel in each.channels), each.R, terms)
        for lag, H in enumerate(maps)
        for each in on_z.constraints
        if (terms := tuple(term for Q in each.terms if (term := product(H.T, Q, H)).any()))
    )
    return FunctionClass(np.vstack([product(on_z.C, H) for H in maps]), constraints)


def class_on_states(nonlinearity: Nonlinearity) -> FunctionClass:
    """The class of v(t), on the logged states alone."""
    return function_class(nonlinearity, Layout(nonlinearity.H.shape[1], 0, nonlinearity.declared.channels))


def class_on_z(nonlinearity: Nonlinearity) -> FunctionClass:
    """Raises ValueError, starting with the key, where the numbers describe no class."""
    section, p = nonlinearity.declared, len(nonlinearity.H)
    q = section.channels
    if nonlinearity.slopes is not None:
        return _slopes(exact(nonlinearity.slopes.lower), exact(nonlinearity.slopes.upper))
    match section.kind:
        case "sector" | "gradient-bounded":
            lower, upper = exact(np.array(section.lower)), exact(np.array(section.upper))
            if lower.ndim == 1:
                own = own_variables(section, p)
                return _slopes(lower[:, None] * own, upper[:, None] * own)
            return _sector(lower, upper) if section.kind == "sector" else _slopes(lower, upper)
        case "norm-bounded":
            gain = Fraction(section.gain or 0)
            return _single(exact(np.zeros((q, p))), exact(np.eye(q)), gain**2 * exact(np.eye(p)))
        case "strongly-convex":
            low, high = Fraction(section.convexity or 0), Fraction(section.lipschitz or 0)
            if low > high:
                raise ValueError("nonlinearity.convexity: it must be below nonlinearity.lipschitz")
            own = own_variables(section, p)
            return _sector(low * own, high * own)
        case "rnn":
            return _recurrent(section, own_variables(section, p))
        case "quadratic":
            return _quadratic(*(exact(np.array(matrix)) for matrix in (section.Q, section.S, section.R)))
    own = own_variables(section, p)
    return _sector(0 * own, Fraction(nonlinearity.passive_gain or 0) * own)


def own_variables(section: NonlinearitySection, p: int) -> Exact:
    """(q, p): picks the element of z that each channel is measured against."""
    used = [variables(expression) for expression in section.expressions]
    if used and all(len(indices) == 1 for indices in used):
        return exact(np.eye(p)[[indices[0] for indices in used]])
    if section.channels != p:
        raise ValueError(
            f"nonlinearity.H: class '{section.kind}' pairs each of the {section.channels} term(s) with one "
            f"element of z, but z has {p}. Give H one row a term"
        )
    return exact(np.eye(p))


def _single(C: Exact, R: Exact, Q: Exact) -> FunctionClass:
    return FunctionClass(C, (QuadraticConstraint(tuple(range(len(C))), R, (Q,)),) if Q.any() else ())


def _slopes(lower: Exact, upper: Exact) -> FunctionClass:
    if (lower > upper).any():
        raise ValueError("nonlinearity.lower: an entry is above its partner in nonlinearity.upper")
    constraints = []
    for channel, widths in enumerate((upper - lower) / 2):
        if terms := tuple(exact(np.outer(row, row)) for row in np.diag(widths) if row.any()):
            constraints.append(QuadraticConstraint((channel,), exact([[1]]), terms))
    return FunctionClass((lower + upper) / 2, tuple(constraints))


def _sector(lower: Exact, upper: Exact) -> FunctionClass:
    """(v - lower z)'(upper z - v) >= 0."""
    width = (upper - lower) / 2
    if width.shape == (1, 1) and width[0, 0] < 0:
        raise ValueError("nonlinearity.lower: it is above nonlinearity.upper")
    return _single((lower + upper) / 2, exact(np.eye(len(lower))), width.T @ width)


def _recurrent(section: NonlinearitySection, own: Exact) -> FunctionClass:
    """v' Gamma (z - v) >= 0. With no Gamma, each channel gets its own multiplier: every diagonal one."""
    if section.gamma is None:
        return _slopes(0 * own, own)
    gamma = exact(np.array(section.gamma))
    gamma = exact(np.diag(gamma)) if gamma.ndim == 1 else gamma
    off_diagonal = gamma - np.diag(np.diag(gamma))
    if (gamma != gamma.T).any() or (off_diagonal > 0).any() or (gamma.sum(axis=1) <= 0).any():
        raise ValueError(
            "nonlinearity.gamma: it must be symmetric, with no positive entry off the diagonal and "
            "a positive sum in each row"
        )
    return _single(own / 2, gamma, own.T @ gamma @ own / 4)


def _quadratic(Q: Exact, S: Exact, R: Exact) -> FunctionClass:
    for key, matrix in (("Q", Q), ("R", R)):
        if (np.abs(matrix - matrix.T) > np.abs(matrix).max() / 10**9).any():
            raise ValueError(f"nonlinearity.{key}: it must be symmetric")
    Q, R = (Q + Q.T) / 2, (R + R.T) / 2
    if not is_positive_definite(-R):
        raise ValueError("nonlinearity.R: it must be negative definite. For R = 0, use class = 'passive'")
    C = inverse(-R) @ S.T
    width = Q + S @ C
    if not width.any():
        return FunctionClass(C, ())
    # A singular width, written in decimals, can come out a rounding error short. Widening is sound.
    width = width + exact(np.eye(len(Q))) * max(np.abs(Q).max(), np.abs(S @ C).max()) / 2**46
    if not is_positive_definite(width):
        raise ValueError(
            "nonlinearity.Q: the constraint is not regular, and for some z no v meets it: "
            "Q - S inv(R) S' must be positive semidefinite"
        )
    return _single(C, -R, width)
