"""The heart of the certificate: V shrinks for every plant in the set and every f in the class.

Write v = C x + w, and each uncertainty's effect as E d with |d| <= |F psi|. On (x, w, d), the form

    V(next) - decay V(x)                                  or  2 x'P next + rate V(x)
    + sum over constraints    sum_k x'Q_k x / s_k - w'Rw / sum_k s_k
    + sum over uncertainties  (|F psi|^2 - |d|^2) / lambda

must be negative definite. The two sums are never negative on the real plant (the first by
Cauchy-Schwarz), so then the first line is. This is docs/proofs.md, (8).
It is stated in P, apart from the designer's LMI in inv(P).
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.controller import Controller, Multipliers
from ..nonlinearity.blocks import clamp_block, interconnected, law_block, term_block, uncertainty_block
from ..nonlinearity.classes import function_class
from ..rational import Exact, Fraction, approximate, exact, is_positive_definite, product
from ..spec.intervals import Interval, apply


def closed_loop(controller: Controller, q: int) -> Exact:
    """The matrix from [x; v] to psi = [x; v; u], for a v of q elements with its lags."""
    gains = np.hstack([controller.K, controller.M, np.zeros((len(controller.K), q - controller.M.shape[1]))])
    return exact(np.vstack([np.eye(gains.shape[1]), gains]))


class Decrease:
    def __init__(self, controller: Controller, H: Array | None = None) -> None:
        """With H, the inputs are clamped, and each has one more constraint: docs/proofs.md, (23)."""
        self.controller, layout, n = controller, controller.layout, len(controller.P)
        blocks = [
            term_block(layout, function_class(controller.nonlinearity, layout)),
            law_block(layout, controller.K, controller.M),
        ]
        if H is not None and controller.tracking:
            blocks.append(clamp_block(layout, H, controller.tracking.anti_windup))
        blocks += [uncertainty_block(layout, each) for each in controller.plants.uncertainties]
        following, self.constraints = interconnected(controller.plants.centre, blocks)
        P, size = exact(controller.P), following.shape[1]
        if controller.continuous:
            half = product(exact(np.eye(size, n)), P, following)
            self.following_level = half + half.T
            rate = -apply("log", Interval.point(controller.decay)).low / Fraction(controller.period)
            self.allowed = -rate * P
        else:
            self.following_level = product(following.T, P, following)
            self.allowed = Fraction(controller.decay) * P

    def _multipliers(self) -> list[list[float]]:
        found = self.controller.multipliers
        return [*map(list, found.constraints), *([value] for value in found.uncertainties)]

    def holds(self) -> bool:
        """The exact decision."""
        multipliers = self._multipliers()
        if [len(values) for values in multipliers] != [len(terms) for _, terms in self.constraints]:
            return False
        if not all(value > 0 for values in multipliers for value in values):
            return False
        exactly = [[Fraction(value) for value in values] for values in multipliers]
        return is_positive_definite(-_form(self.following_level, self.allowed, self.constraints, exactly))

    def tuned(self) -> Controller:
        """Searches, in floats, for multipliers that suit the rounded gains. `holds` still decides."""
        following_level, allowed = approximate(self.following_level), approximate(self.allowed)
        constraints = [(approximate(R), tuple(map(approximate, terms))) for R, terms in self.constraints]

        def excess(values: list[list[float]]) -> float:
            unit = -_form(
                0 * following_level,
                allowed * np.sign(allowed[0, 0]),
                [(R, ()) for R, _ in constraints],
                values,
            )
            root = np.linalg.inv(np.linalg.cholesky(unit))
            return float(
                np.linalg.eigvalsh(root @ _form(following_level, allowed, constraints, values) @ root.T)[-1]
            )

        values = self._multipliers()
        best = excess(values)
        for factor in (100.0, 10.0, 3.0, 1.5, 1.1, 1.02) * 2:
            for group in values:
                for k in range(len(group)):
                    for step in (factor, 1 / factor):
                        for _ in range(12):
                            group[k] *= step
                            if not (trial := excess(values)) < best - 1e-12 or not math.isfinite(trial):
                                group[k] /= step
                                break
                            best = trial
        count = len(self.controller.plants.uncertainties)
        on_class, on_plants = (
            tuple(map(tuple, values[:-count])),
            tuple(group[0] for group in values[-count:]),
        )
        return replace(self.controller, multipliers=Multipliers(on_class, on_plants))


def _form(
    following_level: Exact,
    allowed: Exact,
    constraints: list[tuple[Exact, tuple[Exact, ...]]],
    multipliers: list[list[Any]],
) -> Exact:
    form, start = following_level.copy(), len(allowed)
    form[:start, :start] -= allowed
    for (R, terms), values in zip(constraints, multipliers, strict=True):
        for Q, value in zip(terms, values, strict=False):
            form[: len(Q), : len(Q)] += Q / value
        form[start : start + len(R), start : start + len(R)] -= R / sum(values)
        start += len(R)
    return form
