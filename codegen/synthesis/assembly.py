"""Problem + Design -> Controller."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtr, betaincinv

from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.plants import Noise
from .scaling import Design


def make_controller(problem: Problem, design: Design) -> Controller:
    return Controller(
        time="continuous" if problem.continuous else "discrete",
        period=problem.period,
        K=design.K,
        M=design.M,
        P=design.P,
        decay=design.decay,
        signals=problem.signals,
        nonlinearity=problem.nonlinearity,
        plants=problem.plants,
        noise=_with_radius(problem, design),
        multipliers=design.multipliers,
    )


def _with_radius(problem: Problem, design: Design) -> Noise:
    """A distribution-free tolerance bound on the residuals, as sqrt(V).

    With the given confidence, at most 1 - confidence of independent residuals pass it. A log too short
    for that gives its largest residual, and a higher rate. docs/proofs.md, (20).
    """
    confidence, logged = problem.noise.confidence, problem.layout.measured
    if confidence is None:
        return problem.noise
    sizes = np.sort(
        np.linalg.norm(problem.errors[1] @ np.linalg.cholesky(design.P[:logged, :logged]), axis=1)
    )
    count, unknowns = len(sizes), len(problem.plants.uncertainties[0].F)
    spare = np.arange(int(count * (1 - confidence)) + 1)
    above = max(int(np.count_nonzero(bdtr(spare, count, 1 - confidence) <= 1 - confidence)) - 1, 0)
    return replace(
        problem.noise,
        # A fit's own residuals are smaller than the noise, by what its unknowns absorbed.
        radius=float(sizes[-1 - above] * np.sqrt(count / max(count - unknowns, 1))),
        exceeded=above / count,
        alarm_rate=float(betaincinv(above + 1, count - above, confidence)),
    )
