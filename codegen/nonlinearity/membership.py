"""Spec -> Nonlinearity: derive a class from f, or test the declared one on the log and on f."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import SpecError
from ..logs.experiment import Columns, Experiment, output_map
from ..model.nonlinearity import Nonlinearity, Slopes
from ..model.signals import Signal
from ..rational import approximate
from ..spec.expression import evaluate_all
from ..spec.intervals import DomainError, enclose
from ..spec.model import Spec
from .classes import class_on_states, class_on_z, factor, own_variables
from .slopes import sector_of

_PROBES = 20_000
_FLOAT_SHARE = 1e-9
"""A function on the very edge of its class must not fail by float64 rounding."""
_NOISY_SHARE = 0.02
"""Under `estimated` no bound on a measured term's error is given: this share of its range is allowed."""


def make_nonlinearity(
    spec: Spec, experiment: Experiment, states: tuple[Signal, ...], errors: Array, warnings: list[str]
) -> Nonlinearity | None:
    """`errors` bounds the error of each logged state, then of each measured term."""
    section = spec.nonlinearity
    if section is None:
        return None
    nonlinearity = Nonlinearity(section, output_map(spec))
    rows = experiment.rows()
    y, v = experiment.y[rows], experiment.v[rows]
    low, high = _box(states)
    inside = np.flatnonzero(((y >= low) & (y <= high)).all(axis=1))
    try:
        _require_finite(nonlinearity, states)
        nonlinearity = _completed(
            spec, nonlinearity, states, y[inside] if len(inside) else y, v[inside] if len(inside) else v
        )
        regular = bool(class_on_states(nonlinearity).constraints)
    except ValueError as error:
        raise SpecError(str(error), "correct [nonlinearity]; docs/spec.md describes each class.") from None
    if not regular:
        raise SpecError(
            "nonlinearity: the constraint is not regular: no function meets it strictly, as it pins f to "
            "one linear map (within the limits).",
            "widen the class or the limits, or leave [nonlinearity] out: A already covers a linear term.",
        )
    if section.kind is None:
        return nonlinearity
    if nonlinearity.slopes:
        warnings.append(
            "a passive class needs exact data, so the sector of f within the limits stands in for it."
        )
        return nonlinearity
    outside = _outside(nonlinearity, y[inside], v[inside], _tolerances(spec, nonlinearity, v, errors))
    if (bad := np.flatnonzero(outside.any(axis=1))).size:
        first, names = inside[bad[0]], section.f or experiment.recording.names[Columns.of(spec).measured]
        culprits = ", ".join(f"'{names[channel]}'" for channel in np.flatnonzero(outside[bad[0]]))
        raise SpecError(
            f"{experiment.recording.place(int(rows[first]))}: at z = {_show(nonlinearity.H @ y[first])}, "
            f"f = {_show(v[first])} is outside class '{section.kind}', in {culprits}. So are {len(bad)} of "
            f"the {len(inside)} samples within the limits.",
            "widen the class, or tighten limits.states"
            + ("." if section.measured else ", or leave class out."),
        )
    return _localised(nonlinearity, states, warnings) if section.f else nonlinearity


def _show(vector: Array) -> str:
    return ", ".join(f"{value:.5g}" for value in vector).join("[]" if len(vector) > 1 else ("", ""))


def _require_finite(nonlinearity: Nonlinearity, states: tuple[Signal, ...]) -> None:
    for number, expression in enumerate(nonlinearity.declared.expressions, start=1):
        try:
            size = enclose(expression, nonlinearity.z_box(states)).magnitude
        except DomainError as error:
            raise SpecError(
                f"nonlinearity.f[{number}]: {error} within limits.states.",
                "f needs a bounded slope there. Narrow the limits: a tank's must stop short of empty.",
            ) from None
        if size > 1e30:
            raise ValueError(f"nonlinearity.f[{number}]: it may pass 1e30 within limits.states")


def _completed(
    spec: Spec, nonlinearity: Nonlinearity, states: tuple[Signal, ...], y: Array, v: Array
) -> Nonlinearity:
    """Adds the numbers that the spec leaves to us. y and v are logged samples."""
    section = nonlinearity.declared
    if section.kind == "passive" and spec.noise.model == "exact":
        if section.f:
            y = _probes(states)
            v = evaluate_all(section.expressions, y @ nonlinearity.H.T)
        return replace(nonlinearity, passive_gain=_passive_gain(_paired(nonlinearity, y), v))
    if section.kind == "passive" and not section.f:
        raise ValueError(
            "nonlinearity.class: 'passive' needs [noise] model = 'exact', as it rests on an equality. "
            "With noise, give a sector that holds within the limits"
        )
    if section.kind in (None, "passive"):
        return replace(
            nonlinearity, slopes=Slopes(*sector_of(section.expressions, nonlinearity.z_box(states)))
        )
    return nonlinearity


def _paired(nonlinearity: Nonlinearity, y: Array) -> Array:
    """z, with one element for each channel."""
    return y @ nonlinearity.H.T @ approximate(own_variables(nonlinearity.declared, len(nonlinearity.H))).T


def _passive_gain(z: Array, v: Array) -> float:
    """A k with v'v <= k z'v on these samples. The test of the class finds any that are not passive."""
    power, size = (z * v).sum(axis=1), np.linalg.norm(z, axis=1)
    clear = (size > 1e-3 * size.max()) & (power > 1e-3 * size * np.linalg.norm(v, axis=1))
    return 1.05 * float(((v[clear] ** 2).sum(axis=1) / power[clear]).max()) if clear.any() else 1.0


def _probes(states: tuple[Signal, ...]) -> Array:
    """Deviations all over the limits: half of them towards corners, and a tenth close to rest."""
    random = np.random.default_rng(0)
    low, high = _box(states)
    y = random.uniform(low, high, (_PROBES, len(low)))
    y[::2] = np.where(random.random(y[::2].shape) < 0.5, low, high) * random.random((len(y[::2]), 1))
    y[::10] *= 10 ** random.uniform(-3, 0, (len(y[::10]), 1))
    return y


def _box(states: tuple[Signal, ...]) -> Array:
    return np.array([[state.low - state.point, state.high - state.point] for state in states]).T


def _tolerances(spec: Spec, nonlinearity: Nonlinearity, v: Array, errors: Array) -> tuple[Array, Array]:
    """The errors of z and of v that a logged sample is allowed. A formula is exact at the logged z."""
    n = nonlinearity.H.shape[1]
    if not nonlinearity.declared.measured:
        return np.zeros(len(nonlinearity.H)), np.zeros(v.shape[1])
    unstated = _NOISY_SHARE * np.abs(v).max(axis=0) if spec.noise.model == "estimated" else 0.0
    return np.abs(nonlinearity.H) @ errors[:n], errors[n:] + unstated


def _outside(
    nonlinearity: Nonlinearity, y: Array, v: Array, tolerances: tuple[Array, Array] | None = None
) -> NDArray[np.bool_]:
    """(samples, channels): where v is outside the class by more than the errors of z and v explain.

    Each constraint is judged in its own units, so that a large channel can't hide a small one.
    """
    z, shape = y @ nonlinearity.H.T, class_on_z(nonlinearity)
    on_z, on_v = tolerances or (np.zeros(z.shape[1]), np.zeros(v.shape[1]))
    C = approximate(shape.C)
    w = v - z @ C.T
    on_w = on_v + np.abs(C) @ on_z + _FLOAT_SHARE * (np.abs(v) + np.abs(z) @ np.abs(C).T) + 1e-12
    outside: NDArray[np.bool_] = np.abs(w) > on_w  # This stands for the channels that are exactly linear.
    for constraint in shape.constraints:
        channels, root = list(constraint.channels), factor(constraint.R)
        bound = np.linalg.norm(on_w[:, channels] @ np.abs(root).T, axis=1)
        for Z in map(factor, constraint.terms):
            bound += np.linalg.norm(z @ Z.T, axis=1) + np.linalg.norm(np.abs(Z) @ on_z)
        outside[:, channels] = (np.linalg.norm(w[:, channels] @ root.T, axis=1) > bound)[:, None]
    return outside


def _localised(nonlinearity: Nonlinearity, states: tuple[Signal, ...], warnings: list[str]) -> Nonlinearity:
    """Keeps the region to where f is in its class: the log may not have been everywhere."""
    y = _probes(states)
    z = y @ nonlinearity.H.T
    bad = _outside(nonlinearity, y, evaluate_all(nonlinearity.declared.expressions, z)).any(axis=1)
    if not bad.any():
        return nonlinearity
    extent = np.abs(z).max(axis=0)
    shares = np.abs(z[bad] / extent).max(axis=1)
    where = f"f leaves class '{nonlinearity.declared.kind}' at z = {_show(z[bad][shares.argmin()])}"
    if shares.min() < 0.02:
        raise SpecError(
            f"nonlinearity.class: {where}, next to the operating point.",
            "widen the class, or leave class out.",
        )
    valid_within = (0.98 if len(extent) == 1 else 0.9) * shares.min() * extent
    warnings.append(f"{where}, within the limits. The region is kept to |z| <= {_show(valid_within)}.")
    return replace(nonlinearity, valid_within=valid_within)
