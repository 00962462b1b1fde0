"""How large `a x + b v` can get, where V <= 1 and v is in its class."""

import numpy as np

from ..nonlinearity.classes import FunctionClass
from ..rational import Exact, Fraction, approximate, exact, inverse, root_above, total
from .metric import Metric

_ROUNDS = 60


def support(metric: Metric, shape: FunctionClass, a: Exact, b: Exact) -> Fraction:
    """With v = C x + w, the value is at most a sum of terms sqrt(x' Q_k x).

    For any positive shares that add up to 1, the square of that sum is at most sum_k x'Q_k x / share_k.
    """
    row = a + b @ shape.C
    forms = [np.outer(row, row)]
    for constraint in shape.constraints:
        gains = b[list(constraint.channels)]
        forms += [Q * (gains @ inverse(constraint.R) @ gains) for Q in constraint.terms]
    forms = [form for form in forms if form.any()]
    if not forms:
        return Fraction(0)
    shares = _shares(metric, forms)
    return root_above(
        metric.ratio(
            np.sum([form / share for form, share in zip(forms, shares, strict=True)], axis=0) * total(shares)
        )
    )


def _shares(metric: Metric, forms: list[Exact]) -> Exact:
    """A float search: each share should match its term's size in the worst direction."""
    whitened = np.array([metric.axes.T @ approximate(form) @ metric.axes for form in forms])
    shares = np.sqrt(np.maximum(np.linalg.eigvalsh(whitened)[:, -1], 1e-300))
    best, smallest = shares, np.inf
    for count in range(_ROUNDS if len(forms) > 1 else 0):
        shares = np.maximum(shares / shares.sum(), 1e-9)
        values, vectors = np.linalg.eigh((whitened / shares[:, None, None]).sum(axis=0))
        if values[-1] < smallest:
            best, smallest = shares, values[-1]
        sizes = np.sqrt(np.maximum(vectors[:, -1] @ whitened @ vectors[:, -1], 0))
        shares = shares + (sizes / sizes.sum() - shares) / (1 + count / 2)
    return exact(best)
