"""The two controllers that the field trial sets beside luregen's. Both are told the holding input."""

import math

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import differential_evolution

from luregen.arrays import Array
from luregen.identify.problem import Problem
from luregen.model.layout import Lag, Layout
from luregen.model.linear import GOOD_MARGIN
from luregen.synthesis.bench import make_bench, step_errors
from luregen.synthesis.goals import QUIET
from luregen.synthesis.response import Response, Testbed

from .rigs import Rig

_POLES = (0.0, 0.4, 0.7, 0.85, 0.94)
"""Of the derivative's filter."""
_DECADES = 4.0
"""Each gain may have either sign, and run from a hundredth of an input's span for a state's, to a hundred."""


class Lqi:
    """Ten minutes' work: least squares on two past samples, then LQI with Bryson's weights."""

    def __init__(self, rig: Rig, table: Array, past: int = 2) -> None:
        self.rig, self.past, p, m, q = rig, past, len(rig.y0), len(rig.u0), len(rig.tracked)
        t, y, u = table[:, 0], table[:, 1 : 1 + p] - rig.y0, table[:, 1 + p :] - rig.u0
        rows = np.array([k for k in range(past, len(t) - 1) if (np.diff(t[k - past : k + 2]) > 0).all()])
        X = np.hstack([y[rows - i] for i in range(past + 1)] + [u[rows - i] for i in range(1, past + 1)])
        fit = np.linalg.lstsq(np.c_[X, u[rows], np.ones(len(rows))], y[rows + 1])[0].T
        n = X.shape[1]
        layout = Layout.with_history(p, m, 0, past)
        theta = Layout(p, m, 0, layout.remembered, tuple(rig.tracked)).known_rows()
        theta[:p, :n], theta[:p, n + q : -1] = fit[:, :n], fit[:, n:-1]
        A, B = theta[:, : n + q], theta[:, n + q : -1]
        on_y, on_u = ((2 / np.ptp(limits, axis=1)) ** 2 for limits in (rig.y_limits, rig.u_limits))
        Q = np.diag([*on_y, *np.zeros(n - p), *(on_y[rig.tracked] / (rig.steps / 12) ** 2)])
        S = solve_discrete_are(A, B, Q, np.diag(on_u))
        self.K = np.linalg.solve(np.diag(on_u) + B.T @ S @ B, B.T @ S @ A)

    def reset(self) -> None:
        self.point, self.sum = np.array(self.rig.y0, float), np.zeros(len(self.rig.tracked))
        self.ys: list[Array] = []
        self.us = [np.zeros(len(self.rig.u0))] * self.past

    def set_reference(self, values: list[float]) -> None:
        self.point[self.rig.tracked] = values

    def step(self, y: Array) -> tuple[Array, int]:
        self.ys = [y, *(self.ys or [y] * self.past)[: self.past]]
        x = np.concatenate([*(each - self.point for each in self.ys), *self.us, self.sum])
        wanted = self.rig.u0 - self.K @ x
        u = np.clip(wanted, *np.array(self.rig.u_limits, float).T)
        self.sum += (self.point - y)[self.rig.tracked] * (u == wanted).all()
        self.us = [u - self.rig.u0, *self.us[:-1]]
        return u, 0


class Pid:
    """P and a filtered D on every logged state, I on the tracked one, a weighted and ramped set-point.

    It stops integrating into a limit. A global search tunes it on luregen's richest fit, for luregen's own
    criterion, noise and margin. Where no PID has that margin, it gets as near as it can.
    """

    def __init__(self, rig: Rig, problem: Problem, margin: float = GOOD_MARGIN) -> None:
        self.rig, self.margin, self.rate, p = rig, margin, math.inf, len(rig.y0)
        own = make_bench(problem)
        lags = (tuple(Lag("state", k, 1, pole) for k in range(p)) for pole in _POLES)
        self._benches = [
            Testbed(
                own.plant,
                Layout(p, 1, problem.layout.channels, each, tuple(rig.tracked)),
                own.noise,
                own.input_spans,
            )
            for each in lags
        ]
        self._units = own.input_spans / np.ptp(rig.y_limits, axis=1)
        bounds = [(-_DECADES, _DECADES)] * (2 * p + 1) + [(0, len(_POLES) - 1e-9), (0, 1.2)]
        genes = differential_evolution(
            self._cost, bounds, popsize=12, maxiter=60 + 70 * p, tol=1e-3, seed=0, polish=False
        ).x
        self.response, self.K, self.feedforward = self._loop(genes)
        self.pole = _POLES[int(genes[-2])]

    def _loop(self, genes: Array) -> tuple[Response, Array, Array]:
        p, tracked = len(self._units), self.rig.tracked
        sizes = np.sign(genes[:-2]) * (10 ** np.abs(genes[:-2]) - 1) / 100
        P, D, integral = (
            sizes[:p] * self._units,
            10 * sizes[p:-1] * self._units,
            sizes[-1] * self._units[tracked] / 100,
        )
        K, bench = np.concatenate([-P - D, D, integral])[None], self._benches[int(genes[-2])]
        return (
            Response(bench, K, np.zeros((1, bench.layout.channels))),
            K,
            genes[-1] * P[tracked][None] / (integral + 1e-300),
        )

    def _cost(self, genes: Array) -> float:
        response, _, feedforward = self._loop(genes)
        if response.radius >= 1 - 1e-6:
            return 1e4 * response.radius
        load = response.approach(response.bench.to_plant)[:, self.rig.tracked, 0]
        errors = response.summed(step_errors(response, feedforward)) * response.summed(load)
        misses = (
            response.input_noise[0] / response.bench.input_spans[0] / QUIET,
            self.margin / response.disk_margin,
        )
        return math.log(errors) + 20 * sum(math.log(miss) for miss in misses if miss > 1)

    def reset(self) -> None:
        self.target, self.sum = np.array(self.rig.y0, float)[self.rig.tracked], np.zeros(1)
        self.filtered: Array | None = None

    def set_reference(self, values: list[float]) -> None:
        self.target = np.array(values, float)

    def step(self, y: Array) -> tuple[Array, int]:
        rig, tracked = self.rig, self.rig.tracked
        y, point = y - rig.y0, np.array(rig.y0)[tracked]
        if self.filtered is None:
            self.filtered, self.ramp = y, y[tracked]
            # The first output has no proportional kick: the ramp starts where the plant is.
            self.sum = (
                -(self.K[0, tracked] + self.K[0, len(y) :][tracked]) / self.K[0, -1] - self.feedforward[0]
            ) * self.ramp
        self.ramp = self.ramp + np.clip(self.target - point - self.ramp, -self.rate, self.rate)
        wanted = rig.u0 + self.K @ np.concatenate([y, self.filtered, self.sum + self.feedforward @ self.ramp])
        u, error = np.clip(wanted, *np.array(rig.u_limits, float).T), self.ramp - y[tracked]
        self.sum = self.sum + error * ((wanted - u) * self.K[0, -1] * error <= 0)
        self.filtered = self.pole * self.filtered + (1 - self.pole) * y
        return u, 0
