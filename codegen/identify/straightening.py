"""Spec + Survey -> the same in the coordinates that the log's curves make linear.

An input's and a sensor's curve change its units, and leave its limits as they are. A state's curve becomes
the spec's f. So every later stage designs and certifies as it would for any plant.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..errors import Change
from ..logs.experiment import finds_input, make_experiment
from ..model.curves import StaticCurve
from ..model.signals import Signal
from ..spec.changes import changed
from ..spec.model import Spec
from ..spec.polyline import polyline
from .angles import check_wraps
from .curve_fit import Bend, CurveFit, signal_of
from .curve_search import find_curves
from .limits import check_range, check_safe_output, make_signals, state_signals
from .survey import Survey

_SLIVER = 0.002
"""Of a signal's span. A knot this near another, or a limit, is left out, so that q15 can tell them apart."""


def straightened(spec: Spec, survey: Survey) -> Iterator[tuple[Spec, Survey]]:
    """Best first. There are none for a plant that the log shows to be linear."""
    if not spec.seeks_curves or check_wraps(spec, survey.experiment):
        return
    experiment, p = survey.experiment, len(spec.log.states)
    names, values = experiment.recording.names, experiment.recording.values
    points = np.append(experiment.state_point, experiment.input_point)
    inputs = slice(p, len(points))
    if not (np.ptp(values[:, : len(points)], axis=0) > 0).all():
        return
    states = state_signals(spec, experiment)
    check_range(spec, states)
    # Only where the log decides the operating input can the fit's origin lie on a limit.
    origin = np.mean(spec.limits.inputs, axis=1) if spec.limits.inputs and finds_input(spec) else points[p:]
    signals = states + make_signals("inputs", names[inputs], origin, values[:, inputs], spec.limits.inputs)
    check_safe_output(spec, signals[p:])
    for fit in find_curves(survey, spec.tracking.states(spec.log) if spec.tracking else (), spec.log.turns):
        curved, straight = list(signals), values.copy()
        rounding = experiment.recording.rounding.copy()
        for bend, errors in zip(fit.bends, fit.slope_errors(), strict=True):
            k = bend.index + p * (bend.role == "input")
            spread = ndtri((1 + spec.noise.confidence) / 2) * errors
            spread += bend.unseen(signal_of(fit.experiment, bend.role, bend.index))
            whole = _whole_curve(fit, bend, spread, points[k], signals[k])
            safe = (spec.monitor.safe_output or [])[bend.index :][: bend.role == "input"]
            curved[k] = replace(signals[k], curve=_within_limits(whole, signals[k], safe))
            if bend.role != "state":
                straight[:, k], rounding[k] = whole.at(values[:, k]), rounding[k] * whole.slopes.max()
        own = changed(spec, _change(spec, curved))
        recording = replace(experiment.recording, values=straight, rounding=rounding)
        yield own, Survey(make_experiment(own, recording), tuple(each.curve for each in curved), survey)


def _whole_curve(fit: CurveFit, bend: Bend, spread: Array, point: float, signal: Signal) -> StaticCurve:
    """In the log's units, as far as the log or the limits go.

    Beyond the log, it runs straight on for one more segment. From there a rising curve turns halfway to its
    mean slope, if that lowers the loop's gain.
    """
    knots, slopes = bend.knots + point, bend.slopes
    logged, ends = (float(knots[0]), float(knots[-1])), slopes[[0, -1]]
    if bend.role != "state":
        ends = (np.maximum if bend.role == "input" else np.minimum)(ends, np.sqrt(ends))
    first, last = 2 * knots[0] - knots[1], 2 * knots[-1] - knots[-2]
    outer = min(first, signal.low) - signal.span, max(last, signal.high) + signal.span
    knots = np.concatenate([[outer[0], first], knots[1:-1], [last, outer[1]]])
    slopes, spread = np.concatenate([ends[:1], slopes, ends[1:]]), np.pad(spread, 1, "edge")
    values = np.append(0, np.cumsum(slopes * np.diff(knots)))
    if bend.role == "state":  # In the units of the input that acts most like it.
        own, inputs = fit.gain("state", bend.index), range(fit.experiment.u.shape[1])
        like = fit.gain("input", max(inputs, key=lambda i: abs(fit.effect("input", i) @ own)))
        scale = float(np.copysign(np.linalg.norm(own) / np.linalg.norm(like), own @ like))
        values, spread = scale * (values - polyline(point, knots, values)), abs(scale) * spread
    else:
        low, high = polyline(np.array([signal.low, signal.high]), knots, values)
        values = signal.low + (values - low) * signal.span / (high - low)
    return StaticCurve(bend.role, knots, values, spread, logged)


def _within_limits(curve: StaticCurve, signal: Signal, exact: list[float]) -> StaticCurve:
    """The C gives a knot's value exactly, so those of `exact` become knots."""
    limits, knots = [signal.low, signal.high], np.union1d([signal.low, signal.high], exact)
    for knot in curve.knots:
        if signal.low < knot < signal.high and np.abs(knots - knot).min() > _SLIVER * signal.span:
            knots = np.union1d(knots, knot)
    values = curve.at(knots)
    if curve.role == "state":
        values -= polyline(signal.point, knots, values)
    else:
        values[[0, -1]] = limits
    spread = curve.spread[curve.knots.searchsorted((knots[1:] + knots[:-1]) / 2) - 1]
    return replace(curve, knots=knots, values=values, spread=spread)


def _change(spec: Spec, signals: list[Signal]) -> Change:
    """Every key that holds a signal's value."""
    states, inputs = signals[: len(spec.log.states)], signals[len(spec.log.states) :]

    def straight(group: list[Signal], values: list[float] | list[list[float]]) -> list[float]:
        return [each.straight(np.array(value)).tolist() for each, value in zip(group, values, strict=True)]

    change: Change = {
        "limits.states": [[each.low, each.high] for each in states],
        "limits.inputs": [[each.low, each.high] for each in inputs],
        "operating_point.states": straight(states, [each.point for each in states]),
    }
    if not finds_input(spec):
        change["operating_point.inputs"] = straight(inputs, [each.point for each in inputs])
    if spec.monitor.safe_output:
        change["monitor.safe_output"] = straight(inputs, spec.monitor.safe_output)
    if tracking := spec.tracking:
        tracked = [states[k] for k in tracking.states(spec.log)]
        change["tracking.range"] = straight(tracked, tracking.range)
        # In the log's units, the ramp is then nowhere faster than asked, and the monitor nowhere stricter.
        least, most = np.array(
            [each.slopes(*ends) for each, ends in zip(tracked, tracking.range, strict=True)]
        ).T
        if tracking.rate:
            change["tracking.rate"] = (least * tracking.rate).tolist()
        if spec.monitor.tolerance:
            change["monitor.tolerance"] = (most * spec.monitor.tolerance).tolist()
    terms = [(k, each) for k, each in enumerate(states) if each.curve and not each.straightening]
    if terms:
        change["nonlinearity.H"] = np.eye(len(states))[[k for k, _ in terms]].tolist()
        change["nonlinearity.f"] = [_formula(f"z{j + 1}", each) for j, (_, each) in enumerate(terms)]
    return change


def in_law_units(change: Change, spec: Spec, survey: Survey) -> Change:
    """Advice that narrows the range gives it in the log's units, and is tried on the straightened spec."""
    if not (survey.curves and spec.tracking and "tracking.range" in change):
        return change
    curves = [survey.curves[k] for k in spec.tracking.states(spec.log)]
    ranges = [
        (curve.at(ends) if curve and curve.role == "sensor" else ends).tolist()
        for curve, ends in zip(curves, np.array(change["tracking.range"]), strict=True)
    ]
    return change | {"tracking.range": ranges}


def _formula(variable: str, signal: Signal) -> str:
    assert signal.curve is not None
    points = zip((signal.curve.knots - signal.point).tolist(), signal.curve.values.tolist(), strict=True)
    return f"table({variable}, {', '.join(map(repr, points))})"
