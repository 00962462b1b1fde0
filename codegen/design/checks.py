"""Check a log, and a law's loop on the richer fit of that log. The result is evidence, never a proof."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..identify.angles import far_sides
from ..identify.problem import Problem
from ..identify.richer import DRAWS
from ..model.controller import Validation
from ..model.layout import Layout
from ..model.linear import loop_radius, open_loop
from ..riccati import spectral_radius
from ..spec.model import Spec
from ..synthesis.rejections import (
    FarFromLog,
    LateInput,
    NoEffect,
    NoTestSignal,
    Proposal,
    Rejection,
    ThinMargin,
    Unstable,
)

_TOO_FAR = 2.0
"""Logged ranges from the log to the operating point. A pendulum that hangs further than this from upright may
swing too little to show its sine."""
_LEAST_MARGIN = 0.1
"""A disk margin, for a log with a weak test signal under feedback: its fit's gain can be a tenth off."""
_ALLOWED_IN_RETREAT = 0.01
"""Of the draws. A retreat stops at the first design that passes, which lies close to those that didn't."""
_ALLOWED_IF_INCOMPLETE = 0.05
_ALLOWED = 0.25
"""Shares of the draws that may be unstable. Where the log gives no sign that the model lacks anything,
unstable draws mostly show how little it says about lags that the plant doesn't have."""
_ALLOWED_IF_LONGER = 0.5
"""The same for the far longer fits, whose draws scatter more."""
_ASTRAY = 0.5
"""Of the way to a limit. A smaller offset is a regulator's usual fault, which integral action removes."""
_SQUARINGS = 13
"""Together they cost about half of what the modes do, and see a loop die out within 8,000 periods."""
_SMALL, _LARGE = 1e-8, 1e6
"""Squared norms. Rounding can't take a power below the first, unless it has been above the second."""


def check_log(spec: Spec, problem: Problem) -> Rejection | None:
    """Whether no design can be checked on this log."""
    if spec.trusts_model:
        return None
    if problem.nonlinearity is None and problem.survey.remoteness.max() > _TOO_FAR:
        return FarFromLog()
    if problem.excitation in ("late", "unseen"):
        return LateInput() if problem.excitation == "late" else NoTestSignal()
    moved_alone = len(problem.plants.uncertainties) == 1  # Otherwise the gains keep to the logged ones.
    return NoEffect() if moved_alone and not problem.survey.inputs_show else None


def check_on_fit(spec: Spec, proposal: Proposal, earlier: Sequence[Rejection]) -> Unstable | None:
    """A spec can answer for its own model, but not for a leaner one."""
    problem, validation, predicted = (
        proposal.problem,
        proposal.controller.validation,
        proposal.controller.predicted,
    )
    if proposal.compromise is None and (validation is None or spec.trusts_model):
        return None
    if validation is None or not validation.passed:
        return Unstable(proposal)
    if problem.excitation in ("weak", "faint") and not (predicted and predicted.disk_margin >= _LEAST_MARGIN):
        return ThinMargin(proposal)
    retreats = problem.noise.incomplete and any(isinstance(each, Unstable) for each in earlier)
    return Unstable(proposal) if retreats and validation.unstable > _ALLOWED_IN_RETREAT * DRAWS else None


def validate(problem: Problem, layout: Layout, K: Array, M: Array) -> Validation | None:
    """For `u = K x + M v` on any layout of the problem's signals. None where the log allows no richer fit."""
    if problem.richer is None:
        return None
    failures = [_diverges(open_loop(draws, layout, K, M).closed) for draws in problem.richer.draws]
    unstable = int(np.count_nonzero(np.any(failures, axis=0)))
    plants = (*problem.richer.centres, *(each.plant for each in problem.extremes), *far_sides(problem))
    centre = max(float(loop_radius(plant, layout, K, M)) for plant in plants)
    allowed = _ALLOWED_IF_INCOMPLETE if problem.noise.incomplete else _ALLOWED
    passed = centre < 1 and unstable <= allowed * DRAWS and not rests_elsewhere(problem, layout, K, M)
    for longer in problem.longer if passed else ():
        (draws,) = longer.draws
        hidden = int(np.count_nonzero(_diverges(open_loop(draws, layout, K, M).closed)))
        if hidden > _ALLOWED_IF_LONGER * DRAWS:
            return Validation(DRAWS, hidden, passed=False)
    return Validation(DRAWS, unstable, passed)


def rests_elsewhere(problem: Problem, layout: Layout, K: Array, M: Array) -> bool:
    """Whether a nonlinearity that was left out makes the loop settle far from the operating point."""
    richer, signals = problem.richer, problem.signals
    if richer is None or richer.curvature is None:
        return False
    closed = open_loop(richer.centres[0], layout, K, M).closed
    drift = richer.drift([signal.point for signal in signals.inputs] - problem.survey.experiment.input_point)
    rest = np.linalg.lstsq(np.eye(len(closed)) - closed, np.pad(drift, (0, len(closed) - len(drift))))[0]
    return any(abs(value) > _ASTRAY * state.room for value, state in zip(rest, signals.states, strict=False))


def _diverges(closed: Array) -> NDArray[np.bool_]:
    """For each matrix of a stack."""
    doubtful = ~_dies_out(closed)
    doubtful[doubtful] = spectral_radius(closed[doubtful]) >= 1
    return doubtful


def _dies_out(closed: Array) -> NDArray[np.bool_]:
    """For each matrix of a stack: whether some power of it is small, which is quicker told than its modes."""
    small, left = np.zeros(len(closed), bool), np.arange(len(closed))
    with np.errstate(all="ignore"):
        for _ in range(_SQUARINGS):
            closed = closed @ closed
            sizes = np.einsum("kij,kij->k", closed, closed)
            small[left[sizes < _SMALL]] = True
            if not (undecided := (sizes >= _SMALL) & (sizes < _LARGE)).all():
                closed, left = closed[undecided], left[undecided]
    return small
