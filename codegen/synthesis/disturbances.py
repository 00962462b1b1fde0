"""Gains for measured disturbances: least squares on the error that a step of each leaves in the loop."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..identify.chains import chain
from ..identify.corrections import Corrections
from ..identify.disturbances import LEAST_GAIN
from ..identify.effects import Effect, fitted_effects
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.disturbances import Disturbance, most_added
from ..model.linear import open_loop
from ..model.signals import spans
from .tracking_loop import TrackingLoop

_BEYOND_THE_LOG = 0.5
"""Of the logged range, each way: as far as its effect is extrapolated."""
_POLES = tuple(count / 256 for count in (0, 120, 192, 232, 249))
_STAGES, _PRICE = 5, 0.01
"""Each stage must save this share of the error that there is with no feedforward."""
_NOISE = 0.005
"""Of an input's span: what a disturbance's own noise may put on it, beside the sensors' 0.7 %."""
_KICK = 0.5
"""Of an input's span: how far a step over the logged range may carry it beyond where it ends."""
_PENALTIES = np.geomspace(1e-6, 1e4, 21)
_LONGEST = 4000
"""Steps of a response."""
_HEADROOM = 1.2
"""As for the rest of the integrators' range."""


def with_feedforward(controller: Controller, problem: Problem) -> Controller:
    effects, tracking = problem.corrections.effects, controller.tracking
    if not (effects and tracking):
        return controller
    loop, signals, layout = TrackingLoop(controller), controller.signals, controller.layout
    kept = Corrections(problem.corrections.loads, problem.corrections.friction)
    experiment = kept.applied(problem.survey.excerpt)
    shift = experiment.input_point - [signal.point for signal in signals.inputs]
    fits = fitted_effects(experiment, layout, controller.plants.centre[: layout.measured], effects, shift)
    # The monitor predicts with the controller's own model. The gains are for the richest, which may differ.
    richest, pole, survey = fits, layout.pole, problem.survey
    if richer := problem.richer:
        moved = [effect.after(survey.delays) for effect in effects]
        richest = fitted_effects(survey.corrected, richer.layout, richer.theta, moved, 0 * shift)
        pole = richer.layout.pole
    responses = _Responses(loop, problem, effects)
    found = tuple(
        _disturbance(loop, problem, responses, effect, [(layout.pole, fit), (pole, rich)], shift)
        for effect, fit, rich in zip(effects, fits, richest, strict=True)
    )
    # The sums may have to make up for all that is added: docs/proofs.md, (25).
    unwinding = np.diag(tracking.anti_windup @ controller.K[:, layout.integrators])
    more = _HEADROOM * np.abs(tracking.anti_windup) @ most_added(found) / unwinding
    integrals = tuple(
        replace(xi, low=xi.low - size, high=xi.high + size)
        for xi, size in zip(signals.integrals, more.tolist(), strict=True)
    )
    return replace(
        controller,
        signals=replace(signals, integrals=integrals),
        tracking=replace(tracking, disturbances=found),
    )


class _Responses:
    """Of the closed loop, as spectra: from [what is added to u; to the next y] to [the tracked y; u]."""

    def __init__(self, loop: TrackingLoop, problem: Problem, effects: tuple[Effect, ...]) -> None:
        controller, p = loop.controller, loop.layout.measured
        own = open_loop(problem.best_estimate, loop.layout, controller.K, controller.M)
        slowest = max(effect.delay + 6 / (1 - effect.pole) for effect in effects)
        self.steps = int(min(slowest + max(-12 / np.log(controller.decay), 250), _LONGEST))
        states, closed = np.hstack([own.B, np.eye(len(own.B), p)]), own.closed
        seen = np.vstack([np.eye(len(closed))[loop.tracked], own.K])
        pulses = np.zeros((self.steps, len(seen), loop.m + p))
        pulses[0, len(loop.tracked) :, : loop.m] = np.eye(loop.m)
        for step in range(1, self.steps):
            pulses[step], states = seen @ states, closed @ states
        self._spectra, self.m = np.fft.rfft(pulses, 2 * self.steps, axis=0), loop.m

    def to_inputs(self, signals: Array) -> Array:
        """(steps, outputs, inputs, signals): of each signal, added to each input."""
        spectra = np.fft.rfft(signals, 2 * self.steps, axis=0)
        return np.fft.irfft(self._spectra[:, :, : self.m, None] * spectra[:, None, None], axis=0)[
            : self.steps
        ]

    def to_load(self, load: Array) -> Array:
        """(steps, outputs)."""
        spectra = np.fft.rfft(load, 2 * self.steps, axis=0)
        return np.fft.irfft((self._spectra[:, :, self.m :] * spectra[:, None]).sum(axis=2), axis=0)[
            : self.steps
        ]


def _step_through(pole: float, stages: int, felt: Array) -> Array:
    """(steps, stages + 1), for a signal that was 0 until now."""
    return chain(np.append(0, felt)[:, None], pole, stages)[1:, 0]


def _disturbance(
    loop: TrackingLoop,
    problem: Problem,
    responses: _Responses,
    effect: Effect,
    fits: list[tuple[float, Array]],
    shift: Array,
) -> Disturbance:
    """`fits` are on the controller's model and on the richest, each with the pole of its lags."""
    signals, layout, q = loop.controller.signals, loop.layout, len(loop.tracked)
    assert problem.survey.experiment.d is not None
    signal, d = signals.disturbances[effect.index], problem.survey.experiment.d[:, effect.index]
    spare = _BEYOND_THE_LOG * np.ptp(d)
    low, high = (
        max(signal.low - signal.point, d.min() - spare),
        min(signal.high - signal.point, d.max() + spare),
    )
    shape, weights, step = _shape(
        loop, effect, fits[0][1].sum(axis=1), max(d.min(), low), min(d.max(), high), shift
    )
    grid, corners = (
        np.linspace(low, high, 33)[:, None],
        np.abs(loop.state_limits[:, loop.tracked]).max(axis=0),
    )
    slopes = shape[0] + grid * shape[1]
    size = float((np.abs(grid[:, 0]) * (np.abs(slopes) @ np.append(1, corners))).max())

    felt = effect.felt(np.append(0, np.ones(responses.steps)))[1:]
    load, richest = (
        _step_through(pole, fit.shape[1] - 1, felt) @ np.tensordot(weights, fit, 1) for pole, fit in fits
    )
    alone = responses.to_load(richest)
    noise = _white_noise(d) * step / np.ptp(d)
    goal = _Goal(alone, spans([signals.states[k] for k in loop.tracked]), loop.high - loop.low, step, noise)
    options = []
    for pole in dict.fromkeys([layout.pole, *_POLES]):
        basis = _step_through(pole, _STAGES, np.ones(responses.steps))
        added = responses.to_inputs(basis)
        for count in range(1, _STAGES + 2):
            gains, errors = goal.best(added[..., :count])
            options.append((goal.share(errors) + _PRICE * count, pole, basis[:, :count], gains, errors))
    _, pole, basis, gains, errors = min(options, key=lambda option: option[0])

    # The monitor's copy of the load is exact at rest, and as near as this chain comes on the way.
    steady = weights @ fits[0][1].sum(axis=1)
    rest = np.linalg.lstsq(basis[:, 1:] - basis[:, :1], load - steady)[0] if basis.shape[1] > 1 else load[:0]
    model = np.vstack([steady - rest.sum(axis=0), rest]).T
    output = int((np.abs(alone[:, :q]).max(axis=0) / goal.units).argmax())
    with_it, without = (float(np.abs(each[:, output]).max() * step) for each in (errors, alone))
    return Disturbance(
        effect.index,
        signal.point + float(low),
        signal.point + float(high),
        shape,
        size,
        pole,
        gains,
        model,
        (loop.load_map @ steady)[: layout.measured + loop.m],
        float(np.ptp(d)),
        (with_it, without),
        output,
    )


def _white_noise(d: Array) -> float:
    """Its deviation. Steps are rare, and so are left out."""
    bends = np.abs(np.diff(d, 2))
    return float(np.sqrt(np.mean(bends[bends <= np.quantile(bends, 0.9)] ** 2) / 6) / 0.79)


def _shape(
    loop: TrackingLoop, effect: Effect, steady: Array, low: float, high: float, shift: Array
) -> tuple[Array, Array, float]:
    """(the shape of e; how much of each term goes with a unit of it; how far it moves from `low` to `high`).

    Where there are products, e is the change of input that holds the reference.
    """
    tracking, layout, q = loop.controller.tracking, loop.layout, len(loop.tracked)
    assert tracking is not None
    shape, p = np.zeros((2, 1 + q)), layout.measured
    if len(effect.terms) == 1:
        shape[0, 0] = 1
        return shape, np.ones(1), high - low
    states = [loop.controller.signals.states[k] for k in loop.tracked]
    ends = np.array([tracking.low, tracking.high]) - [state.point for state in states]
    places = np.vstack([ends, *(ends * np.eye(q)[k] for k in range(q)), np.zeros(q)])
    places *= [not state.turn for state in states]
    d, r = np.tile(np.linspace(low, high, 17), len(places)), np.repeat(places, 17, axis=0)
    x, u = loop.rest(r)
    signals, holds = np.hstack([x[:, :p], u - shift]), loop.load_map[p : p + loop.m] @ steady.T
    changes = effect.values(d, signals) @ holds.T
    i = int((np.ptp(changes, axis=0) / (loop.high - loop.low)).argmax())
    more = signals + np.eye(p + loop.m)[p + i]
    change = changes[:, i] / np.maximum(1 + changes[:, i] - effect.values(d, more) @ holds[i], LEAST_GAIN)
    signals[:, p + i] += change

    factors = np.column_stack([np.ones(len(d)), r])
    scaled = any(k is not None for _, k in effect.terms)
    bent = any(power > 1 or (k or 0) >= p for power, k in effect.terms)
    used = np.outer([True, bent], [True, *[scaled] * q])
    columns = np.hstack([d[:, None] * factors, d[:, None] ** 2 * factors])[:, used.ravel()]
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    shape[used] = np.linalg.lstsq(columns / sizes, change)[0] / sizes
    e = columns @ shape[used]
    return shape, e @ effect.values(d, signals) / (e @ e), float(np.ptp(e.reshape(-1, 17), axis=1).max())


@dataclass(frozen=True)
class _Goal:
    alone: Array
    """(steps, [the tracked y; u]): after a unit step of e, with no feedforward."""
    units: Array
    input_spans: Array
    step: float
    noise: float
    """Both of e."""

    def share(self, errors: Array) -> float:
        q = len(self.units)
        ours, theirs = (float(np.linalg.norm(each[:, :q] / self.units)) for each in (errors, self.alone))
        return ours / max(theirs, 1e-300)

    def best(self, added: Array) -> tuple[Array, Array]:
        """(gains, the response with them), for the least penalty that keeps the inputs calm."""
        q, columns = len(self.units), added.reshape(*added.shape[:2], -1)
        errors = (columns[:, :q] / self.units[:, None]).reshape(-1, columns.shape[2])
        moves = np.diff(columns[:, q:], axis=0, prepend=0) / self.input_spans[:, None]
        effort, fit = np.einsum("tik,til->kl", moves, moves), errors.T @ errors
        wanted = -errors.T @ (self.alone[:, :q] / self.units).ravel()
        for penalty in _PENALTIES * np.trace(fit) / np.trace(effort):
            gains = np.linalg.lstsq(fit + penalty * effort, wanted, rcond=1e-11)[0]
            response = self.alone + columns @ gains
            inputs = response[:, q:] * self.step / self.input_spans
            own = np.abs(self.alone[:, q:] * self.step / self.input_spans).max(axis=0)
            kicks = (np.abs(inputs).max(axis=0) > np.maximum(own, np.abs(inputs[-1]) + _KICK)).any()
            if not kicks and np.linalg.norm(moves @ gains, axis=0).max() * self.noise <= _NOISE:
                return gains.reshape(added.shape[2:]), response
        return np.zeros(added.shape[2:]), self.alone
