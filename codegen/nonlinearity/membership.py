"""Spec -> Nonlinearity: derive a class from f, or test the declared one on the log and on f."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..logs.experiment import Experiment, output_map
from ..model.nonlinearity import Nonlinearity, Slopes
from ..model.signals import Signal
from ..rational import approximate
from ..spec.expression import evaluate_all
from ..spec.intervals import enclose
from ..spec.model import Spec
from .classes import class_on_states, class_on_z, factor, own_variables
from .slopes import sector_of

_PROBES = 20_000
_NOISY_SHARE = 0.02
"""Under `estimated` no bound on a measured term's error is given: this share of its range is allowed."""


def make_nonlinearity(
    spec: Spec, experiment: Experiment, states: tuple[Signal, ...], errors: Array, warnings: list[str]
) -> Nonlinearity | None:
    """`errors` bounds the error of each logged state, then of each measured term."""
    section = spec.nonlinearity
    if section is None:
        return None
    found = Nonlinearity(section, output_map(spec))
    n = len(states)
    y, v = experiment.X0[:, :n], experiment.F0[:, : section.channels]
    low, high = _box(states)
    inside = np.flatnonzero(((y >= low) & (y <= high)).all(axis=1))
    try:
        _require_finite(found, states)
        found = _completed(
            spec, found, states, y[inside] if len(inside) else y, v[inside] if len(inside) else v
        )
        regular = bool(class_on_states(found).constraints)
    except ValueError as error:
        raise InputError(str(error), "correct [nonlinearity]; docs/spec.md describes each class.") from None
    if not regular:
        raise InputError(
            "nonlinearity: the constraint is not regular: no function meets it strictly, as it pins f to "
            "one linear map (within the limits).",
            "widen the class or the limits, or leave [nonlinearity] out: A already covers a linear term.",
        )
    if section.kind is None:
        return found
    if found.slopes:
        warnings.append(
            "a passive class needs exact data, so the sector of f within the limits stands in for it."
        )
        return found
    allowed = _tolerance(spec, found, v, errors)
    if (bad := np.flatnonzero(_excess(found, y[inside], v[inside]) > allowed)).size:
        first = inside[bad[0]]
        raise InputError(
            f"{experiment.recording.place(int(experiment.rows[first]))}: at z = {_show(found.H @ y[first])}, "
            f"f = {_show(v[first])} is outside class '{section.kind}'. So are {len(bad)} of the "
            f"{len(inside)} samples within the limits.",
            "widen the class, or tighten limits.states"
            + ("." if section.measured else ", or leave class out."),
        )
    return _localised(found, states, warnings) if section.f else found


def _show(vector: Array) -> str:
    return ", ".join(f"{value:.5g}" for value in vector).join("[]" if len(vector) > 1 else ("", ""))


def _require_finite(found: Nonlinearity, states: tuple[Signal, ...]) -> None:
    for number, expression in enumerate(found.declared.expressions, start=1):
        try:
            size = enclose(expression, found.z_box(states)).magnitude
        except ZeroDivisionError:
            raise ValueError(
                f"nonlinearity.f[{number}]: a divisor may be zero within limits.states"
            ) from None
        if size > 1e30:
            raise ValueError(f"nonlinearity.f[{number}]: it may pass 1e30 within limits.states")


def _completed(
    spec: Spec, found: Nonlinearity, states: tuple[Signal, ...], y: Array, v: Array
) -> Nonlinearity:
    """Adds the numbers that the spec leaves to us. y and v are logged samples."""
    section = found.declared
    if section.kind == "passive" and spec.noise.model == "exact":
        if section.f:
            y = _probes(states)
            v = evaluate_all(section.expressions, y @ found.H.T)
        return replace(found, passive_gain=_passive_gain(_paired(found, y), v))
    if section.kind == "passive" and not section.f:
        raise ValueError(
            "nonlinearity.class: 'passive' needs [noise] model = 'exact', as it rests on an equality. "
            "With noise, give a sector that holds within the limits"
        )
    if section.kind in (None, "passive"):
        return replace(found, slopes=Slopes(*sector_of(section.expressions, found.z_box(states))))
    return found


def _paired(found: Nonlinearity, y: Array) -> Array:
    """z, with one element for each channel."""
    return y @ found.H.T @ approximate(own_variables(found.declared, len(found.H))).T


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


def _tolerance(spec: Spec, found: Nonlinearity, v: Array, errors: Array) -> float:
    """How far noise can put a sample outside the class, as `_excess` measures it."""
    if not found.declared.measured:
        return 0.0
    n = found.H.shape[1]
    on_y, on_v = errors[:n], errors[n:]
    if spec.noise.model == "estimated":
        on_v = on_v + _NOISY_SHARE * np.abs(v).max(axis=0)
    shape = class_on_states(found)
    steepest = sum(
        float(np.linalg.norm(np.abs(factor(Q)) @ on_y))
        for constraint in shape.constraints
        for Q in constraint.terms
    )
    return float(np.linalg.norm(on_v + np.abs(approximate(shape.C)) @ on_y)) + steepest


def _excess(found: Nonlinearity, y: Array, v: Array) -> Array:
    """How far each v is outside the class, in the units of v; negative inside."""
    z = y @ found.H.T
    rounding = 1e-9 * np.abs(v).max(axis=1, initial=0.0) + 1e-12
    shape = class_on_z(found)
    w = v - z @ approximate(shape.C).T
    worst = np.abs(np.delete(w, shape.free, axis=1)).max(axis=1, initial=0.0)
    for constraint in shape.constraints:
        root = factor(constraint.R)
        size = np.linalg.norm(w[:, list(constraint.channels)] @ root.T, axis=1)
        bound = sum(np.linalg.norm(z @ factor(Q).T, axis=1) for Q in constraint.terms)
        worst = np.maximum(worst, (size - bound) / np.linalg.norm(root, 2))
    return np.asarray(worst - rounding)


def _localised(found: Nonlinearity, states: tuple[Signal, ...], warnings: list[str]) -> Nonlinearity:
    """Keeps the region to where f is in its class: the log may not have been everywhere."""
    y = _probes(states)
    z = y @ found.H.T
    bad = _excess(found, y, evaluate_all(found.declared.expressions, z)) > 0
    if not bad.any():
        return found
    extent = np.abs(z).max(axis=0)
    shares = np.abs(z[bad] / extent).max(axis=1)
    where = f"f leaves class '{found.declared.kind}' at z = {_show(z[bad][shares.argmin()])}"
    if shares.min() < 0.02:
        raise InputError(
            f"nonlinearity.class: {where}, next to the operating point.",
            "widen the class, or leave class out.",
        )
    reach = (0.98 if len(extent) == 1 else 0.9) * shares.min() * extent
    warnings.append(f"{where}, within the limits. The region is kept to |z| <= {_show(reach)}.")
    return replace(found, valid_within=reach)
