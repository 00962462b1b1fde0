"""The best PID for a load, on the same fit and within the same noise and margin. It is the yardstick."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..identify.problem import Problem
from ..model.controller import Controller
from ..model.layout import Lag, Layout
from ..model.linear import GOOD_MARGIN
from ..model.prediction import Pid
from .bench import make_bench
from .goals import AT_THE_ENDS, QUIET
from .polish import descend
from .response import ANGLES, Response, Testbed, resolvent

_FILTER_STEP = 1.6
"""The factor between two time constants of the filter that are tried."""
_SECOND_ORDER = 2
"""Periods. A shorter filter gains nothing from a second lag."""
_SHORTEST_FILTER = 0.2
"""Periods. It then does nothing."""


def with_pid(problem: Problem, controller: Controller) -> Controller:
    predicted, layout = controller.predicted, controller.layout
    if predicted is None or not len(layout.integral) == layout.m == 1:
        return controller
    ours = Response(make_bench(problem), controller.K, controller.M)
    return replace(
        controller, predicted=replace(predicted, pid=_best(problem, ours, predicted.local_margin or 0.0))
    )


def pid_response(bench: Testbed, pid: Pid, period: float) -> Response:
    """On the plant of `bench`. Its feedforward is 1, as its integral takes in the present error."""
    layout = _layout(bench.layout, pid.filter_time / period, pid.filter_order)
    K = _gains(layout, pid.kp, pid.ki * period, pid.kd / period)
    own = Testbed(bench.plant, layout, bench.noise, bench.input_spans)
    return Response(own, K, np.zeros((1, layout.channels)))


def _layout(ours: Layout, lag: float, order: int) -> Layout:
    lags = tuple(Lag("state", ours.integral[0], k + 1, math.exp(-1 / lag)) for k in range(order))
    return Layout(ours.measured, 1, ours.channels, lags, ours.integral)


def _gains(layout: Layout, kp: float, ki: float, kd: float) -> Array:
    """K, from gains that have the period as their unit of time."""
    K, pole = np.zeros((1, layout.n)), layout.pole
    K[0, [layout.feeder(layout.remembered[-1]), -2, -1]] = -(kp + kd) * (1 - pole), kd - (kp + kd) * pole, ki
    K[0, layout.integral[0]] -= ki
    return K


def _best(problem: Problem, ours: Response, local_margin: float) -> Pid | None:
    """None where the search finds no PID within those limits."""
    bench, (tracked,), period = ours.bench, ours.layout.integral, problem.period
    channels = ours.layout.channels
    noise = max(float(ours.input_noise[0]), QUIET * float(bench.input_spans[0]))
    margin = min(ours.kept_margin, GOOD_MARGIN)
    local_margin = max(min(local_margin, AT_THE_ENDS * margin), 1e-3)

    found: list[tuple[float, Array, float, int, Response]] = []

    def tune(start: Array, lag: float, order: int) -> float:
        """For a filter of `order` lags, each of that many periods. Returns the least error so far."""
        layout = _layout(ours.layout, lag, order)
        plants = (bench.plant, *(each.plant for each in problem.extremes))
        benches = [Testbed(plant, layout, bench.noise, bench.input_spans) for plant in plants]

        def judge(point: Array) -> tuple[float, Array] | None:
            K = _gains(layout, *(sign * np.exp(point)))
            own, *ends = responses = [Response(each, K, np.zeros((1, channels))) for each in benches]
            if max(each.radius for each in responses) >= 1:
                return None
            kept = [own.kept_margin / margin, *(each.disk_margin / local_margin for each in ends)]
            slacks, area = (
                np.log([noise / (own.input_noise[0] + 1e-300), *kept]),
                own.load_figures(tracked)[1],
            )
            found.extend([(area, point, lag, order, own)] * bool(slacks.min() >= 0))
            return math.log(area), slacks

        def merit(point: Array) -> float:
            return judged[0] - 10 * min(judged[1].min(), 0) if (judged := judge(point)) else math.inf

        descend(judge, min((start - k * np.array([1, 1.5, 1]) for k in (0, 0.3, 0.8, 1.6, 3)), key=merit))
        return min((each[0] for each in found), default=math.inf)

    sign, start, first = _like(ours, tracked)
    for order in (1, 2) if first > _SECOND_ORDER else (1,):
        for factor in (_FILTER_STEP, 1 / _FILTER_STEP):
            lag = first / order * min(factor, 1)
            least = tune(start, lag, order)
            while found and (lag := lag * factor) > _SHORTEST_FILTER:
                least, before = tune(min(found, key=lambda each: each[0])[1], lag, order), least
                if least > 0.98 * before:
                    break
    if not found:
        return None
    _, point, lag, order, response = min(found, key=lambda each: each[0])
    peak, area, recovery = response.load_figures(tracked)
    figures = (
        *(sign * np.exp(point) * [1, 1 / period, period]),
        lag * period,
        peak,
        area * period,
        recovery * period,
    )
    return Pid(order, *(float(f"{each:.3g}") for each in figures))


def _like(ours: Response, tracked: int) -> tuple[float, Array, float]:
    """(sign, the logarithms of kp, ki, kd, a filter's periods) that cross over as our loop does."""
    plant, (loop,) = ours.bench.plant, ours.loops
    at = int(np.flatnonzero(np.abs(loop) >= 1).max(initial=0))
    angle, gains = ANGLES[at], loop / resolvent(plant.A, plant.B)[:, tracked, 0]
    ki = float((1j * ANGLES[0] * gains[0]).real)
    sign, size = math.copysign(1, ki), abs(gains[at])
    kp, ki = max(sign * gains[at].real, size / 3), abs(ki) + 1e-300
    kd = max((sign * gains[at].imag + ki / angle) / angle, kp / angle / 10)
    return sign, np.log([kp, ki, kd]), max(0.15 / angle, 0.5)
