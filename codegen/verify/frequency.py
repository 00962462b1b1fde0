"""A second opinion: the frequency-domain (KYP) condition, on the centre of the plant set, in floats.

It can refuse a design, but proves nothing. With G the transfer from w to x, and each frequency shifted
by the decay, the LMI implies `sum_k G* Q_k G / s_k < R / sum_k s_k`: the paper's circle criterion.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ..certificate.decrease import closed_loop
from ..errors import CheckError
from ..model.controller import Controller
from ..nonlinearity.classes import factor, function_class
from ..rational import approximate

_POINTS = 400


def check_frequency_condition(controller: Controller) -> float:
    """Returns the peak of the condition, which must be below 1."""
    peak = frequency_peak(controller)
    if not peak < 1:
        raise CheckError(
            f"the frequency-domain (KYP) condition fails: its peak is {peak:.4g}.",
            "build again from the spec.",
        )
    return peak


def frequency_peak(controller: Controller) -> float:
    n, nonlinearity = len(controller.P), controller.nonlinearity
    shape, root = function_class(nonlinearity, controller.layout), np.linalg.cholesky(controller.P).T
    loop = root @ controller.plants.centre[:, :-1] @ approximate(closed_loop(controller, len(shape.C)))
    A, L, to_x = loop[:, :n], loop[:, n:], np.linalg.inv(root)
    A = (A + L @ approximate(shape.C)) @ to_x
    poles = np.linalg.eigvals(A)
    points: NDArray[Any]
    if controller.continuous:
        shift = math.log(controller.decay) / controller.period / 2
        speeds = np.geomspace(np.abs(poles).min() / 100 + 1e-300, np.abs(poles).max() * 100 + 1e-300, _POINTS)
        points, slowest = (
            shift + 1j * np.concatenate([[0], speeds, poles.imag]),
            math.exp(min(float(poles.real.max() - shift) * controller.period, 50)),
        )
    else:
        angles = np.concatenate([np.linspace(0, 1, _POINTS) ** 2 * np.pi, np.angle(poles)])
        points, slowest = (
            math.sqrt(controller.decay) * np.exp(1j * angles),
            float(np.abs(poles).max()) / math.sqrt(controller.decay),
        )
    if slowest >= 1 or nonlinearity is None:
        return slowest
    G = to_x @ np.linalg.solve(points[:, None, None] * np.eye(n) - A, L[None].astype(complex))
    constraints = list(zip(shape.constraints, controller.multipliers.constraints, strict=True))
    outputs = np.vstack(
        [
            factor(Q) / math.sqrt(s)
            for constraint, values in constraints
            for Q, s in zip(constraint.terms, values, strict=True)
        ]
    )
    inputs = block_diag(
        *(np.linalg.inv(factor(constraint.R)) * math.sqrt(sum(values)) for constraint, values in constraints)
    )
    return float(np.linalg.norm(outputs @ G[:, :, shape.free] @ inputs, 2, axis=(1, 2)).max())
