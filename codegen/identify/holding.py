"""The input that holds the operating point, where the spec leaves it to the log."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import MendableError, NoRestError
from ..logs.experiment import Experiment
from ..model.layout import Layout
from ..spec.model import Spec
from .identifier import Identified, Identifier, distance

_EXTRAPOLATED = 2.0
"""Logged ranges beyond the log. No plant is known to be linear over five times what it was tried on."""


def holding_shift(identifier: Identifier, fit: Identified) -> Array:
    """From the experiment's reference input to the one that holds the operating point."""
    spec, layout, experiment = identifier.spec, identifier.layout, identifier.experiment
    held, spans = layout.steady("input"), identifier.input_span
    # Where several inputs would do, take the one nearest the middle of the limits.
    start = (
        np.mean(spec.limits.inputs, axis=1) - experiment.input_point
        if spec.limits.inputs
        else np.zeros(layout.m)
    )
    moves = np.diag(spans)
    if fit.collinearities:
        collinearities = np.array([collinearity.row for collinearity in fit.collinearities])
        start, moves = (
            np.linalg.lstsq(collinearities @ held, -collinearities[:, -1], rcond=None)[0],
            moves @ np.linalg.svd(collinearities @ held @ moves)[2][len(collinearities) :].T,
        )
    drift = np.linalg.solve(fit.E, fit.centre)
    origin = np.eye(layout.one + 1)[-1]
    shift = (
        start
        + moves @ np.linalg.lstsq(drift @ held @ moves, -drift @ held @ start - drift[:, -1], rcond=1e-9)[0]
    )

    psi = (held @ shift + origin)[:, None]
    left = np.abs(fit.centre @ psi)[:, 0]
    if distance(fit, psi, np.zeros((layout.measured, 1))) > 1 and (left > fit.residual.std(axis=0)).any():
        if spec.tracking is None:
            worst = int((left / identifier.state_span).argmax())
            raise NoRestError(
                f"operating_point.states: no input can hold this point. At best, '{identifier.names[worst]}' "
                f"drifts by {left[worst]:.3g} each {'second' if spec.continuous else 'period'}.",
                "choose a point where the plant can rest: velocities, for one, must be zero.",
            )
        shift = start + _with_other_states_free(identifier, fit, held @ start + origin)
        psi = (held @ shift + origin)[:, None]
    for index, value in enumerate(experiment.input_point + shift):
        if spec.limits.inputs and not spec.limits.inputs[index][0] < value < spec.limits.inputs[index][1]:
            name, limits = identifier.names[layout.u[index]], spec.limits.inputs[index]
            spread = rest_spread(layout, fit.centre, fit.E, fit.F, psi[:, 0], range(layout.measured))[index]
            if is_unsure(
                value, spread, limits[0], limits[1], experiment.u[:, index] + experiment.input_point[index]
            ):
                raise too_weak(spec, experiment, "the operating point", name)
            raise NoRestError(
                f"operating_point.states: no input within limits.inputs can hold this point. It takes "
                f"'{name}' = {value:.5g}, and the limits are "
                f"{limits}.",
                "move the operating point, or widen the limits.",
            )
    return np.asarray(shift)


def rest_spread(layout: Layout, centre: Array, E: Array, F: Array, psi: Array, fixed: Sequence[int]) -> Array:
    """How far the set lets [the inputs; the states] lie from their rest in psi, while `fixed` states stay."""
    p = layout.measured
    free = np.hstack([layout.steady("input"), layout.steady("state") * [k not in fixed for k in range(p)]])
    effects = np.linalg.solve(E[:p], (centre - np.eye(*centre.shape))[:p] @ free)
    return np.asarray(np.linalg.norm(F @ psi) * np.linalg.norm(np.linalg.pinv(effects), axis=1))


def is_unsure(needed: float, spread: float, low: float, high: float, logged: Array) -> bool:
    """Whether a value beyond its limits may only be the word of a weak fit.

    A log that went near the limit shows what the limit can do, however much more would be needed.
    """
    limit = min(max(needed, low), high)
    beyond_log = max(logged.min() - limit, limit - logged.max())
    return bool(abs(needed - limit) < spread or beyond_log > _EXTRAPOLATED * np.ptp(logged))


def too_weak(spec: Spec, experiment: Experiment, what: str, name: str) -> MendableError:
    numbered = spec.log.history != "auto" and not spec.continuous
    return MendableError(
        f"no certificate: {f'with log.history = {spec.log.history}, ' * numbered}{experiment.source} is "
        f"too weak to tell what '{name}' it takes to hold {what}: the steady gain hardly shows in the fit.",
        "log again near there, with larger steps of the input, some of them held until the plant has nearly "
        "settled.",
        [{"log.history": "auto"}] if numbered else [],
    )


def _with_other_states_free(identifier: Identifier, fit: Identified, psi: Array) -> Array:
    """The least move of the inputs from `psi` that holds the tracked outputs, wherever the rest settle."""
    spec, layout, spans = identifier.spec, identifier.layout, identifier.input_span
    assert spec.tracking is not None
    others = [state for state in range(layout.measured) if state not in spec.tracking.states(spec.log)]
    moves = np.hstack(
        [layout.steady("input") * spans, (layout.steady("state") * identifier.state_span)[:, others]]
    )
    drift = np.linalg.solve(fit.E, fit.centre - np.eye(*fit.centre.shape))
    return np.asarray(np.linalg.lstsq(drift @ moves, -drift @ psi, rcond=1e-9)[0][: layout.m] * spans)
